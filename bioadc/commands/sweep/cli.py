"""Measure a chain over tones, levels, parameters or chips, on every core.

Finished points are kept in the folder, so the same command goes on where it was interrupted.
"""

import argparse
from pathlib import Path

from bioadc.base.text import columns
from bioadc.commands.sweep.text import sweep_text, table_rows, yield_text
from bioadc.lab import flags
from bioadc.lab.flags import Arguments, Result

EXAMPLES = (
    "bioadc sweep --chain lc-current --over tone=11:1100:5:log --over vpp=2m,6m",
    "bioadc sweep --chain sar --adc-only --chips 500 --at-least sndr_db=48 --at-most dnl_steps=0.5",
)


class _Named(argparse.Action):
    def __call__(self, parser: object, namespace: object, text: object, _: object = None) -> None:
        name, equals, value = (part.strip() for part in str(text).partition("="))
        so_far = getattr(namespace, self.dest) or {}
        if not equals:
            raise argparse.ArgumentError(self, f"{text!r} has no value; write {self.metavar}")
        if name in so_far:
            raise argparse.ArgumentError(self, f"{name!r} is given twice; give it once")
        setattr(namespace, self.dest, {**so_far, name: value})


def describe(parser: argparse.ArgumentParser) -> None:
    flags.add_chain(parser)
    parser.add_argument(
        "--out", default="sweep", metavar="DIR", help="the sweep's folder (default: sweep)"
    )
    group = parser.add_argument_group("sweep")
    group.add_argument(
        "--over",
        action=_Named,
        metavar="NAME=VALUES",
        help="tone, vpp, dbfs or stage.name, with A,B,C or FIRST:LAST:COUNT[:log]; "
        "repeat it for a grid",
    )
    group.add_argument("--chips", type=int, metavar="N", help="draw so many chips, from --seed up")
    for option, example in (("--at-least", "sndr_db=48"), ("--at-most", "dnl_steps=0.5")):
        group.add_argument(
            option, action=_Named, metavar="FIGURE=VALUE", help=f"a limit for yield: {example}"
        )
    flags.add_tone(parser)
    flags.add_settings(parser, "paper")
    flags.add_simulation(parser)
    flags.add_workers(parser)


def run(args: Arguments) -> Result:
    from bioadc.commands.sweep import api

    summary = api.sweep(**args, progress=True).summary
    parts = [
        f"{summary['chain']}: {sweep_text(summary)}",
        columns(table_rows(summary)),
        yield_text(summary),
        f"Table, plot and report: {Path(args['out'], 'report.html')}",
    ]
    return Result(summary, "\n\n".join(filter(None, parts)))
