"""List the chains, or one chain's parameters with unit, range and origin."""

import argparse

from bioadc.base.errors import BioadcError
from bioadc.base.text import columns, value_text
from bioadc.base.units import format_si
from bioadc.lab.flags import Arguments, Result, add_settings

EXAMPLES = ("bioadc chains", "bioadc chains lc-current --preset ecg")


def describe(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("chain", nargs="?", metavar="CHAIN")
    add_settings(parser, "paper")


def run(args: Arguments) -> Result:
    from bioadc.commands.chains import api

    if args["chain"] is None:
        if any(args.values()):
            raise BioadcError("parameters belong to one chain; name it: bioadc chains CHAIN")
        chains = api.chains()
        return Result({"chains": chains}, columns(list(chains.items())))

    parameters = api.parameters(**args)
    rows = [("parameter", "value", "range", "origin", "meaning")]
    for each in parameters:
        limits = (format_si(limit, each.unit) for limit in each.valid)
        valid = "on, off" if isinstance(each.value, bool) else " to ".join(limits)
        rows.append(
            (each.name, value_text(each.value, each.unit), valid, each.origin, each.meaning)
        )
    document = {"chain": args["chain"], "parameters": [vars(each) for each in parameters]}
    return Result(document, columns(rows))
