"""Measure a captured tone, from silicon or from any simulator: SNDR, SFDR, ENOB, DNL and INL.

The file may hold codes, columns of bits, or a SPICE waveform with its clock.
"""

import argparse
from pathlib import Path

from bioadc.base.text import columns
from bioadc.lab import flags
from bioadc.lab.flags import Arguments, Result, quantity

EXAMPLES = (
    "bioadc analyze codes.txt --rate 48k --bits 12 --also linearity",
    "bioadc analyze bits.csv --rate 1M --weights fit --against measure",
    "bioadc analyze sar.raw --clock done --channel d3,d2,d1,d0 --weights binary",
)


def describe(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("--out", default="analyze", metavar="DIR", help="default: analyze")
    add = parser.add_argument_group("what the file does not say").add_argument
    add("--rate", type=quantity("Hz"), metavar="HZ", help="codes a second")
    add("--channel", metavar="NAME|INDEX", help="the codes; with --weights a list, top bit first")
    add("--bits", type=int, metavar="N", help="the width of a code, which sets the full scale")
    add("--signed", action="store_true", help="the codes are two's complement")
    add("--base", type=int, metavar="2|16", help="the codes are binary or hexadecimal")
    add("--weights", metavar="binary|fit|W,W,...", help="join columns of bits, top bit first")
    add("--unit", help="the size of a step, as in 0.5uV, if you want figures in volts")
    add("--time", metavar="COLUMN", help="a table's time column, as in t or 't (ms)'; or none")
    add = parser.add_argument_group("which samples").add_argument
    add("--clock", metavar="NAME|INDEX", help="read the waveform at this channel's edges")
    add("--edge", default="rising", metavar="rising|falling", help="default: rising")
    add("--skip", type=int, default=0, metavar="N", help="leave out the first N samples")
    add("--points", type=int, metavar="N", help="take only N samples")
    add("--keep-glitches", action="store_true", help="count them as the converter's error")
    add = parser.add_argument_group("measurement").add_argument
    add("--band", type=flags.band, metavar="[LOW:]HIGH", help="in Hz (default: to half the rate)")
    add("--tone", type=quantity("Hz"), metavar="HZ", help="roughly (default: the largest line)")
    add("--also", action="append", metavar="linearity", help="DNL and INL from the histogram")
    add("--against", metavar="DIR", help="a folder of measure, to show beside the file")


def run(args: Arguments) -> Result:
    from bioadc.commands.analyze import api, text

    summary = api.analyze(**args).summary
    rows = [
        ("File", text.file_text(summary)),
        ("Tone", text.tone_text(summary)),
        *text.figures(summary).items(),
        *(("Note", note) for note in summary["notes"]),
        ("Report", str(Path(args["out"], "report.html"))),
    ]
    tables = filter(None, (text.comparison_rows(summary), text.weight_rows(summary)))
    return Result(summary, "\n\n".join([columns(rows), *map(columns, tables)]))
