"""Map a digital half to standard cells, and give its area, power and timing.

The netlist runs in the closed loop on the recording, on up to 10 s unless you give --seconds.
"""

import argparse
from pathlib import Path

from bioadc.base.text import columns
from bioadc.commands.gates.text import gate_figures, part_rows
from bioadc.lab import flags
from bioadc.lab.flags import Arguments, Result
from bioadc.lab.text import input_text

EXAMPLES = (
    "bioadc gates mitdb/100 --chain lc-current --liberty sky130_fd_sc_hd__tt_025C_1v80.lib",
    "bioadc gates --config design.toml --out gates",
)


def describe(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording", nargs="?", metavar="RECORDING", help="default: a synthetic ECG"
    )
    flags.add_chain(parser)
    parser.add_argument(
        "--liberty",
        action="append",
        metavar="FILE",
        help="once for each file; default: one under $PDK_ROOT, or Debian's OSU cells",
    )
    parser.add_argument("--out", default="gates", metavar="DIR", help="default: gates")
    flags.add_seed(parser)
    flags.add_rtl(parser)
    flags.add_selection(parser)
    flags.add_settings(parser, "ecg")


def run(args: Arguments) -> Result:
    from bioadc.commands.gates import api

    summary = api.gates(**args, progress=True)
    rows = [
        ("Input", input_text(summary)),
        ("Design", f"{summary['top']} on {summary['library']}, {summary['supply_v']:g} V"),
        *gate_figures(summary).items(),
        *(("Note", note) for note in summary["notes"]),
        ("Report", str(Path(args["out"], "report.html"))),
    ]
    return Result(summary, f"{columns(rows)}\n\n{columns(part_rows(summary))}")
