"""Measure a chain with a tone: SNDR, SNR, SFDR, THD, ENOB, and more with --also."""

import argparse
import os
from pathlib import Path

from bioadc.base.errors import BioadcError
from bioadc.base.text import columns
from bioadc.lab import flags
from bioadc.lab.flags import Arguments, Result
from bioadc.lab.instruments.labels import measured_figures, tone_text
from bioadc.lab.text import setup_text

EXAMPLES = (
    "bioadc measure --chain sd-ciff --tone 91.55 --vpp 0.5",
    "bioadc measure --chain sar --adc-only --tone 100 --dbfs -0.1 --also linearity,range",
)
_NOT_A_FILE = (
    "measure simulates the chain that --chain names; for a file of captured codes, run "
    "bioadc analyze FILE"
)


def _refuse_file(word: str) -> str:
    """At once, because the options of analyze that follow a file would be refused first."""
    if os.path.isfile(word):
        raise argparse.ArgumentTypeError(_NOT_A_FILE)
    return word


def describe(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", type=_refuse_file, help=argparse.SUPPRESS)
    flags.add_chain(parser)
    parser.add_argument(
        "--out", default="measure", metavar="DIR", help="the run's folder (default: measure)"
    )
    flags.add_tone(parser)
    flags.add_settings(parser, "paper")
    flags.add_simulation(parser)


def run(args: Arguments) -> Result:
    if args.pop("file"):
        raise BioadcError(_NOT_A_FILE)
    from bioadc.commands.measure import api
    from bioadc.lab.instruments.ecg_checks import check_rows

    summary = api.measure(**args, progress=True).summary
    rows = [
        ("Chain", f"{summary['chain']}, {setup_text(summary)}"),
        ("Tone", tone_text(summary)),
        *measured_figures(summary).items(),
        *(("Note", note) for note in summary["notes"]),
        ("Report", str(Path(args["out"], "report.html"))),
    ]
    text = columns(rows)
    if "checks" in summary:
        text += "\n\n" + columns(check_rows({summary["chain"]: summary["checks"]}))
    return Result(summary, text)
