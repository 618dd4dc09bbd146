"""A user's Amaranth component as the Verilog that Yosys itself writes."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

from bioadc.base.builds import cached, run_yosys, yosys_version
from bioadc.base.errors import BioadcError
from bioadc.cosim.hdl.elaboration import Elaborated
from bioadc.cosim.hdl.netlist import CLOCK_PINS, rising_edges_only

# Simulators differ on unknown bits, so each becomes the 0 of Amaranth's simulator. For that, a
# memory that an address can overshoot becomes registers. `proc` leaves no `always @*`, which
# Icarus would not run at time 0.
_TO_VERILOG = """\
read_rtlil design.il
hierarchy -check -top top
proc -norom
flatten -noscopeinfo
delete t:$print t:$check
memory_collect
setundef -zero -params
memory_map t:$mem_v2 {full_memories}
setundef -zero -undriven -init
opt_clean -purge
write_json netlist.json
rename top {top}
write_verilog -noattr design.v
"""
_FULL_MEMORIES = " ".join(f"r:SIZE={2**bits} %d" for bits in range(25))


@dataclass(frozen=True)
class YosysText:
    text: str
    rising_edges_only: bool


def yosys_text(core: Elaborated, top: str) -> YosysText:
    script = _TO_VERILOG.format(top=top, full_memories=_FULL_MEMORIES)
    # Each cell states its own signedness, but Yosys lets a signed wire extend in an unsigned shift.
    source = re.sub(r"(?m)^( *wire [\w ]*)signed ", r"\1", core.rtlil)

    def build(folder: Path) -> None:
        (folder / "design.il").write_text(source, encoding="utf-8")
        run_yosys(script, folder)

    folder = cached("component", [source, script, yosys_version()], build)
    netlist = json.loads((folder / "netlist.json").read_bytes())["modules"]["top"]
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
    text = (folder / "design.v").read_text(encoding="utf-8")
    return YosysText(text, rising_edges_only(netlist))
