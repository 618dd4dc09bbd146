"""Leaves out the bins of a foundry's models that no transistor of the circuit falls into.

A kit has a model's bins inside the device's subcircuit, and ngspice copies all of them for each
transistor. So each size of transistor gets a copy of that subcircuit with only its own bins.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache

from bioadc.analog_models.circuit.spice.cards import Card
from bioadc.analog_models.circuit.spice.expressions import spice_number
from bioadc.analog_models.circuit.spice.hierarchy import Subcircuit, renamed
from bioadc.analog_models.circuit.spice.netlist import Element, Netlist
from bioadc.analog_models.circuit.spice.words import call_of, split
from bioadc.base.errors import BioadcError
from bioadc.base.text import printable
from bioadc.base.units import format_si

_BIN_EDGE = re.compile(r"\b([lw]m(?:in|ax))\s*=\s*([^\s)]+)")
_BIN_SLACK_M = 2e-9


def with_needed_bins(netlist: Netlist) -> Iterator[Card]:
    """The cards of its deck."""
    bins, wanted = set[Card](), defaultdict[Card | None, set[Card]](set)
    is_whole = not any(name.rpartition(".")[2][0] == "x" for name in netlist.incomplete)
    for element in netlist.elements.values() if is_whole else ():
        for word in element.card.text.split()[3:9]:
            if len(cards := element.at.models.get(word, ([],))[0]) > 1:
                bins.update(cards)
                wanted[element.at.caller].update(_bins_for(element, word, netlist.scale) or cards)
    spare, top = bins.difference(*wanted.values()), Subcircuit.of(netlist.deck.cards)
    calls, suffixes = dict[Card, Card](), dict[tuple[str, frozenset[Card]], str]()
    for caller, own in wanted.items():
        shared = top.inner.get(name := call_of(caller)[1]) if caller else None
        if caller and shared and shared.heading and _is_leaf(shared) and own <= {*shared.body}:
            if (key := (name, frozenset(own))) not in suffixes:
                suffixes[key] = f"_size{len(suffixes)}"
                yield renamed(shared.heading, name, suffixes[key], 0)
                yield from (card for card in shared.body if card in own or card not in bins)
                yield shared.heading.rewritten(".ends")
            calls[caller] = renamed(caller, name, suffixes[key], -1)
    yield from (calls.get(card, card) for card in netlist.deck.cards if card not in spare)


def _is_leaf(subcircuit: Subcircuit) -> bool:
    return not (subcircuit.inner or any(card.text[0] == "x" for card in subcircuit.body))


def _bins_for(element: Element, model: str, scale: float) -> list[Card]:
    """Every bin that ngspice may choose, in any of its modes; none if we cannot tell."""
    try:
        given = {"nf": "1"} | split(element.card)[1]
        length, width = (element.value(given[key]) * scale for key in "lw")
        widths = width, width / element.value(given["nf"])
        found = _fitting(tuple(element.at.models[model][0]), length, widths)
    except (BioadcError, KeyError, ValueError, ZeroDivisionError):
        return []
    if not found:
        size = f"{format_si(width, 'm')} wide and {format_si(length, 'm')} long"
        mend = "check its size against the kit's"
        if scale != 1 and length < _BIN_SLACK_M:
            mend = f"the kit multiplies sizes by {scale:g}, so to give them in metres, write "
            mend += 'add = ".option scale=1"'
        raise BioadcError(
            printable(f"{element.name} is {size}, and no bin of {model} fits; {mend}")
        )
    return found


@lru_cache(maxsize=1024)
def _fitting(bins: tuple[Card, ...], length: float, widths: tuple[float, ...]) -> list[Card]:
    def fits(card: Card, side: str, metres: float) -> bool:
        low, high = (_edges_of(card)[side + end] for end in ("min", "max"))
        return low - _BIN_SLACK_M <= metres <= high + _BIN_SLACK_M

    return [b for b in bins if fits(b, "l", length) and any(fits(b, "w", w) for w in widths)]


@lru_cache(maxsize=4096)
def _edges_of(card: Card) -> dict[str, float]:
    """Those that are plain numbers."""
    edges = ((key, spice_number(text)) for key, text in _BIN_EDGE.findall(card.text))
    return {key: metres for key, metres in edges if metres is not None}
