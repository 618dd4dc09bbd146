"""Say which optional tools are here, what each gives, and how to get the rest."""

import argparse

from bioadc.base.text import columns
from bioadc.lab.flags import Arguments, Result

EXAMPLES = ("bioadc doctor",)


def describe(parser: argparse.ArgumentParser) -> None:
    """It has no options."""


def _missing(tool: dict[str, str]) -> str:
    return f"MISSING: {tool['get']}"


def run(args: Arguments) -> Result:
    from bioadc.commands.doctor import api

    found = api.doctor()
    rows = [
        (each["name"], each["gives"], each["version"] or each["found"] or _missing(each))
        for each in found["tools"]
    ]
    table = columns([("Tool", "For", "Found"), *rows])
    return Result(found, f"{table}\n\nBuilds are kept in {found['cache']}, which you may delete.")
