"""Test a chain's digital half, or your own.

Without CHAIN, run those of every chain. The exit status is 1 if a scenario fails.
"""

import argparse
from pathlib import Path

from bioadc.base.text import columns
from bioadc.lab.flags import Arguments, Result, add_rtl, add_settings

EXAMPLES = (
    "bioadc test --config design.toml",
    "bioadc test --simulator icarus",
    "bioadc test sar --rtl my_sar.v --scenario stalled_consumer --waves",
)


def describe(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("chain", nargs="?", metavar="CHAIN")
    add_rtl(parser)
    parser.add_argument(
        "--behaviour",
        action="store_true",
        help="judge by what it does, not cycle by cycle; the default for a design file",
    )
    parser.add_argument(
        "--scenario", action="append", metavar="NAME", help="only this one; may be repeated"
    )
    parser.add_argument(
        "--simulator", metavar="NAME", help="verilator, or icarus, which also sees X"
    )
    parser.add_argument("--seed", type=int, metavar="N", help="draws the stimulus (default: 0)")
    parser.add_argument("--waves", action="store_true", help="also write CHAIN.vcd")
    parser.add_argument(
        "--out", default="test-run", metavar="DIR", help="gets junit.xml (default: test-run)"
    )
    add_settings(parser, "ecg")


def run(args: Arguments) -> Result:
    from bioadc.commands.test import api

    summary = api.test(**args, progress=True)
    rows = [
        (each["chain"], each["scenario"], each["outcome"], each["message"])
        for each in summary["results"]
    ]
    counts = ", ".join(f"{summary[key]} {key}" for key in ("passed", "failed", "skipped"))
    last = f"{counts} on {summary['simulator']}; see {Path(args['out'], 'junit.xml')}"
    return Result(summary, f"{columns(rows)}\n{last}", int(summary["failed"] > 0))
