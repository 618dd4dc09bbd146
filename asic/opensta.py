"""Setup, hold and the delay cells' least delays, from OpenSTA."""

import gzip
import re
from pathlib import Path
from typing import Any

from bioadc.asic.cells import Library
from bioadc.asic.constraints import Clocking, clock_name
from bioadc.asic.netlist import GateNetlist
from bioadc.base.errors import BioadcError
from bioadc.base.scratch import Scratch
from bioadc.base.tools import OPENSTA, first_error

_PATIENCE_S = 600
_SCRIPT = """\
read_verilog netlist.v
link_design {{{top}}}
read_sdc constraints.sdc
proc worst {{label args}} {{
  foreach path [eval find_timing_paths $args] {{ puts "slack $label [get_property $path slack]" }}
}}
worst setup -path_delay max
worst hold -path_delay min
"""


def timing(
    netlist: GateNetlist, library: Library, clocking: Clocking, files: dict[str, str]
) -> dict[str, Any] | None:
    """`files` are `netlist.v` and `constraints.sdc`. None without OpenSTA."""
    if not OPENSTA.find():
        return None
    cells = [name for name in clocking.cells if name in clocking.periods_s(netlist)]
    script = "".join(f"read_liberty cells{number}.lib\n" for number in range(len(library.paths)))
    script += _SCRIPT.format(top=netlist.top) + "".join(_least_delays(cells)) + "puts finished\n"
    with Scratch() as scratch:
        for number, path in enumerate(library.paths):
            raw = path.read_bytes()
            plain = gzip.decompress(raw) if raw[:2] == b"\x1f\x8b" else raw
            Path(scratch, f"cells{number}.lib").write_bytes(plain)
        for name, text in {**files, "run.tcl": script}.items():
            Path(scratch, name).write_text(text, encoding="utf-8")
        options = ["-no_init", "-no_splash", "-exit", "run.tcl"]
        done = OPENSTA.capture(options, Path(scratch), timeout_s=_PATIENCE_S)
    output = done.stdout + done.stderr
    if "finished" not in output.split() or re.search(r"(?m)^Error: (?!cells\d+\.lib)", output):
        raise BioadcError(f"OpenSTA failed: {first_error(output)}")
    slacks: dict[str, float] = {}
    for label, slack in re.findall(r"(?m)^slack (\S+) (-?\d[\d.e+-]*)$", output):
        slacks[label] = min(slacks.get(label, float("inf")), float(slack) * library.second)
    if not slacks and clocking.periods_s(netlist):
        raise BioadcError("OpenSTA found no path to time; check its version, or uninstall it")
    setup, hold = slacks.get("setup"), slacks.get("hold")
    return {
        "setup_slack_s": setup,
        "hold_slack_s": hold,
        "met": all(each is None or each >= 0 for each in (setup, hold)),
        "least_delay_s": {name: max(0.0, -slacks.get(clock_name(name), 0.0)) for name in cells},
    }


def _least_delays(cells: list[str]) -> list[str]:
    """With no time allowed from the strobe before, the slack is what a cell must cover."""
    lines = []
    for before, name in zip(
        map(clock_name, cells[-1:] + cells), map(clock_name, cells), strict=False
    ):
        for end in (f"[get_clocks {name}]", "[all_outputs]"):
            path = f"-from [get_clocks {before}] -to {end}"
            lines.append(f"set_max_delay 0 {path}\nworst {name} -path_delay max {path}\n")
    return lines
