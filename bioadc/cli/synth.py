"""Build a chain into a bitstream for an FPGA board.

`self-test` streams a stored heartbeat through the real core on a bare board. `pins` brings the
core's analog side out to the headers. Never wire a person to a circuit that is not isolated.
"""

import argparse

import bioadc
from bioadc.boards.text import build_rows
from bioadc.cli import options
from bioadc.cli.options import Arguments, Result
from bioadc.text import columns

EXAMPLES = (
    "bioadc synth --chain sar --board icebreaker --out bitstream",
    "bioadc synth --chain lc-current --board ulx3s --mode pins --settle 300n --out bitstream",
)


def describe(parser: argparse.ArgumentParser) -> None:
    options.add_chain(parser)
    parser.add_argument(
        "--board", metavar="NAME", help="icebreaker, or ulx3s (the 85F), ulx3s-45f, -25f or -12f"
    )
    parser.add_argument(
        "--mode", default="self-test", metavar="NAME", help="self-test (default) or pins"
    )
    parser.add_argument(
        "--out", default="bitstream", metavar="DIR", help="the build's folder (default: bitstream)"
    )
    parser.add_argument(
        "--settle",
        type=options.quantity("s"),
        metavar="S",
        help="for a clockless core on pins: what your DAC and comparators take (default: 200n)",
    )
    parser.add_argument(
        "--tools",
        default="yowasp",
        metavar="NAME",
        help="yowasp (default), or system for the Yosys and nextpnr on PATH",
    )
    options.add_settings(parser, "ecg")


def run(args: Arguments) -> Result:
    summary = bioadc.synth(**args, progress=True)
    rows = [*build_rows(summary), ("To program it", summary["program"])]
    return Result(summary, columns(rows))
