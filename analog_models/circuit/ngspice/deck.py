"""The deck that ngspice is given: what the circuit uses of its files, in ngspice's spelling.

ngspice sorts every parameter of a foundry's kit. Without those that are unused, it loads a circuit
in a small part of the time.
"""

import re
from collections.abc import Iterator
from functools import lru_cache

from bioadc.analog_models.circuit.devices.circuit import Circuit
from bioadc.analog_models.circuit.spice.bins import with_needed_bins
from bioadc.analog_models.circuit.spice.cards import Card
from bioadc.analog_models.circuit.spice.hierarchy import Subcircuit
from bioadc.analog_models.circuit.spice.netlist import FUNCTION
from bioadc.analog_models.circuit.spice.spiceinit import NOT_OF_THE_CIRCUIT
from bioadc.analog_models.circuit.spice.words import assignments, model_name, split

_ONE_VALUE = re.compile(r"""[\w.]+|\{[^{}]*\}|'[^']*'|"[^"]*\"""")
_NAMES = re.compile(r"\w+"), re.compile(r"[^\s(){},='\"]+")
_OF_THE_PROGRAM = re.compile(rf"\s({'|'.join(sorted(NOT_OF_THE_CIRCUIT))})\b(\s*=\s*\S+)?")


def spelt(text: str) -> str:
    """As ngspice has it, with `_` for each byte beyond ASCII, and for a `$`."""
    return re.sub(rb"[\x80-\xff$]", b"_", text.encode()).decode()


def flat_name(name: str) -> str:
    """What ngspice calls an element: `x1.r2` is `r.x1.r2`."""
    letter = next((part[:1] for part in name.split(".") if part[:1] != "x"), "")
    return spelt(f"{letter}.{name}" if name[0] == "x" else name)


@lru_cache(maxsize=8)
def used_cards(circuit: Circuit) -> list[Card]:
    top = Subcircuit.of(with_needed_bins(circuit.netlist))
    definitions: dict[str, list[Card]] = {name: [*each.cards()] for name, each in top.inner.items()}
    always, order = list[Card](), dict[Card, int]()
    for card in top.body:
        for name, part in _defined_by(card):
            order[part] = len(order)
            (definitions.setdefault(name, []) if name else always).append(part)
    used, waiting = set[str](), list(always)
    while waiting:
        for name in _names_in(waiting.pop().text) - used:
            used.add(name)
            waiting += definitions.get(name, definitions.get(name.rpartition(".")[0], []))
            used.add(name.rpartition(".")[0])
    kept = {card for name in used for card in definitions.get(name, ())} | {*always}
    inner = [card for name, each in top.inner.items() if name in used for card in each.cards()]
    return [_plain(card) for card in (*(card for card in order if card in kept), *inner)]


def _names_in(text: str) -> set[str]:
    return {word for each in _NAMES for word in each.findall(text)}


def _defined_by(card: Card) -> Iterator[tuple[str, Card]]:
    """The name that each part of a card defines; none for a card that is always needed."""
    if card.head == ".model":
        yield model_name(card), card
    elif card.head in (".param", ".params") and not FUNCTION.fullmatch(card.text):
        for name, text in assignments(card.text[len(card.head) :], card).items():
            yield name, card.rewritten(f".param {name}={text}")
    else:
        yield "", card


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
