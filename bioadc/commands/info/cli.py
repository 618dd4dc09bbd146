"""Show a recording's channels, with rate, unit, length and peak-to-peak."""

import argparse
from dataclasses import asdict

from bioadc.base.text import columns, number
from bioadc.lab.flags import Arguments, Result, add_file_facts

EXAMPLES = ("bioadc info mitdb/100", "bioadc info counts.txt --rate 250 --unit 44.9nV")


def describe(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", metavar="RECORDING")
    add_file_facts(parser)


def run(args: Arguments) -> Result:
    from bioadc.recordings.description import info

    found = info(**args)
    rows = [("index", "channel", "rate", "unit", "samples", "length", "peak to peak")]
    rows += [
        (
            str(each.index),
            each.name,
            number(each.rate_hz, ".10g", "Hz"),
            each.unit or "n/a",
            str(each.length),
            number(each.seconds, ".6g", "s"),
            number(each.peak_to_peak_mv, ".4g", "mV"),
        )
        for each in found.channels
    ]
    lines = [
        f"{found.source} ({found.format})",
        columns(rows),
        *(f"Note: {n}" for n in found.notes),
    ]
    channels = [{**asdict(each), "seconds": each.seconds} for each in found.channels]
    return Result({**asdict(found), "channels": channels}, "\n".join(lines))
