"""A SPICE file as cards: whole statements without comments, with every include in its place."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from bioadc.analog_models.circuit.dialects import in_plain_spice
from bioadc.base.errors import BioadcError, unknown
from bioadc.base.files import file_digests, read_text
from bioadc.base.text import printable

MOST_NESTING = 32
_MOST_BYTES, _MOST_CARDS, _MOST_INCLUDES = 64 << 20, 500_000, 5000

_COMMENT = re.compile(r"(;|//|(?<![^\s,])\$(?!\w+/|\{)).*")  # $NAME/ in a path is no comment
_FILE_AND_SECTION = re.compile(r"""\S+\s+(?:"([^"]+)"|'([^']+)'|(\S+))\s*["']?([^\s"']*)""")
_NO_TITLE = re.compile(r"\.(param|subckt|model|temp|global|ic|option|func)")
_LIKE_AN_ELEMENT = re.compile(r"[a-z]\S*\s+(\S+)\s+(\S+)\s+\S.*")
#: What to analyse, print or plot is bioadc's to say.
_PASSED_OVER = {
    *(".ac", ".dc", ".disto", ".noise", ".op", ".pss", ".pz", ".sens", ".sp", ".tf", ".tran"),
    *(".four", ".meas", ".measure", ".plot", ".print", ".probe", ".save", ".width", ".csparam"),
    *(".title", ".end", ".backanno", ".step", ".wave"),
}


class Unsupported(BioadcError):
    """What ngspice may well run, but the native solver does not model."""


class Card(NamedTuple):
    """`text` is in lower case."""

    text: str
    file: str
    line: int

    @property
    def head(self) -> str:
        return self.text.split(None, 1)[0]

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"

    def error(self, what: str, kind: type[BioadcError] = BioadcError) -> BioadcError:
        return kind(printable(f"{self.place}: {what}"))


@dataclass(frozen=True)
class Deck:
    """Two decks are equal if their files are. `from_rest` is set by `.tran ... uic`."""

    digests: tuple[tuple[str, str], ...]
    file: str = field(compare=False, repr=False)
    cards: tuple[Card, ...] = field(compare=False, repr=False)
    from_rest: bool = field(compare=False, repr=False)


_read: dict[tuple[Path, Path], tuple[list[Path], Deck]] = {}


def read_deck(path: Path, folder: Path) -> Deck:
    """Its digests are named from `folder`. A deck is read again only if a file has changed."""
    if known := _read.get((path, folder)):
        files, deck = known
        if tuple(file_digests(files, folder).items()) == deck.digests:
            return deck
    reader = _Reader()
    cards = list(reader.expand(path, reader.cards(path, None), ()))
    _refuse_lost_title(Card(reader.title, str(path), 1), cards)
    deck = Deck(
        tuple(file_digests(reader.files, folder).items()),
        str(path),
        tuple(in_plain_spice(card for card in cards if card.head not in _PASSED_OVER)),
        any(card.head == ".tran" and "uic" in card.text.split() for card in cards),
    )
    _read[path, folder] = list(reader.files), deck
    return deck


class _Reader:
    def __init__(self) -> None:
        self.files: dict[Path, list[Card]] = {}
        self.title = ""
        self._cards = self._includes = 0

    def cards(self, path: Path, asked_by: Card | None) -> list[Card]:
        """Still in their own letter case, which a file's name needs."""
        if path not in self.files:
            try:
                if os.path.exists(path) and not os.path.isfile(path):
                    raise BioadcError(f"{path} is no plain file; check the path")
                lines = read_text(path, _MOST_BYTES, "check the path").split("\n")
            except BioadcError as error:
                raise (asked_by.error(str(error)) if asked_by else error) from None
            if asked_by is None:
                self.title = _COMMENT.sub("", lines[0]).strip().lower()
                lines[0] = lines[0] if self.title.startswith((".inc", ".lib")) else ""
            self.files[path] = list(_statements(lines, str(path)))
        return self.files[path]

    def expand(
        self, path: Path, cards: list[Card], within: tuple[tuple[Path, str], ...]
    ) -> Iterator[Card]:
        in_section = False
        for card in cards:
            head = card.head.lower()
            if head == ".endl" or in_section:
                in_section = head != ".endl"
            elif head in (".include", ".inc", ".lib"):
                name, section = _file_and_section(card)
                if head == ".lib" and not section and name.lower() in _sections(cards):
                    in_section = True
                else:
                    other = path.parent / os.path.expanduser(os.path.expandvars(name))
                    yield from self._include(card, other, section * (head == ".lib"), within)
            else:
                self._cards += 1
                if self._cards > _MOST_CARDS:
                    raise card.error(f"the netlist has over {_MOST_CARDS} lines; include less")
                yield card._replace(text=card.text.lower().replace("µ", "u").replace("μ", "u"))

    def _include(
        self, card: Card, path: Path, section: str, within: tuple[tuple[Path, str], ...]
    ) -> Iterator[Card]:
        path = Path(os.path.normpath(path))
        self._includes += 1
        if (path, section) in within:
            raise card.error(f"{path.name} includes itself; take this line out")
        if len(within) >= MOST_NESTING or self._includes > _MOST_INCLUDES:
            raise card.error(
                f"includes may nest {MOST_NESTING} deep, and number {_MOST_INCLUDES} in all"
            )
        cards = self.cards(path, card)
        if section:
            sections = _sections(cards)
            if section not in sections:
                mend = "" if sections else "it has none, so use .include"
                raise card.error(str(unknown("section", section, sections, otherwise=mend)))
            cards = sections[section]
        return self.expand(path, cards, (*within, (path, section)))


def _refuse_lost_title(title: Card, cards: list[Card]) -> None:
    """A title whose second and third words are nodes of the circuit is meant as an element."""
    found = _LIKE_AN_ELEMENT.fullmatch(title.text)
    nodes = (word for card in cards if card.text[0] != "." for word in card.text.split()[1:3])
    if _NO_TITLE.match(title.text) or (found and {*found.groups()} <= {"0", "gnd", *nodes}):
        raise title.error(
            "SPICE takes the first line for a title, and would drop this one; "
            "put a line such as `* my circuit` above it"
        )


def _statements(lines: list[str], file: str) -> Iterator[Card]:
    parts: list[str] = []
    start, control, goes_on = 0, 0, False
    for number, line in enumerate(lines, 1):
        line = line.strip().strip("\x1a")
        head = line[:8].lower()
        if control or head == ".control":
            control = 0 if head.startswith(".endc") else control or number
            continue
        if line.startswith(("*", "#")) or not (line := _COMMENT.sub("", line).strip()):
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


def _file_and_section(card: Card) -> tuple[str, str]:
    found = _FILE_AND_SECTION.match(card.text)
    if not found:
        raise card.error(f"{card.head} needs the name of a file")
    return (found[1] or found[2] or found[3]).replace("\\", "/"), found[4].lower()


def _sections(cards: list[Card]) -> dict[str, list[Card]]:
    sections, opened = {}, None
    for index, card in enumerate(cards):
        words = card.text.lower().split(None, 2)
        if words[0] == ".lib" and len(words) == 2:
            opened = words[1].strip("\"'"), index
        elif words[0] == ".endl" and opened:
            sections[opened[0]], opened = cards[opened[1] + 1 : index], None
    return sections
