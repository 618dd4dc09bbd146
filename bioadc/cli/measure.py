"""Measure a chain with a tone: SNDR, SNR, SFDR, THD, ENOB, and more with --also."""

import argparse
from pathlib import Path

import bioadc
from bioadc.cli import bench_options, options
from bioadc.cli.options import Arguments, Result
from bioadc.measuring.labels import measured_figures, tone_text
from bioadc.text import columns, setup_text

EXAMPLES = (
    "bioadc measure --chain sd-ciff --tone 91.55 --vpp 0.5",
    "bioadc measure --chain sar --adc-only --tone 100 --dbfs -0.1 --also linearity,range",
)


def describe(parser: argparse.ArgumentParser) -> None:
    options.add_chain(parser)
    parser.add_argument(
        "--out", default="measure", metavar="DIR", help="the run's folder (default: measure)"
    )
    bench_options.add_tone(parser)
    options.add_settings(parser, "paper")
    options.add_simulation(parser)


def run(args: Arguments) -> Result:
    summary = bioadc.measure(**args, progress=True).summary
    rows = [
        ("Chain", f"{summary['chain']}, {setup_text(summary)}"),
        ("Tone", tone_text(summary)),
        *measured_figures(summary).items(),
        *(("Note", note) for note in summary["notes"]),
        ("Report", str(Path(args["out"], "report.html"))),
    ]
    return Result(summary, columns(rows))
