"""A netlist's file as a deck: its cards, with every include and every edit in its place."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from bioadc.analog_models.circuit.spice import spiceinit
from bioadc.analog_models.circuit.spice.cards import (
    MOST_NESTING,
    Card,
    read_cards,
    without_comment,
)
from bioadc.analog_models.circuit.spice.dialects import in_plain_spice
from bioadc.analog_models.circuit.spice.hierarchy import without
from bioadc.analog_models.circuit.spice.libraries import Libraries
from bioadc.analog_models.circuit.spice.spiceinit import Spiceinit, read_spiceinit
from bioadc.analog_models.circuit.spice.words import split
from bioadc.base.errors import BioadcError, unknown
from bioadc.base.files import file_digests, read_text
from bioadc.base.text import printable

_MOST_BYTES, _MOST_CARDS, _MOST_INCLUDES = 64 << 20, 500_000, 5000

_FILE_AND_SECTION = re.compile(r"""\S+\s+(?:"([^"]+)"|'([^']+)'|(\S+))\s*["']?([^\s"']*)""")
_NO_TITLE = re.compile(r"\.(param|model|temp|global|ic|option|func)")
_LIKE_AN_ELEMENT = re.compile(r"[a-z]\S*\s+(\S+)\s+(\S+)\s+\S.*")
_SPECTRE = re.compile(r"(?im)^\s*simulator\s+lang\s*=\s*spectre")
#: What to analyse, print or plot is bioadc's to say.
_PASSED_OVER = {
    *(".ac", ".dc", ".disto", ".noise", ".op", ".pss", ".pz", ".sens", ".sp", ".tf", ".tran"),
    *(".four", ".meas", ".measure", ".plot", ".print", ".probe", ".save", ".width", ".csparam"),
    *(".title", ".end", ".backanno", ".step", ".wave"),
}
#: How the editor of each kind of schematic writes a netlist.
SCHEMATICS = {
    ".asc": "in LTspice, choose View > SPICE Netlist, and name the .net file that it writes",
    ".sch": "in xschem, press Netlist or run `xschem -n -q`, and name the .spice file",
    ".kicad_sch": "in KiCad, choose File > Export > Netlist > Spice, and name the .cir file",
}

_Within = tuple[tuple[Path, str], ...]


@dataclass(frozen=True)
class Edits:
    """What a design file changes in a netlist, whose own file stays as it is.

    `add` is SPICE text, and `origin` says where that stands, for messages.
    """

    remove: tuple[str, ...] = ()
    add: str = ""
    libraries: tuple[Path, ...] = field(default=(), repr=False)
    corner: str = ""
    celsius: float | None = None
    origin: str = field(default="add", repr=False)


@dataclass(frozen=True)
class Deck:
    """Two decks are equal if their files and their edits are.

    `from_rest` is set by `.tran ... uic`. `notes` say what was taken for a file or a corner.
    """

    digests: tuple[tuple[str, str], ...]
    edits: Edits
    file: str = field(compare=False, repr=False)
    cards: tuple[Card, ...] = field(compare=False, repr=False)
    from_rest: bool = field(compare=False, repr=False)
    init: Spiceinit = field(compare=False, repr=False)
    notes: tuple[str, ...] = field(compare=False, repr=False)

    def plus(self, text: str) -> "Deck":
        """With more lines of plain SPICE, in lower case."""
        more = read_cards(text.split("\n"), f"the bench around {self.file}")
        edits = replace(self.edits, add=f"{self.edits.add}\n{text}")
        return replace(self, edits=edits, cards=(*self.cards, *more))


_read: dict[tuple[object, ...], tuple[list[Path], Deck]] = {}


def read_deck(path: Path, folder: Path, edits: Edits = Edits()) -> Deck:
    """Its digests are named from `folder`. A deck is read again only if a file has changed."""
    if how := SCHEMATICS.get(path.suffix.lower()):
        raise BioadcError(printable(f"{path} is a schematic, not a netlist; {how}"))
    init_file = path.with_name(spiceinit.NAME)
    key = path, path.absolute(), folder, edits, os.environ.get("PDK_ROOT"), init_file.is_file()
    if known := _read.get(key):
        files, deck = known
        if tuple(file_digests(files, folder).items()) == deck.digests:
            return deck

    reader = _Reader(path, folder, edits)
    own = list(reader.expand(path, reader.cards(path, None), ()))
    _refuse_lost_title(Card(reader.title, str(path), 1), own)
    added = list(read_cards(edits.add.split("\n"), edits.origin))
    added = list(reader.expand(folder / "add", added, ()))
    files, init = list(reader.files), Spiceinit()
    if init_file.is_file():
        init = read_spiceinit(init_file, reader.libraries)
        files += [init_file, *init.models]
    cards = [*init.options, *without(own, edits.remove, str(path))]
    cards = [*_overruled(cards, added), *added]
    if edits.celsius is not None:
        cards = [card for card in cards if not card.head.startswith(".temp")]
        cards.append(Card(f".temp {edits.celsius!r}", edits.origin, 1))
    deck = Deck(
        tuple(file_digests(files, folder).items()),
        edits,
        str(path),
        tuple(in_plain_spice(card for card in cards if card.head not in _PASSED_OVER)),
        any(card.head == ".tran" and "uic" in card.text.split() for card in cards),
        init,
        tuple(map(printable, reader.notes())),
    )
    _read[key] = files, deck
    return deck


class _Reader:
    def __init__(self, top: Path, folder: Path, edits: Edits) -> None:
        self.files: dict[Path, list[Card]] = {}
        self.libraries = Libraries(edits.libraries)
        self.title = ""
        self._top, self._folder, self._corner = top, folder, edits.corner.lower()
        #: For each of the netlist's own `.lib` lines, the sections that its file has.
        self._corners: dict[Card, list[str]] = {}
        self._cards = self._includes = 0

    def cards(self, path: Path, asked_by: Card | None) -> list[Card]:
        """Still in their own letter case, which a file's name needs."""
        if path not in self.files:
            try:
                if os.path.exists(path) and not os.path.isfile(path):
                    raise BioadcError(f"{path} is not a plain file; check the path")
                text = read_text(path, _MOST_BYTES, "check the path")
                if _SPECTRE.search(text) and not re.search(r"(?i)lang\s*=\s*spice", text):
                    raise BioadcError(f"{path} is in Spectre's language; export it as SPICE")
            except BioadcError as error:
                raise (asked_by.error(str(error)) if asked_by else error) from None
            lines = text.split("\n")
            if asked_by is None:
                self.title = without_comment(lines[0]).lower()
                if not self.title.startswith((".inc", ".lib", ".subckt")):
                    lines[0] = ""
            self.files[path] = list(read_cards(lines, str(path)))
        return self.files[path]

    def expand(self, path: Path, cards: list[Card], within: _Within) -> Iterator[Card]:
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
                    other = self._find(card, name, path)
                    yield from self._include(card, other, section if head == ".lib" else "", within)
            else:
                self._cards += 1
                if self._cards > _MOST_CARDS:
                    raise card.error(f"the netlist has over {_MOST_CARDS} lines; include less")
                yield card.rewritten(card.text.lower().replace("µ", "u").replace("μ", "u"))

    def notes(self) -> list[str]:
        """Raises if the corner was nowhere to be had."""
        notes = [f"{path} is taken for {name}" for name, path in self.libraries.taken.items()]
        if not self._corner:
            return notes
        known = [section for sections in self._corners.values() for section in sections]
        if self._corner not in known:
            mend = "" if known else f"{self._top} has no `.lib FILE SECTION` line for it to change"
            raise unknown("corner", self._corner, known, otherwise=mend)
        return notes + [
            f"{card.place} keeps its own section, as its library has no corner {self._corner}"
            for card, sections in self._corners.items()
            if self._corner not in sections
        ]

    def _find(self, card: Card, name: str, beside: Path) -> Path:
        try:
            return self.libraries.find(name, [beside.parent, self._top.parent, self._folder])
        except BioadcError as error:
            raise card.error(str(error), type(error)) from None

    def _include(self, card: Card, path: Path, section: str, within: _Within) -> Iterator[Card]:
        self._includes += 1
        if len(within) >= MOST_NESTING or self._includes > _MOST_INCLUDES:
            raise card.error(
                f"includes may nest {MOST_NESTING} deep, and number {_MOST_INCLUDES} in all"
            )
        cards = self.cards(path, card)
        if section:
            sections = _sections(cards)
            if not any(outer for _, outer in within):
                self._corners[card] = list(sections)
                section = self._corner if self._corner in sections else section
            if section not in sections:
                mend = "" if sections else "it has none, so use .include"
                raise card.error(str(unknown("section", section, sections, otherwise=mend)))
            cards = sections[section]
        if (path, section) in within:
            raise card.error(f"{path.name} includes itself; take this line out")
        return self.expand(path, cards, (*within, (path, section)))


def _overruled(cards: list[Card], added: list[Card]) -> Iterator[Card]:
    """Without the options that `added` gives anew, as ngspice might keep the old."""
    options = {key for card in added if card.head.startswith(".opt") for key in split(card)[1]}
    given = re.compile(rf"\s({'|'.join(map(re.escape, options))})\s*=\s*(\{{[^}}]*\}}|\S+)")
    for card in cards:
        yield card.rewritten(given.sub("", card.text)) if card.head.startswith(".opt") else card


def _refuse_lost_title(title: Card, cards: list[Card]) -> None:
    """A title whose second and third words are nodes of the circuit is meant as an element."""
    found = _LIKE_AN_ELEMENT.fullmatch(title.text)
    nodes = (word for card in cards if card.is_element for word in card.text.split()[1:3])
    if _NO_TITLE.match(title.text) or (found and {*found.groups()} <= {"0", "gnd", *nodes}):
        raise title.error(
            "SPICE takes the first line for a title, and would drop this one; "
            "put a line such as `* my circuit` above it"
        )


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
