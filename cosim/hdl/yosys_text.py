"""A user's design as the flat Verilog that Yosys itself writes, which all simulators read alike."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from bioadc.base.builds import cached
from bioadc.base.errors import BioadcError
from bioadc.base.tools import YOSYS, run_yosys
from bioadc.cosim.hdl.elaboration import Elaborated
from bioadc.cosim.hdl.netlist import CLOCK_PINS, rising_edges_only

# Simulators differ on unknown bits, so each becomes 0. For that, a memory that an address can
# overshoot becomes registers. `proc` leaves no `always @*`, which Icarus would not run at time 0.
_TO_VERILOG = """\
{reading}
hierarchy -check -top top
proc -norom
flatten -noscopeinfo
delete t:$print t:$check
memory_collect
bwmuxmap
write_json before.json
opt_expr -keepdc
opt_clean
rename top {top}
write_verilog -noattr unknowns.v
chtype -map $shiftx $shift
setundef -zero -params
memory_map t:$mem_v2 {full_memories}
setundef -zero -undriven -init
opt_clean -purge
write_verilog -noattr design.v
design -reset
read_verilog design.v
proc
opt -purge
write_json netlist.json
"""
_FULL_MEMORIES = " ".join(f"r:SIZE={2**bits} %d" for bits in range(25))

# Icarus takes the first level of a clock for an edge, and may clock a register by a divided clock
# before its data have settled. The other two simulators do neither.
_SETTLED = "`ifdef __ICARUS__\n`define SETTLED #0 if ($time)\n`else\n`define SETTLED\n`endif\n"


@dataclass(frozen=True)
class YosysText:
    """`unknowns` is the same design, where a register with no initial value starts as X."""

    text: str
    unknowns: str
    rising_edges_only: bool

    def for_engines(self, *, unknowns: bool = False) -> str:
        text = self.unknowns if unknowns else self.text
        if self.rising_edges_only:
            return text
        return _SETTLED + re.sub(r"(?m)^ *always @\((?:pos|neg)edge .*\)", r"\g<0> `SETTLED", text)


def yosys_text(core: Elaborated, top: str) -> YosysText:
    text, folder = _flat("read_rtlil design.il", {"design.il": core.rtlil}, top)
    netlist = json.loads((folder / "before.json").read_bytes())["modules"]["top"]
    if any(
        isinstance(bit, str) and cell["parameters"].get(f"{pin}_ENABLE", "1")[-1 - n] == "1"
        for cell in netlist["cells"].values()
        for pin in CLOCK_PINS
        for n, bit in enumerate(cell["connections"].get(pin, []))
    ):
        raise BioadcError(
            f"{core.name} has a clock domain whose clock nothing drives; "
            "drive it from ClockSignal() or from an input"
        )
    return text


def wrapped_text(rtlil: str, wrapper: str, top: str) -> YosysText:
    """`wrapper` is SystemVerilog for a module `top` around the one in `rtlil`."""
    reading = "read_rtlil design.il\nread_slang -j 1 --top top wrapper.sv"
    return _flat(reading, {"design.il": rtlil, "wrapper.sv": wrapper}, top)[0]


def _flat(reading: str, files: Mapping[str, str], top: str) -> tuple[YosysText, Path]:
    script = _TO_VERILOG.format(reading=reading, top=top, full_memories=_FULL_MEMORIES)

    def build(folder: Path) -> None:
        for name, text in files.items():
            # Each cell states its own signedness, but Yosys lets a signed wire extend in an
            # unsigned shift.
            text = re.sub(r"(?m)^( *wire [\w -]*)signed ", r"\1", text) if ".il" in name else text
            (folder / name).write_text(text, encoding="utf-8")
        run_yosys(script, folder)
        netlist = json.loads((folder / "netlist.json").read_bytes())["modules"][top]
        (folder / "rising.json").write_text(json.dumps(rising_edges_only(netlist)))

    folder = cached("flat", [*files.values(), script, YOSYS.identity()], build)
    text, unknowns, rising = (
        (folder / name).read_text(encoding="utf-8")
        for name in ("design.v", "unknowns.v", "rising.json")
    )
    return YosysText(text, unknowns, json.loads(rising)), folder
