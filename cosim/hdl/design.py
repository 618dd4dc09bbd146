"""A digital half as Verilog: the one form in which every engine takes it."""

import json
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from pathlib import Path

from amaranth.lib import wiring

from bioadc.base.builds import cached, source_digest
from bioadc.base.tools import YOSYS, run_yosys
from bioadc.cosim.hdl.elaboration import Elaborated, elaborate
from bioadc.cosim.hdl.verilog_text import ModuleText
from bioadc.cosim.hdl.yosys_text import YosysText, yosys_text

#: Clock pulses while reset is high, for designs whose reset is synchronous.
RESET_PULSES = 2
#: The output by which a design clocks the analog half itself.
ANALOG_CLOCK = "analog_clock"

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
    `rising_edges_only` vouches that nothing in it depends on when a clock falls. An engine
    reports each change of an output in `watched` as it does a word, after a rising edge of `clk`.
    Other inputs that the loop does not drive stay at their level in `ties`, or at 0.

    With an output `analog_clock`, an edge of the loop's clock is a rising edge of that output. An
    engine then finds the ratio by itself; `clocks_a_step` records it for others.
    """

    verilog: str
    top: str
    inputs: dict[str, int]
    outputs: dict[str, int]
    rising_edges_only: bool = False
    systemverilog: bool = False  # only what Yosys cannot read stays so
    watched: tuple[str, ...] = ()
    ties: dict[str, int] = field(default_factory=dict, repr=False)  # no build depends on them
    reset_pulses: int = field(default=RESET_PULSES, repr=False)
    patience: int = field(default=2**22, repr=False)  # clocks to wait for a first sign of life
    clocks_a_step: int = field(default=1, repr=False)
    file: str | None = field(default=None, repr=False)  # the name of a user's

    @property
    def streams(self) -> tuple[str, ...]:
        names = (name.removesuffix("_valid") for name in self.outputs if name.endswith("_valid"))
        return tuple(name for name in names if f"{name}_payload" in self.outputs)

    @property
    def reports(self) -> tuple[str, ...]:
        """What the `stream` of a word counts."""
        return self.streams + self.watched

    @property
    def resting_levels(self) -> dict[str, int]:
        ready = {f"{stream}_ready" for stream in self.streams}
        return {name: self.ties.get(name, int(name in ready)) for name in self.inputs}


def module_name(name: str) -> str:
    """With a prefix, as a chip may well have a `counter` of its own."""
    return "bioadc_" + name.replace("-", "_")


def generate(core: wiring.Component, top: str) -> Design:
    """Turn a component into Verilog, with an asynchronous reset."""
    elaborated = elaborate(core)
    module = module_text(elaborated, top)
    ports = (elaborated.inputs, elaborated.outputs)
    if isinstance(module, ModuleText):
        return Design(module.text, top, *ports, rising_edges_only=True)
    return Design(module.for_engines(), top, *ports, module.rising_edges_only)


def remembered(key: str, sources: Iterable[Path], make: Callable[[], Design]) -> Design:
    """Elaborating would slow a short run. `key` and `sources` must be all that it rests on."""

    def build(folder: Path) -> None:
        (folder / "design.json").write_text(json.dumps(asdict(make())), encoding="utf-8")

    code = source_digest(*sources, Path(__file__).parent)
    folder = cached("design", [key, code, version("amaranth"), YOSYS.identity()], build)
    return Design(**json.loads((folder / "design.json").read_bytes()) | {"watched": ()})


def module_text(core: Elaborated, top: str) -> ModuleText | YosysText:
    """Our printer drops initial values, so it gets only the cores for which it is proved."""
    return printed(core, top) if core.ours else yosys_text(core, top)


def printed(core: Elaborated, top: str) -> ModuleText:
    def build(folder: Path) -> None:
        (folder / "design.il").write_text(core.rtlil, encoding="utf-8")
        run_yosys(_TO_NETLIST, folder)

    folder = cached("netlist", [core.rtlil, _TO_NETLIST, YOSYS.identity()], build)
    netlist = json.loads((folder / "netlist.json").read_bytes())["modules"]["top"]
    return ModuleText(netlist, top, list(core.inputs), list(core.outputs))
