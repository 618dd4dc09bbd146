"""Record from a board that runs a build of `bioadc synth`.

The frames say which chain sends them, and at what rate. Ctrl-C ends the recording and keeps it.
Never wire a person to a circuit that is not isolated.
"""

import argparse
from pathlib import Path

from bioadc.base.text import columns
from bioadc.commands.capture.text import capture_figures, capture_text
from bioadc.lab.flags import Arguments, Result, quantity

EXAMPLES = (
    "bioadc capture /dev/ttyUSB1 --seconds 10 --out run",
    "bioadc capture COM4 --step 12.9m --out breadboard",
)


def describe(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("port", metavar="PORT", help="a serial device or a pseudo-terminal")
    parser.add_argument(
        "--out", default="run", metavar="DIR", help="the run's folder (default: run)"
    )
    parser.add_argument(
        "--seconds", type=quantity("s"), metavar="S", help="stop after so much (default: Ctrl-C)"
    )
    parser.add_argument(
        "--step",
        type=quantity("V"),
        metavar="VOLTS",
        help="one code at your circuit's input (default: the chain's)",
    )
    parser.add_argument(
        "--timeout",
        type=quantity("s"),
        default=10.0,
        metavar="S",
        help="stop after so long without a frame (default: 10)",
    )


def run(args: Arguments) -> Result:
    from bioadc.commands.capture import api

    summary = api.capture(**args, progress=True).summary
    rows = [
        ("Input", capture_text(summary)),
        ("Chain", f"{summary['chain']}, {summary['mode']}"),
        *(("Note", note) for note in summary["notes"]),
        *capture_figures(summary).items(),
        ("Report", str(Path(args["out"], "report.html"))),
    ]
    return Result(summary, columns(rows))
