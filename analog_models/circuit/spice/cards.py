"""The lines of one SPICE file as cards: whole statements without their comments."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from bioadc.base.errors import BioadcError
from bioadc.base.text import printable

#: Of includes, and of subcircuits.
MOST_NESTING = 32

#: A `$` starts no comment in a variable of a path, or in a node that a schematic editor numbered.
_COMMENT = re.compile(r"(?i)(;|//|(?<![^\s,])\$(?!\w+[/\\]|\{|::|[ngd]_\w)).*")
_HEAD = re.compile(r"\s*(\S*)")


class Unsupported(BioadcError):
    """What ngspice may well run, but the native solver does not model."""


class Card(NamedTuple):
    """In a deck, `text` is in lower case."""

    text: str
    file: str
    line: int

    @property
    def head(self) -> str:
        return _HEAD.match(self.text)[1]  # type: ignore[index]

    @property
    def is_element(self) -> bool:
        return self.text[0] != "."

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"

    def rewritten(self, text: str) -> "Card":
        return self._replace(text=text)

    def error(self, what: str, kind: type[BioadcError] = BioadcError) -> BioadcError:
        return kind(printable(f"{self.place}: {what}"))


def without_comment(line: str) -> str:
    return _COMMENT.sub("", line).strip()


def read_cards(lines: list[str], file: str) -> Iterator[Card]:
    """Joins continued lines, and leaves out every `.control` block."""
    parts: list[str] = []
    start, control, goes_on = 0, 0, False
    for number, line in enumerate(lines, 1):
        line = line.strip().strip("\x1a")
        head = line[:8].lower()
        if control or head == ".control":
            control = 0 if head.startswith(".endc") else control or number
            continue
        if line.startswith(("*", "#")) or not (line := without_comment(line)):
            continue
        if not (goes_on or line[0] == "+"):
            if text := " ".join(parts).strip():
                yield Card(text, file, start)
            parts, start = [], number
        goes_on = line.endswith("\\")
        if start:  # else it continues the title
            parts.append(line.removeprefix("+").rstrip("\\"))
    if control:
        raise Card("", file, control).error("this .control has no .endc; add one")
    if text := " ".join(parts).strip():
        yield Card(text, file, start)
