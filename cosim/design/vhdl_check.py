"""Holds the netlist of a VHDL design against GHDL's own simulation, on random inputs.

GHDL 2.0 writes some constructs wrongly as Verilog, and not every one of them can be repaired.
"""

import json
import random
import re
import subprocess
from collections.abc import Iterator, Mapping
from pathlib import Path

from bioadc.base.builds import cached, log
from bioadc.base.errors import BioadcError
from bioadc.base.tools import COMPILER, GHDL, VERILATOR
from bioadc.cosim.engines.verilated import COMPILER_FLAGS
from bioadc.cosim.engines.verilator import verilate
from bioadc.cosim.hdl.design import Design
from bioadc.cosim.hdl.interface import CLOCK_NAME
from bioadc.cosim.hdl.user_module import UserModule
from bioadc.cosim.hdl.vhdl_bench import VhdlBench
from bioadc.cosim.hdl.yosys_text import wrapped_text

_RUNS, _CYCLES, _EPOCH, _RESET_CYCLES, _FEWEST_STEPS = 4, 1536, 96, 4, 200
_OPTIONS = ["--prefix", "Vbench", "--x-assign", "unique", "--x-initial", "unique"]
_MAIN = """\
#include "Vbench.h"
void vl_fatal(const char *, int, const char *, const char *) { std::exit(1); }
int main(int count, char **arguments) {
    Verilated::commandArgs(count, arguments);
    Vbench bench;
    for (bench.tick = 0; !Verilated::gotFinish(); bench.tick ^= 1) bench.eval();
}
"""
_BENCH = """
module bench(input tick);
  reg [{inputs}:0] next, given = 0;
  wire [{outputs}:0] found;
  integer file;
  initial file = $fopen("inputs.txt", "r");
  checked core(.clk(1'b0), .given(given), .found(found));
  always @(posedge tick) if ($fscanf(file, "%b", next) == 1) given <= next; else $finish;
  always @(negedge tick) $display("%b", found);
endmodule
"""

Widths = Mapping[str, int]


def check_vhdl(module: UserModule) -> str | None:
    """Raises where the two differ. Gives a note if they could not be compared."""
    assert module.vhdl
    inputs, outputs = (
        {name: port.width for name, port in module.ports.items() if port.way == way}
        for way in ("input", "output")
    )
    bench = VhdlBench(module.vhdl, inputs, outputs)

    def build(folder: Path) -> None:
        log.info("Checking the netlist of %s against GHDL's simulation, once.", module.name)
        (folder / "verdict.json").write_text(json.dumps(_verdict(module, bench, folder)))

    recipe = [Path(__file__).read_text("utf-8"), GHDL.identity(), VERILATOR.identity()]
    folder = cached("vhdl-check", [module.text, repr(module.vhdl), bench.text, *recipe], build)
    difference, obstacle = json.loads((folder / "verdict.json").read_bytes())
    if difference:
        raise BioadcError(
            f"the netlist of {module.name} differs from GHDL's own simulation: {difference}. Look "
            "at what drives it: GHDL 2.0 mistranslates some slices at a variable place and some "
            "uses of resize, and a sensitivity list may be incomplete. Rewrite that, or if these "
            "inputs cannot occur, write check_vhdl = false in [rtl]"
        )
    return obstacle and f"the netlist is not checked against GHDL's simulation: {obstacle}"


def _verdict(module: UserModule, bench: VhdlBench, folder: Path) -> tuple[str | None, str | None]:
    """The first difference, and what stood in the way of a comparison."""
    if module.unsynthesisable or not (bench.inputs and bench.outputs):
        return None, "it has no netlist with inputs and outputs"
    compared, obstacle = 0, ""
    for seed in range(_RUNS):
        steps = list(_stimulus(bench.inputs, random.Random(seed)))
        rows, obstacle = bench.run([bits for _, bits in steps], folder)
        if rows and not (folder / "bench").exists():
            _compile(module, bench.inputs, bench.outputs, folder)
        found = _netlist_outputs([given for given, _ in rows], folder) if rows else []
        for (cycle, _), (given, wanted), got in zip(steps, rows, found, strict=False):
            if cycle < 2 * _RESET_CYCLES:
                continue
            compared += 1
            if wanted != got and (difference := _difference(bench, given, wanted, got)):
                return f"in cycle {cycle} of random inputs, {difference}", None
    return None, None if compared >= _FEWEST_STEPS else obstacle or "the simulation ends at once"


def _stimulus(inputs: Widths, rng: random.Random) -> Iterator[tuple[int, str]]:
    """Each step's cycle and bits. No one-bit port changes with another port, as it may be a clock.

    The first cycles hold all of them low and then high, which resets the design. After that, some
    ports stand still for a while, so that it also gets far from reset.
    """
    clocks = [name for name, width in inputs.items() if width == 1 and CLOCK_NAME.search(name)]
    levels, held = dict.fromkeys(inputs, 0), dict[str, int]()

    def bits() -> str:
        return "".join(f"{levels[name]:0{width}b}" for name, width in inputs.items())

    for cycle in range(_CYCLES):
        if cycle < 2 * _RESET_CYCLES:
            held = dict.fromkeys(inputs, cycle // _RESET_CYCLES)
        elif cycle % _EPOCH == 2 * _RESET_CYCLES:
            held = {n: rng.getrandbits(w) for n, w in inputs.items() if rng.random() < 0.6}
        new = {n: held.get(n, rng.getrandbits(w)) for n, w in inputs.items() if n not in clocks}
        levels |= {name: level for name, level in new.items() if inputs[name] > 1}
        yield cycle, bits()
        for name, level in [*new.items(), *((name, level) for level in (1, 0) for name in clocks)]:
            if levels[name] != level:
                levels[name] = level
                yield cycle, bits()


def _compile(module: UserModule, inputs: Widths, outputs: Widths, folder: Path) -> None:
    tops = {"inputs": sum(inputs.values()) - 1, "outputs": sum(outputs.values()) - 1}
    connections = [
        f".\\{name} ({bus}[{sum(ports.values()) - 1 - at} -: {ports[name]}])"
        for bus, ports in (("given", inputs), ("found", outputs))
        for name, at in _places(ports)
    ]
    wrapper = (
        f"module top(input clk, input [{tops['inputs']}:0] given, "
        f"output [{tops['outputs']}:0] found);\n"
        f"{module.instance} own({', '.join(connections)});\nendmodule\n"
    )
    text = wrapped_text(module.text, wrapper, "checked").unknowns + _BENCH.format(**tops)
    (folder / "design.v").write_text(text, encoding="utf-8")
    (folder / "main.cpp").write_text(_MAIN)
    arguments = verilate(Design(text, "bench", {}, {}), folder, _OPTIONS, [*COMPILER_FLAGS, "-O0"])
    COMPILER.run(["main.cpp", *arguments, "-o", "bench"], folder)


def _netlist_outputs(inputs: list[str], folder: Path) -> list[str]:
    """A bit is X where it depends on whether unknown values start as 0, as 1 or at random."""
    (folder / "inputs.txt").write_text("\n".join(inputs) + "\n")
    runs = []
    for start in range(3):
        command = [str(folder / "bench"), f"+verilator+rand+reset+{start}", "+verilator+seed+1"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        runs.append(re.findall(r"(?m)^[01]+$", done.stdout)[: len(inputs)])
    return [
        lines[0]
        if len({*lines}) == 1
        else "".join(bits[0] if len({*bits}) == 1 else "X" for bits in zip(*lines, strict=True))
        for lines in zip(*runs, strict=False)
    ]


def _difference(bench: VhdlBench, given: str, wanted: str, got: str) -> str | None:
    for name, at in _places(bench.outputs):
        port = slice(at, at + bench.outputs[name])
        if any({*pair} == {"0", "1"} for pair in zip(wanted[port], got[port], strict=True)):
            levels = (f"{n} = {given[i : i + bench.inputs[n]]}" for n, i in _places(bench.inputs))
            return (
                f"{name} is {wanted[port]} there and {got[port]} in the netlist, with "
                f"{', '.join(levels)[:200]}"
            )
    return None


def _places(ports: Widths) -> Iterator[tuple[str, int]]:
    """Where each port starts in a row of bits."""
    at = 0
    for name, width in ports.items():
        yield name, at
        at += width
