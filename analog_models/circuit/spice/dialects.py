"""What LTspice and PSpice write, put as ngspice reads it. Both solvers get the result."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, combinations_with_replacement, count

from bioadc.analog_models.circuit.spice.cards import Card

_VALUE = r"""\s*=\s*("[^"]*"|'[^']*'|\{[^{}]*\}|\S+)"""
#: A part's ratings and its maker, which change nothing.
_RATING = re.compile(rf"\s(?:tol|pwr|v|irms|ipk|mfg|pn|type){_VALUE}")
_PARASITIC = re.compile(rf"\s(rser|lser|rpar|cpar){_VALUE}")
_BOTH_DRIFTS = re.compile(r"\stc\s*=\s*([^\s,]+)\s*,\s*")
_NAME_GIVEN = re.compile(r"(?<![\w.])(\w+)\s*=(?!=)")
_FROZEN = re.compile(r"\.model\s+(\S+)\s+(?:res|r)\b.*\bt_abs\s*=\s*-273")
_POLYNOMIAL = re.compile(r"([efgh]\S*\s+\S+\s+\S+)\s+poly\s*\(\s*([1-9]\d?)\s*\)(.+)")
_POLYNOMIAL_WORD = re.compile(r"\{[^{}]*\}|'[^']*'|[^\s(),]+")
_NOT_NGSPICE = re.compile(
    r"^\.model\s+\S+\s+(vswitch|iswitch|res|cap|ind)\b"
    r"|^\.model\s.*\b(t_abs|vfwd)\s*="
    r"|^(\.func|[beg]).*(?<![\w.])(if|limit|uplim|dnlim|pwrs|stp)\s*\("
)


def needs_compatibility(cards: Iterable[Card]) -> bool:
    """Whether it has what ngspice reads only in its mode for those two."""
    return any(_NOT_NGSPICE.search(card.text) for card in cards)


def in_plain_spice(cards: Iterable[Card]) -> list[Card]:
    plain = [each for card in cards for each in _plain_parts(_as_formula(card))]
    return _with_parameters_declared(_with_frozen_silent(plain))


def _as_formula(card: Card) -> Card:
    """A `POLY` source as one with `VALUE=`, because ngspice 39's `.noise` loses what passes it.

    Simulators differ on whether a lone coefficient is the constant or the gain, so that one stays.
    """
    if not (found := _POLYNOMIAL.fullmatch(card.text)):
        return card
    kind, inputs, words = card.text[0], int(found[2]), _POLYNOMIAL_WORD.findall(found[3])
    probe, width = ("v", 2) if kind in "eg" else ("i", 1)
    probes = [f"{probe}({','.join(words[n * width :][:width])})" for n in range(inputs)]
    coefficients = [word.strip("{}'") for word in words[inputs * width :]]
    if len(coefficients) < 2 or "=" in found[3]:
        return card
    products = chain.from_iterable(combinations_with_replacement(probes, n) for n in count())
    terms = [
        "*".join([f"({coefficient})", *factors])
        for coefficient, factors in zip(coefficients, products, strict=False)
        if not re.fullmatch(r"[-+]?[0.]+", coefficient)
    ]
    letter = {"f": "g", "h": "e"}.get(kind, "")
    return card.rewritten(f"{letter}{found[1]} value={{{'+'.join(terms) or 0}}}")


def _with_frozen_silent(cards: list[Card]) -> list[Card]:
    """A maker's model silences a resistor by a model at 0 K, of which ngspice takes no notice."""
    frozen = {found[1] for card in cards if (found := _FROZEN.match(card.text))}
    return [
        card.rewritten(f"{card.text} noisy=0")
        if card.text[0] == "r" and frozen.intersection(card.text.split()[3:5])
        else card
        for card in cards
    ]


def _plain_parts(card: Card) -> Iterator[Card]:
    """A part, and then each of its parasitics as an element of its own."""
    kind, text = card.text[0], card.text
    if kind in "rcl":
        text = re.sub(r"\snoiseless\b", " noisy=0", _RATING.sub("", text))
        text = _BOTH_DRIFTS.sub(r" tc1=\1 tc2=", text)
    parasitics = dict(_PARASITIC.findall(text)) if kind in "clv" else {}
    if len(words := _PARASITIC.sub("", text).split(None, 3)) < 4 or not parasitics:
        yield card.rewritten(text)
        return
    if re.search(r"\sm\s*=", text):  # it would have to reach the parasitics too
        yield card
        return
    name, plus, minus, rest = words
    extra, inner = [], plus
    for key, value in parasitics.items():
        if not re.fullmatch(r"[0.]+[a-z]*", value):
            ends = (inner, inner := f"{name}_{key}") if key[1:] == "ser" else (plus, minus)
            extra.append(f"{key}_{name} {ends[0]} {ends[1]} {value}")
    for each in (f"{name} {inner} {minus} {rest}", *extra):
        yield card.rewritten(each)


def _with_parameters_declared(cards: list[Card]) -> list[Card]:
    """LTspice lets a subcircuit use a parameter that only its callers name."""
    given: dict[str, set[str]] = {}  # by every caller
    declared: set[str] = set()
    for card in cards:
        names = set(_NAME_GIVEN.findall(card.text)) if card.text[0] in "x." else set()
        if card.text[0] == "x":
            called = _NAME_GIVEN.split(card.text, 1)[0].replace("params:", " ").split()[-1:]
            for each in called:
                given[each] = given.get(each, names) & names
        elif card.head in (".param", ".params"):
            declared |= names
    opened: list[tuple[int, set[str]]] = []
    for index, card in enumerate(cards):
        if card.head == ".subckt":
            opened.append((index, set()))
        elif opened and card.head != ".ends":
            opened[-1][1].update(re.findall(r"(?<![\w.])\w++(?!\s*=)", card.text))
        elif opened:
            start, used = opened.pop()
            text = cards[start].text
            wanted = given.get([*text.split(), ""][1], set()) & used
            missing = sorted(wanted - declared - set(_NAME_GIVEN.findall(text)))
            cards[start] = cards[start]._replace(text=text + "".join(f" {n}=1" for n in missing))
    return cards
