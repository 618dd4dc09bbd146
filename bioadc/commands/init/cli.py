"""Write a first design file for your own RTL.

It guesses the port map from names and widths, tries that on the ideal analog half, and marks each
doubt in a comment. It never overwrites a file.
"""

import argparse

from bioadc.lab import flags
from bioadc.lab.flags import Arguments, Result

EXAMPLES = (
    "bioadc init --chain sar sar_pkg.sv sar.sv",
    "bioadc init --chain sd-ciff sinc3.vhd --out sinc3.toml",
)


def describe(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILES", help=".v, .sv, .vhd, .f or .lib")
    flags.add_chain(parser)
    parser.add_argument("--top", metavar="NAME", help="the module, where that is not plain")
    parser.add_argument(
        "--include",
        action="append",
        default=[],
        metavar="DIR",
        help="a folder with files that the sources include",
    )
    parser.add_argument(
        "--out", default="design.toml", metavar="FILE.toml", help="default: design.toml"
    )


def run(args: Arguments) -> Result:
    from bioadc.commands.init import api

    path = api.init(**args)
    text = path.read_text(encoding="utf-8")
    return Result({"file": path, "text": text}, f"{text}\nNext: bioadc test --config {path}")
