"""The syntax of a Liberty file, and its Boolean functions."""

import gzip
import re
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from bioadc.base.errors import BioadcError

_MOST_BYTES, _DEEPEST = 2**29, 32
_TOKEN = re.compile(
    r'(?:\s+|\\\s*\n|/\*.*?\*/|//[^\n]*)*+("(?:[^"\\]|\\.)*+"|[(){}:;,]|[^\s(){}:;,"]+|"|$)', re.S
)


@dataclass
class Group:
    """`values` has each attribute's arguments; a simple attribute has one."""

    kind: str
    names: list[str]
    values: dict[str, list[str]] = field(default_factory=dict)
    groups: list["Group"] = field(default_factory=list)

    def text(self, name: str, default: str = "") -> str:
        return (self.values.get(name) or [default])[0]

    def every(self, *kinds: str) -> Iterator["Group"]:
        return (group for group in self.groups if group.kind in kinds)


def read_liberty(path: Path) -> Group:
    try:
        with path.open("rb") as file:
            zipped = file.read(2) == b"\x1f\x8b"
        with (gzip.open if zipped else open)(path, "rb") as file:
            raw = file.read(_MOST_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        why = getattr(error, "strerror", None) or "it is damaged"
        raise BioadcError(f"cannot read {path}: {why}; check --liberty") from None
    if len(raw) > _MOST_BYTES:
        raise BioadcError(f"{path} is over {_MOST_BYTES >> 20} MB; give one without CCS tables")
    text = raw.removeprefix(b"\xef\xbb\xbf").decode("latin-1")
    tokens = [token for token in _TOKEN.findall(text) if token]
    if tokens[:2] != ["library", "("]:
        raise BioadcError(f"{path} is no Liberty file; give --liberty a .lib of standard cells")
    try:
        return _parsed(tokens)
    except (IndexError, ValueError):
        raise BioadcError(f"{path} is cut short or damaged; get it again") from None


def _parsed(tokens: list[str]) -> Group:
    """A semicolon may be missing, so an attribute also ends where the next one starts."""
    open_groups, at = [Group("", [])], 0
    while at < len(tokens):
        name, at = tokens[at], at + 1
        if name == "}":
            open_groups.pop()
        elif name != ";" and tokens[at] == ":":
            end = at + 2
            while tokens[end] not in ";}" and tokens[end + 1] not in ":(":
                end += 1
            open_groups[-1].values[name] = [" ".join(tokens[at + 1 : end]).strip('"')]
            at = end
        elif name != ";":
            end = tokens.index(")", at)
            arguments = [each.strip('"') for each in tokens[at + 1 : end] if each != ","]
            at = end + 1
            if tokens[at] == "{" and len(open_groups) < _DEEPEST:
                open_groups[-1].groups.append(group := Group(name, arguments))
                open_groups.append(group)
                at += 1
            else:
                open_groups[-1].values[name] = arguments
    (root,) = open_groups
    return root.groups[0]


def truth_table(function: str, inputs: Sequence[str]) -> int:
    """Bit n is the value where input k has bit k of n. Raises ValueError."""
    rows = range(2 ** len(inputs))
    ones = 2 ** len(rows) - 1
    known = {name: sum(1 << n for n in rows if n >> k & 1) for k, name in enumerate(inputs)}
    known |= {"0": 0, "1": ones}
    tokens = [*re.findall(r"[\w\[\].]+|[^\s\\]", function), ""][::-1]

    def either() -> int:
        value = both()
        while tokens[-1] in ("+", "|") and tokens.pop():
            value |= both()
        return value

    def both() -> int:
        value = one_of()
        while tokens[-1] not in ("+", "|", ")", ""):  # a blank is an AND too
            if tokens[-1] in "&*":
                tokens.pop()
            value &= one_of()
        return value

    def one_of() -> int:
        value = single()
        while tokens[-1] == "^" and tokens.pop():
            value ^= single()
        return value

    def single() -> int:
        token = tokens.pop()
        if token == "!":
            return ones ^ single()
        value = either() if token == "(" else known[token]
        if token == "(" and tokens.pop() != ")":
            raise ValueError(function)
        while tokens[-1] == "'" and tokens.pop():
            value ^= ones
        return value

    try:
        table = either()
    except (KeyError, IndexError, RecursionError):
        raise ValueError(function) from None
    if tokens != [""]:
        raise ValueError(function)
    return table
