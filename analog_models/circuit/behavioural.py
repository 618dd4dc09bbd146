"""Behavioural sources that are linear after all: `B`, `VALUE=` and `POLY` with sums of probes."""

import re
from dataclasses import dataclass

from bioadc.analog_models.circuit.cards import Card, Unsupported
from bioadc.analog_models.circuit.expressions import LARGEST, Scope, Tree, parse
from bioadc.base.errors import BioadcError

BEHAVIOURAL = re.compile(r"\s(poly\s*\(|(value|vol|cur|table|laplace|freq)\s*[={])")

_FORMULA = re.compile(r"\S+\s+(\S+)\s+(\S+)\s+(v|i|value|vol|cur)\s*(?:=|(?=\{))(.+)")
_POLYNOMIAL = re.compile(r"\S+\s+(\S+)\s+(\S+)\s+poly\s*\(\s*(\d{1,3})\s*\)(.+)")
_PROBE = re.compile(r"(?<![\w.])([vi])\s*\(\s*([^\s(),]+)\s*(?:,\s*([^\s(),]+)\s*)?\)")
_WORD = re.compile(r"\{[^{}]*\}|'[^']*'|[^\s(),]+")

#: A weight for each ("v", node) and ("i", source), and for `_ONE`.
Weights = dict[tuple[str, str], float]
_ONE = "", ""


@dataclass(frozen=True)
class Sum:
    """Node voltages and sources' currents, each with its weight, and a constant."""

    volts: tuple[tuple[str, float], ...]
    currents: tuple[tuple[str, float], ...]
    constant: float


def read_sum(card: Card, scope: Scope) -> tuple[str, tuple[str, str], Sum]:
    """`e` for a voltage or `g` for a current, its nodes, and what it gives, by the card's names."""
    kind = card.text[0]
    try:
        if (found := _FORMULA.fullmatch(card.text)) and kind in "beg":
            kind = {"v": "e", "i": "g"}.get(found[3], kind)
            weights = _formula(found[4], card, scope)
        elif found := _POLYNOMIAL.fullmatch(card.text):
            weights = _polynomial(int(found[3]), _WORD.findall(found[4]), card, scope)
        else:
            raise ValueError
    except (ValueError, TypeError, ArithmeticError, RecursionError, BioadcError):
        kind = "b"  # ngspice knows more functions than we do, so a fault is for it to name
    if kind == "b" or not found:
        raise card.error(f"{card.head} is a behavioural source that is no plain sum", Unsupported)
    volts, currents = (
        tuple((name, weight) for (what, name), weight in weights.items() if what == wanted)
        for wanted in "vi"
    )
    total = Sum(volts, currents, weights.get(_ONE, 0.0))
    return "e" if kind in "eh" else "g", (found[1], found[2]), total


def _added(*parts: tuple[float, Weights]) -> Weights:
    total: Weights = {}
    for factor, weights in parts:
        for key, weight in weights.items():
            total[key] = total.get(key, 0.0) + factor * weight
    if not all(abs(each) <= LARGEST for each in total.values()):
        raise OverflowError
    return total


def _probe(what: str, first: str, second: str | None = None) -> Weights:
    return _added((1, {(what, first): 1.0}), (-1, {(what, second): 1.0} if second else {}))


def _formula(text: str, card: Card, scope: Scope) -> Weights:
    probes: dict[str, Weights] = {}

    def named(found: re.Match[str]) -> str:  # a node's name may be no word of an expression
        probes[name := f"_probe_{len(probes)}"] = _probe(*found.groups())
        return f" {name} "

    def varies(tree: Tree) -> bool:
        return any(map(varies, tree[1:])) if isinstance(tree, tuple) else tree in probes

    def weigh(tree: Tree) -> Weights:
        if not varies(tree):
            return {_ONE: scope.evaluate(tree, card)}
        match tree:
            case str():
                return probes[tree]
            case "+" | "-" as sign, left, right:
                return _added((1, weigh(left)), (1 if sign == "+" else -1, weigh(right)))
            case "*", fixed, other if not varies(fixed):
                return _added((scope.evaluate(fixed, card), weigh(other)))
            case "*" | "/" as sign, other, fixed if not varies(fixed):
                value = scope.evaluate(fixed, card)
                return _added((value if sign == "*" else 1 / value, weigh(other)))
        raise ValueError

    return _added((1, weigh(parse(_PROBE.sub(named, text)))))


def _polynomial(count: int, words: list[str], card: Card, scope: Scope) -> Weights:
    what, each = ("v", 2) if card.text[0] in "eg" else ("i", 1)
    probes = [
        _probe(what, *words[n * each :][:each]) for n in range(min(count, len(words) // each))
    ]
    numbers = [scope.value(word, card) for word in words[count * each :]]
    # Simulators differ on whether a lone coefficient is the constant or the gain.
    if len(numbers) < 2 or any(numbers[count + 1 :]):
        raise ValueError
    return _added(*zip(numbers, [{_ONE: 1.0}, *probes], strict=False))
