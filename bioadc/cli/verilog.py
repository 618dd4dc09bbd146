"""Write a chain's digital half as one Verilog file."""

import argparse

import bioadc
from bioadc.cli.options import Arguments, Result, add_settings

EXAMPLES = ("bioadc verilog lc-current --set timer.bits=12 --out verilog",)


def describe(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="a chain")
    parser.add_argument("--out", required=True, metavar="DIR")
    add_settings(parser, "ecg")


def run(args: Arguments) -> Result:
    path = bioadc.verilog(**args)
    return Result({"verilog": path}, str(path))
