"""A digital half as Verilog: the one form in which every engine takes it."""

from dataclasses import dataclass, field
from pathlib import Path

from amaranth import ClockDomain, Module, Value
from amaranth.back import rtlil
from amaranth.lib import wiring

from bioadc.cosim.builds import cached, run_yosys, yosys_version

# Without -nomux, `proc` turns every process into plain assignments. That leaves no `always @*`,
# which some simulators do not run at time 0.
_TO_VERILOG = """\
read_rtlil design.il
hierarchy -top {top}
proc -norom
opt -nosdff -nodffe
wreduce
memory_collect
opt_clean -purge
write_verilog -noattr design.v
"""


@dataclass(frozen=True)
class Design:
    """Verilog text, its top module, and that module's ports with their widths.

    Every design has the clock `clk` and the reset `rst`, active high. A pair of outputs
    `NAME_valid` and `NAME_payload` is a stream, whose `NAME_ready` an engine holds high.
    `rising_edges_only` vouches that nothing in it depends on when a clock falls.
    """

    verilog: str
    top: str
    inputs: dict[str, int]
    outputs: dict[str, int]
    rising_edges_only: bool = False
    systemverilog: bool = False
    file: str | None = field(default=None, repr=False)  # the name of a user's

    @property
    def streams(self) -> tuple[str, ...]:
        names = (name.removesuffix("_valid") for name in self.outputs if name.endswith("_valid"))
        return tuple(name for name in names if f"{name}_payload" in self.outputs)


def generate(core: wiring.Component, top: str) -> Design:
    """Turn a core into Verilog, with an asynchronous reset."""
    m = Module()
    m.domains.sync = sync = ClockDomain(async_reset=True)
    m.submodules.core = core
    ports = {"clk": sync.clk, "rst": sync.rst}
    inputs, outputs = {"clk": 1, "rst": 1}, dict[str, int]()
    for path, member, value in core.signature.flatten(core):
        name = "_".join(map(str, path))
        ports[name] = Value.cast(value)
        (inputs if member.flow == wiring.In else outputs)[name] = len(ports[name])
    named_ports = [(name, signal, None) for name, signal in ports.items()]
    netlist = rtlil.convert(m, name=top, ports=named_ports, emit_src=False)
    script = _TO_VERILOG.format(top=top)

    def build(folder: Path) -> None:
        (folder / "design.il").write_text(netlist, encoding="utf-8")
        run_yosys(script, folder)

    folder = cached("verilog", [netlist, script, yosys_version()], build)
    verilog = (folder / "design.v").read_text(encoding="utf-8")
    return Design(verilog, top, inputs, outputs, rising_edges_only=True)
