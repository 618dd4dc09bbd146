"""Write a first design file for your own RTL, your own netlist, or both.

It guesses the port map, or the netlist's input, clock, output, supplies and libraries, from their
names. It tries those guesses, and marks each doubt in a comment. It never overwrites a file.
"""

import argparse

from bioadc.lab import flags
from bioadc.lab.flags import Arguments, Result

EXAMPLES = (
    "bioadc init --chain sar sar_pkg.sv sar.sv",
    "bioadc init --chain sd-ciff sinc3.vhd --out sinc3.toml",
    "bioadc init modulator.spice decimator.v --include ~/pdk/sky130A",
)


def describe(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILES", help=".v, .sv, .vhd, .f or .lib, or a SPICE netlist"
    )
    flags.add_chain(parser)
    parser.add_argument(
        "--top",
        metavar="NAME",
        help="the module, or without RTL the subcircuit, where that is not plain",
    )
    parser.add_argument(
        "--part", metavar="NAME", help="what the netlist is: converter or front_end"
    )
    parser.add_argument(
        "--include",
        action="append",
        default=[],
        metavar="DIR",
        help="a folder with files that the sources or the netlist include",
    )
    parser.add_argument(
        "--out", default="design.toml", metavar="FILE.toml", help="default: design.toml"
    )


def run(args: Arguments) -> Result:
    from bioadc.commands.init import api

    path = api.init(**args)
    text = path.read_text(encoding="utf-8")
    command = "measure" if "\nnetlist = " in text else "test"
    return Result({"file": path, "text": text}, f"{text}\nNext: bioadc {command} --config {path}")
