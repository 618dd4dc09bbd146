"""The subcircuits of a deck as a tree, and how an element is taken out of one instance."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from bioadc.analog_models.circuit.spice.cards import MOST_NESTING, Card
from bioadc.analog_models.circuit.spice.words import call_of, heading_of
from bioadc.base.errors import unknown


@dataclass
class Subcircuit:
    """The top level is one too, with no `heading`."""

    heading: Card | None = None
    outer: "Subcircuit | None" = None
    body: list[Card] = field(default_factory=list)
    inner: dict[str, "Subcircuit"] = field(default_factory=dict)

    @classmethod
    def of(cls, cards: Iterable[Card]) -> "Subcircuit":
        top = current = cls()
        depth = 0
        for card in cards:
            head = card.head
            if head == ".subckt":
                if not (name := heading_of(card)[0]) or (depth := depth + 1) > MOST_NESTING:
                    raise card.error(f".subckt needs a name, and may nest {MOST_NESTING} deep")
                inner = cls(card, current)
                current.inner.setdefault(name, inner)  # the first one counts
                current = inner
            elif head == ".ends":
                if current.outer is None:
                    raise card.error("this .ends has no .subckt; take it out")
                current, depth = current.outer, depth - 1
            else:
                current.body.append(card)
        if current.heading:
            raise current.heading.error("this .subckt has no .ends; add one")
        return top

    def visible(self) -> dict[str, "Subcircuit"]:
        return (self.outer.visible() if self.outer else {}) | self.inner

    def cards(self) -> Iterator[Card]:
        if self.heading:
            yield self.heading
        for each in self.inner.values():
            yield from each.cards()
        yield from self.body
        if self.heading:
            yield self.heading.rewritten(".ends")


def without(cards: list[Card], names: Iterable[str], file: str) -> list[Card]:
    """`names` are as in `Xcore.Xcomparator`. Other instances of the same subcircuit stay whole."""
    for number, name in enumerate(names):
        top = Subcircuit.of(cards)
        _remove(top, name.strip().lower(), f"_edit{number}", file)
        cards = list(top.cards())
    return cards


def _remove(within: Subcircuit, name: str, suffix: str, place: str) -> None:
    elements = {card.head: card for card in within.body if card.is_element}
    if name in elements:
        within.body = [card for card in within.body if card.head != name]
        return
    first, _, rest = name.partition(".")
    if not (rest and first in elements and first[0] == "x"):
        raise unknown(f"element in {place} to remove called", first, elements, otherwise="check it")
    card = elements[first]
    if (called := call_of(card)[1]) not in within.visible():
        raise card.error(f"the subcircuit {called} is not defined; remove all of {first}")
    shared = within.visible()[called]
    assert shared.outer and shared.heading
    copy = Subcircuit.of(shared.cards()).inner[called]
    copy.heading, copy.outer = renamed(shared.heading, called, suffix, 0), shared.outer
    shared.outer.inner[called + suffix] = copy
    within.body[within.body.index(card)] = renamed(card, called, suffix, -1)
    _remove(copy, rest, suffix, f"the subcircuit {called}")


def renamed(card: Card, name: str, suffix: str, which: int) -> Card:
    """A node may have the same name, so `which` picks among the plain words that match."""
    words = re.split(r"\w+\s*=|params:", card.text, maxsplit=1)[0]
    end = list(re.finditer(rf"(?<=[\s)]){re.escape(name)}(?![^\s(])", words))[which].end()
    return card.rewritten(card.text[:end] + suffix + card.text[end:])
