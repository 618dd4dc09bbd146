"""Set the papers' figures beside ours, as measured now.

It exits with 1 if any figure is outside its accepted band.
"""

import argparse
from pathlib import Path

from bioadc.base.text import columns
from bioadc.commands.reproduce import text as text
from bioadc.lab import flags
from bioadc.lab.flags import Arguments, Result, quantity

EXAMPLES = (
    "bioadc reproduce",
    "bioadc reproduce sd-highpass --set pump.cfb=48p",
    "bioadc reproduce lc-charge --recording ecg=mitdb/100 --recording emg=emg_healthy --out papers",
)


def describe(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("chain", nargs="?", metavar="CHAIN", help="default: all")
    parser.add_argument("--out", metavar="DIR", help="also write the tables and a report here")
    flags.add_settings(parser, None)
    group = parser.add_argument_group("level crossing against uniform sampling")
    group.add_argument(
        "--recording",
        action="append",
        metavar="[KIND=]PATH",
        help="count on this; KIND is ecg (default), eeg, emg or ecog; may be repeated",
    )
    group.add_argument("--channel", metavar="NAME|INDEX", help="default: the first voltage channel")
    group.add_argument("--start", type=quantity("s"), metavar="S", help="begin here")
    group.add_argument("--seconds", type=quantity("s"), metavar="S", help="default: up to 60")
    flags.add_file_facts(group)
    flags.add_workers(parser)


def run(args: Arguments) -> Result:
    from bioadc.commands.reproduce import api

    summary = api.reproduce(**args, progress=True).summary
    parts = [
        f"{standing.capitalize()}. {text.STANDINGS[standing]}\n{columns(text.figure_table(rows))}"
        for (standing,), rows in text.by_key(summary["rows"], "standing").items()
    ]
    if summary["counts"]:
        parts.append(text.COUNTS_CAPTION)
    for rows in text.by_key(summary["counts"], "source", "channel", "kind").values():
        parts.append(f"{text.count_title(rows[0])}\n{columns(text.count_table(rows))}")
    parts += [f"Note: {note}" for note in summary["notes"]]
    if args["out"] is not None:
        parts.append(f"Report: {Path(args['out'], 'report.html')}")
    parts.append(text.verdict(summary["rows"]))
    return Result(summary, "\n\n".join(parts), 0 if summary["holds"] else 1)
