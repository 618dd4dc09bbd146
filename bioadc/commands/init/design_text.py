"""Guesses as the text of a design file."""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path

from bioadc.base.folders import PathLike
from bioadc.base.text import printable
from bioadc.commands.init.guesses import Guess

#: The top level has the name "".
Tables = dict[str, dict[str, Guess]]


def relative(file: PathLike, folder: Path) -> str:
    return Path(os.path.relpath(file, folder)).as_posix()


def design_text(tables: Tables, heading: str = "") -> str:
    lines = [f"# {line}" for line in printable(heading).splitlines()]
    for name, table in tables.items():
        lines += ["", f"[{name}]"] if name and table else []
        for key, guess in table.items():
            lines += _entry(key, guess)
    return "\n".join(lines) + "\n"


def _entry(key: str, guess: Guess) -> Iterator[str]:
    """A list of guesses has a line for each."""
    if isinstance(guess.value, list) and all(isinstance(each, Guess) for each in guess.value):
        yield f"{_key(key)} = ["
        yield from (f"    {_value(each.value)},{_comment(each)}" for each in guess.value)
        yield "]"
    else:
        yield f"{_key(key)} = {_value(guess.value)}{_comment(guess)}"


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_]+", key) else _value(key)


def _value(value: object) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(k)} = {_value(each)}' for k, each in value.items())} }}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def _comment(guess: Guess) -> str:
    return f"  # CHECK: {' '.join(printable(guess.doubt).split())}" if guess.doubt else ""
