# amaranth: UnusedElaboratable=no
"""Random expressions: our printer's text under Icarus, against Amaranth's simulator."""

import operator as op
import random
import subprocess

import pytest
from amaranth import Cat, Const, Module, Mux, Shape
from amaranth.lib import wiring
from amaranth.sim import Simulator

from bioadc.cosim.hdl.design import printed
from bioadc.cosim.hdl.elaboration import elaborate
from bioadc.cosim.hdl.yosys_text import yosys_text

SHAPES = [Shape(width, signed) for width in (1, 3, 4, 7) for signed in (False, True)]
OPERATIONS = [
    *(op.add, op.sub, op.mul, op.mul, op.floordiv, op.mod, op.and_, op.or_, op.xor),
    *(op.eq, op.ne, op.lt, op.le, op.gt, op.ge, Cat),
    lambda a, b: ~a,
    lambda a, b: ~a * b,
    lambda a, b: -a,
    lambda a, b: abs(a),
    lambda a, b: a << b.as_unsigned()[:3],
    lambda a, b: a >> b.as_unsigned()[:3],
    # Beyond the top of a signed value, Amaranth's simulator and its netlist disagree.
    lambda a, b: Cat(a).bit_select(b.as_unsigned()[:3], 3),
    lambda a, b: a.as_signed(),
    lambda a, b: a.as_unsigned(),
    lambda a, b: a[: len(b)],
    lambda a, b: a[len(a) // 2 :],
    lambda a, b: Cat(a.any(), b.all(), ~a.xor()),
    lambda a, b: Mux(a[0], a, b),
    lambda a, b: Mux(a, b, ~b),
]


class Expressions(wiring.Component):
    def __init__(self, rng, count):
        self.rng = rng
        members = {f"i{n}": wiring.In(shape) for n, shape in enumerate(SHAPES)}
        super().__init__(members | {f"o{n}": wiring.Out(rng.randint(1, 16)) for n in range(count)})
        self.ins = [getattr(self, name) for name in members]
        self.outs = {f"o{n}": getattr(self, f"o{n}") for n in range(count)}
        self.values = [self.expression(rng.randint(1, 3)) for _ in self.outs]

    def expression(self, depth):
        if depth:
            operands = (self.expression(self.rng.randrange(depth)), self.expression(depth - 1))
            return self.rng.choice(OPERATIONS)(*self.rng.sample(operands, 2))
        return self.rng.choice([*self.ins, Const(self.rng.randint(-9, 9))])

    def elaborate(self, platform):
        m = Module()
        m.d.comb += [out.eq(v) for out, v in zip(self.outs.values(), self.values, strict=True)]
        return m


@pytest.mark.parametrize("writer, seed", [*((printed, n) for n in range(4)), (yosys_text, 0)])
def test_random_expressions_give_the_bits_of_amaranths_simulator(writer, seed, tmp_path):
    rng = random.Random(seed)
    core = Expressions(rng, 250)
    rows = [[rng.getrandbits(len(port)) for port in core.ins] for _ in range(40)]
    expected = []

    async def bench(ctx):
        for row in rows:
            for port, value in zip(core.ins, row, strict=True):
                ctx.set(port, value)
            expected.extend(f"{name} {ctx.get(port)}" for name, port in core.outs.items())

    simulator = Simulator(core)
    simulator.add_testbench(bench)
    simulator.run()

    (tmp_path / "bench.v").write_text(
        writer(elaborate(core), "subject").text
        + "module bench;\n"
        + "".join(f"reg [{len(port) - 1}:0] {port.name};\n" for port in core.ins)
        + f"subject dut({', '.join(f'.{port.name}({port.name})' for port in core.ins)});\n"
        + "task show; begin\n"
        + "".join(f'$display("{name} %0d", dut.{name});\n' for name in core.outs)
        + "end endtask\ninitial begin\n"
        + "".join("".join(f"i{n} = {v}; " for n, v in enumerate(r)) + "#1 show;\n" for r in rows)
        + "end\nendmodule\n"
    )
    subprocess.run(["iverilog", "-g2005", "bench.v"], cwd=tmp_path, check=True)
    lines = subprocess.check_output(["vvp", "-n", "a.out"], cwd=tmp_path, text=True).splitlines()
    wrong = {a.split()[0] for a, b in zip(lines, expected, strict=True) if a != b}
    assert not {name: core.values[int(name[1:])] for name in wrong}
