"""Run a recording through a chain, and write its codes, waveform and report."""

import argparse
from pathlib import Path

from bioadc.base.text import columns
from bioadc.commands.convert.text import channel_rows, channels_text
from bioadc.lab import flags
from bioadc.lab.flags import Arguments, Result
from bioadc.lab.text import conversion_figures, input_text, netlist_figures, setup_text

EXAMPLES = (
    "bioadc convert mitdb/100 --chain sd-ciff --seconds 60 --out run",
    "bioadc convert ptbdb/s0010_re --chain sar --channel all --export edf",
    "bioadc convert --chain lc-current --set vtoi.gain=1 --waves --seconds 1",
)


def describe(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording", nargs="?", metavar="RECORDING", help="default: a synthetic ECG"
    )
    flags.add_chain(parser)
    parser.add_argument(
        "--out", default="run", metavar="DIR", help="the run's folder (default: run)"
    )
    parser.add_argument("--export", metavar="wfdb|edf", help="also write the output in this format")
    parser.add_argument(
        "--beats", action="store_true", help="also find beats, in the RTL of a level-crossing chain"
    )
    parser.add_argument("--waves", action="store_true", help="also write waves.vcd; uses cocotb")
    flags.add_selection(parser, several=True)
    flags.add_settings(parser, "ecg")
    flags.add_simulation(parser)
    flags.add_worker_count(parser.add_argument_group("several channels"))


def run(args: Arguments) -> Result:
    from bioadc.commands.convert import api

    summary = api.convert(**args, progress=True).summary
    several = "channels" in summary
    report = ("Report", str(Path(args["out"], "report.html")))
    rows = [
        ("Input", channels_text(summary) if several else input_text(summary)),
        ("Chain", f"{summary['chain']}, {setup_text(summary)}"),
        *(("Note", note) for note in summary["notes"]),
    ]
    if several:
        tables = [columns(rows), columns(channel_rows(summary)), columns([report])]
        return Result(summary, "\n\n".join(tables))
    rows += [
        *conversion_figures(summary).items(),
        *netlist_figures(summary).items(),
        ("Loop time", f"{summary['loop_seconds']:.2f} s"),
        report,
    ]
    return Result(summary, columns(rows))
