"""A digital half as Verilog: the one form in which every engine takes it."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from amaranth import ClockDomain, Const, Module, Value
from amaranth.back import rtlil
from amaranth.lib import wiring

from bioadc.base.builds import cached, run_yosys, yosys_version
from bioadc.cosim.hdl.verilog_text import ModuleText

_TO_NETLIST = """\
read_rtlil design.il
hierarchy -top top
proc -norom
flatten
opt -nosdff -nodffe
pmuxtree
wreduce
memory_collect
opt_clean -purge
write_json netlist.json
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


def module_name(name: str) -> str:
    """With a prefix, as a chip may well have a `counter` of its own."""
    return "bioadc_" + name.replace("-", "_")


def generate(core: wiring.Component, top: str) -> Design:
    """Turn a core into Verilog, with an asynchronous reset."""
    module = module_text(core, top)
    inputs, outputs = (
        {name: len(Value.cast(port)) for name, port in ports(core, flow).items()}
        for flow in (wiring.In, wiring.Out)
    )
    return Design(module.text, top, {"clk": 1, "rst": 1} | inputs, outputs, rising_edges_only=True)


def ports(core: wiring.Component, flow: wiring.Flow) -> dict[str, Any]:
    """A core's inputs or outputs by their names in Verilog. A constant `ready` is no port."""
    return {
        "_".join(map(str, path)): value
        for path, member, value in core.signature.flatten(core)
        if member.flow == flow and not isinstance(value, Const)
    }


def module_text(core: wiring.Component, top: str) -> ModuleText:
    m = Module()
    m.domains.sync = sync = ClockDomain(async_reset=True)
    m.submodules.core = core
    inputs = {"clk": sync.clk, "rst": sync.rst} | ports(core, wiring.In)
    outputs = ports(core, wiring.Out)
    named_ports = [(name, Value.cast(port), None) for name, port in (inputs | outputs).items()]
    source = rtlil.convert(m, ports=named_ports, emit_src=False)

    def build(folder: Path) -> None:
        (folder / "design.il").write_text(source, encoding="utf-8")
        run_yosys(_TO_NETLIST, folder)

    folder = cached("netlist", [source, _TO_NETLIST, yosys_version()], build)
    netlist = json.loads((folder / "netlist.json").read_bytes())["modules"]["top"]
    return ModuleText(netlist, top, list(inputs), list(outputs))
