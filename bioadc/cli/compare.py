"""Run a recording through every chain, and write one page for choosing among them."""

import argparse
from pathlib import Path

import bioadc
from bioadc.cli import options
from bioadc.cli.options import Arguments, Result
from bioadc.text import check_rows, columns, comparison_rows, input_text

EXAMPLES = ("bioadc compare mitdb/100 --seconds 60 --out comparison",)


def describe(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording", nargs="?", metavar="RECORDING", help="default: a synthetic ECG"
    )
    parser.add_argument("--out", default="comparison", metavar="DIR", help="default: comparison")
    options.add_seed(parser)
    options.add_worker_count(parser)
    options.add_selection(parser)
    options.add_settings(parser, "ecg")


def run(args: Arguments) -> Result:
    summary = bioadc.compare(**args, progress=True).summary
    parts = (
        input_text(summary),
        columns(comparison_rows(summary)),
        columns(check_rows(summary)),
        f"Report  {Path(args['out'], 'report.html')}",
    )
    return Result(summary, "\n\n".join(parts))
