"""List the chains, or one chain's parameters with unit, range and origin."""

import argparse

import bioadc
from bioadc.analog_models.units import format_si
from bioadc.cli.options import Arguments, Result, add_settings
from bioadc.errors import BioadcError
from bioadc.text import columns, value_text

EXAMPLES = ("bioadc chains", "bioadc chains lc-current --preset ecg")


def describe(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("chain", nargs="?", metavar="CHAIN")
    add_settings(parser, "paper")


def run(args: Arguments) -> Result:
    if args["chain"] is None:
        if any(args.values()):
            raise BioadcError("parameters belong to one chain; name it: bioadc chains CHAIN")
        chains = bioadc.chains()
        return Result({"chains": chains}, columns(list(chains.items())))

    parameters = bioadc.parameters(**args)
    rows = [("parameter", "value", "range", "origin", "meaning")]
    for each in parameters:
        limits = (format_si(limit, each.unit) for limit in each.valid)
        valid = "on, off" if isinstance(each.value, bool) else " to ".join(limits)
        rows.append(
            (each.name, value_text(each.value, each.unit), valid, each.origin, each.meaning)
        )
    document = {"chain": args["chain"], "parameters": [vars(each) for each in parameters]}
    return Result(document, columns(rows))
