"""Run a recording through every chain, and write one page for choosing among them."""

import argparse
from pathlib import Path

from bioadc.base.text import columns
from bioadc.commands.compare.text import comparison_rows
from bioadc.lab import flags
from bioadc.lab.flags import Arguments, Result
from bioadc.lab.text import input_text

EXAMPLES = ("bioadc compare mitdb/100 --seconds 60 --out comparison",)


def describe(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording", nargs="?", metavar="RECORDING", help="default: a synthetic ECG"
    )
    parser.add_argument("--out", default="comparison", metavar="DIR", help="default: comparison")
    parser.add_argument(
        "--chain",
        action="append",
        metavar="NAME",
        help="FILE.py joins the five; naming any of the five drops the rest; may be repeated",
    )
    parser.add_argument(
        "--liberty",
        action="append",
        metavar="FILE",
        help="add digital area and power on these cells; once for each file",
    )
    flags.add_seed(parser)
    flags.add_solver(parser)
    flags.add_worker_count(parser)
    flags.add_selection(parser)
    flags.add_settings(parser, "ecg")


def run(args: Arguments) -> Result:
    from bioadc.commands.compare import api
    from bioadc.lab.instruments.ecg_checks import check_rows

    summary = api.compare(**args, progress=True).summary
    parts = (
        input_text(summary),
        columns(comparison_rows(summary)),
        columns(check_rows({name: each["checks"] for name, each in summary["chains"].items()})),
        *(f"Note: {note}" for note in summary["notes"]),
        f"Report  {Path(args['out'], 'report.html')}",
    )
    return Result(summary, "\n\n".join(parts))
