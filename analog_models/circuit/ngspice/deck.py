"""The deck that ngspice is given: what the circuit uses of its files, in ngspice's spelling.

ngspice copies every bin of a foundry's model for each transistor, and sorts every parameter of the
kit. Without those that are unused, it loads a circuit in a small part of the time.
"""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

from bioadc.analog_models.circuit.devices.circuit import Circuit
from bioadc.analog_models.circuit.spice.cards import Card
from bioadc.analog_models.circuit.spice.hierarchy import Subcircuit
from bioadc.analog_models.circuit.spice.netlist import FUNCTION, Element
from bioadc.analog_models.circuit.spice.spiceinit import NOT_OF_THE_CIRCUIT
from bioadc.analog_models.circuit.spice.words import assignments, model_name, split
from bioadc.base.errors import BioadcError
from bioadc.base.text import printable
from bioadc.base.units import format_si

_ONE_VALUE = re.compile(r"""[\w.]+|\{[^{}]*\}|'[^']*'|"[^"]*\"""")
_NAMES = re.compile(r"\w+"), re.compile(r"[^\s(){},='\"]+")
_BIN_EDGE = re.compile(r"\b([lw]m(?:in|ax))\s*=\s*([^\s)]+)")
_OF_THE_PROGRAM = re.compile(rf"\s({'|'.join(sorted(NOT_OF_THE_CIRCUIT))})\b(\s*=\s*\S+)?")
_BIN_SLACK_M = 2e-9


def spelt(text: str) -> str:
    """As ngspice has it, with `_` for each byte beyond ASCII, and for a `$`."""
    return re.sub(rb"[\x80-\xff$]", b"_", text.encode()).decode()


def flat_name(name: str) -> str:
    """What ngspice calls an element: `x1.r2` is `r.x1.r2`."""
    letter = next((part[:1] for part in name.split(".") if part[:1] != "x"), "")
    return spelt(f"{letter}.{name}" if name[0] == "x" else name)


@lru_cache(maxsize=8)
def used_cards(circuit: Circuit) -> list[Card]:
    top, spare_bins = Subcircuit.of(circuit.deck.cards), _spare_bins(circuit)
    definitions: dict[str, list[Card]] = {name: [*each.cards()] for name, each in top.inner.items()}
    always, order = list[Card](), dict[Card, int]()
    for card in top.body:
        for name, part in _defined_by(card):
            order[part] = len(order)
            (definitions.setdefault(name, []) if name else always).append(part)
    used, waiting = set[str](), list(always)
    while waiting:
        if (card := waiting.pop()) not in spare_bins:
            for name in {word for each in _NAMES for word in each.findall(card.text)} - used:
                used.add(name)
                waiting += definitions.get(name, definitions.get(name.rpartition(".")[0], []))
                used.add(name.rpartition(".")[0])
    kept = {card for name in used for card in definitions.get(name, ())} | {*always}
    inner = [card for name, each in top.inner.items() if name in used for card in each.cards()]
    cards = [*(card for card in order if card in kept), *inner]
    return [_plain(card) for card in cards if card not in spare_bins]


def _defined_by(card: Card) -> Iterator[tuple[str, Card]]:
    """The name that each part of a card defines; none for a card that is always needed."""
    if card.head == ".model":
        yield model_name(card), card
    elif card.head in (".param", ".params") and not FUNCTION.fullmatch(card.text):
        for name, text in assignments(card.text[len(card.head) :], card).items():
            yield name, card.rewritten(f".param {name}={text}")
    else:
        yield "", card


def _spare_bins(circuit: Circuit) -> set[Card]:
    bins, wanted = set[Card](), set[Card]()
    if circuit.netlist.incomplete:
        return bins
    for element in circuit.netlist.elements.values():
        for word in element.card.text.split()[3:9]:
            if len(cards := element.at.models.get(word, ([],))[0]) > 1:
                bins.update(cards)
                wanted.update(_bins_for(element, word, circuit.netlist.scale) or cards)
    return bins - wanted


def _bins_for(element: Element, model: str, scale: float) -> list[Card]:
    """Every bin that ngspice may choose, in any of its modes; none if we cannot tell."""
    cards, scope = element.at.models[model]
    try:
        given = {"nf": "1"} | split(element.card)[1]
        length, width = (element.value(given[key]) * scale for key in "lw")
        widths, found = (width, width / element.value(given["nf"])), []
        for card in cards:
            edge = {key: scope.value(text, card) for key, text in _edges_of(card.text)}
            fits = (_within(each, edge["wmin"], edge["wmax"]) for each in widths)
            if _within(length, edge["lmin"], edge["lmax"]) and any(fits):
                found.append(card)
    except (BioadcError, KeyError, ZeroDivisionError):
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


@lru_cache(maxsize=4096)
def _edges_of(text: str) -> Iterable[tuple[str, str]]:
    return _BIN_EDGE.findall(text)


def _within(value: float, low: float, high: float) -> bool:
    return low - _BIN_SLACK_M <= value <= high + _BIN_SLACK_M


def _plain(card: Card) -> Card:
    """Of `.param a=1 b=a * 2`, ngspice would drop the `* 2`; on `.param a=1, b=2` it hangs."""
    if card.head.startswith(".opt"):
        return card.rewritten(_OF_THE_PROGRAM.sub("", card.text))
    is_param = card.head in (".param", ".params")
    if not (is_param or card.head == ".subckt" or card.text[0] == "x"):
        return card
    if FUNCTION.fullmatch(card.text):
        return card
    words, pairs = split(card)
    for name, text in pairs.items():
        if not _ONE_VALUE.fullmatch(text):
            inner = re.sub(r"'([^']*)'", r"(\1)", text).replace("{", "(").replace("}", ")")
            pairs[name] = f"{{{inner}}}"
    head = [".param"] if is_param else words
    return card.rewritten(" ".join([*head, *map("=".join, pairs.items())])) if pairs else card
