"""SPICE's numbers and parameter expressions, parsed and worked out as ngspice does."""

import math
import operator
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import lru_cache
from typing import Any

from bioadc.analog_models.circuit.spice.cards import Card, Unsupported
from bioadc.base.errors import BioadcError, unknown

_DIGITS = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?"
_NUMBER = re.compile(rf"([-+]?{_DIGITS})([^\W\d]*)(\d*)", re.I)
_TOKEN = re.compile(rf"{_DIGITS}\w*|[^\W\d][\w.]*|\*\*|[<>=!]=|<>|&&|\|\||\S")
_SCALES = {"t": 12, "g": 9, "k": 3, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15}
LARGEST = 1e100
_MOST_STEPS = 2_000_000

_BINARY: dict[str, tuple[int, Callable[[float, float], Any]]] = {
    "||": (1, lambda a, b: bool(a or b)),
    "&&": (2, lambda a, b: bool(a and b)),
    "==": (3, operator.eq),
    "!=": (3, operator.ne),
    "<>": (3, operator.ne),
    "<": (3, operator.lt),
    "<=": (3, operator.le),
    ">": (3, operator.gt),
    ">=": (3, operator.ge),
    "+": (4, operator.add),
    "-": (4, operator.sub),
    "*": (5, operator.mul),
    "/": (5, operator.truediv),
    "%": (5, math.fmod),
    "\\": (5, lambda a, b: math.trunc(a / b)),
    "^": (6, lambda a, b: abs(a) ** b),
    "**": (6, lambda a, b: abs(a) ** b),
}
_PLAIN = "sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh pow"
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in [*_PLAIN.split(), "floor", "ceil"]},
    **{"ln": math.log, "arctan": math.atan, "int": math.trunc, "nint": round, "abs": abs},
    **{"min": min, "max": max, "sqr": lambda x: x * x, "pwr": lambda a, b: abs(a) ** b},
    **{"sgn": lambda x: (x > 0) - (x < 0), "ternary_fcn": lambda c, a, b: a if c else b},
}
RANDOM = ("agauss", "gauss", "aunif", "unif")
_NOT_CONSTANT = {"limit", "v", "i", "time", "temper", "hertz"}
#: In a `B` source, these depend on ngspice's version and mode where a value is negative.
_UNSURE_BELOW_ZERO = {"^", "**", "pow", "pwr", "%", "\\", "int", "nint"}

#: A number, a name, or an operator or function with its operands.
Tree = Any


class Random(Unsupported):
    """A value that ngspice draws anew for each chip."""


def spice_number(text: str) -> float | None:
    """`10k`, `1Meg` or `2.2pF`; None if it is no number."""
    found = _NUMBER.fullmatch(text)
    if not found:
        return None
    digits, suffix, rest = found.groups()
    if rest:
        raise ValueError(f"ngspice would read {text} as {digits}{suffix}; write a decimal point")
    if suffix.startswith("mil"):
        return float(digits) * 25.4e-6
    if suffix == "af":
        raise ValueError(f"ngspice has no atto, and would read {text} as farads; write e-18")
    exponent = 6 if suffix.startswith("meg") else _SCALES.get(suffix[:1], 0)
    return float(Decimal(digits).scaleb(exponent))


class Scope:
    """The parameters of the top level or of one instance, worked out when first asked for."""

    def __init__(self, outer: "Scope | None" = None) -> None:
        self.outer = outer
        self.texts: dict[str, tuple[str, Card]] = {}
        self.values: dict[str, float] = {}
        self.functions: dict[str, tuple[list[str], str]] = {}
        self._asked: list[str] = []
        self._steps: list[int] = outer._steps if outer else [0]

    def value(self, text: str, card: Card) -> float:
        try:
            number = spice_number(text)
            value = self._evaluate(parse(text), card, {}) if number is None else number
        except RecursionError:
            raise card.error("this expression nests too deeply, or calls itself") from None
        except (ValueError, TypeError, ArithmeticError) as error:
            raise card.error(f"cannot work out {text[:60]}: {error}") from None
        if not abs(value) <= LARGEST:
            raise card.error(f"{text[:60]} is too large; a value may be up to {LARGEST:g}")
        return value

    def constant(self, tree: Tree) -> float:
        """Of numbers alone. Raises ValueError for a name."""
        try:
            return self._evaluate(tree, Card("", "", 0), {})
        except BioadcError:
            raise ValueError("it holds a name") from None

    def in_behavioural_source(self, tree: Tree, card: Card) -> float:
        """A constant part of its formula. Raises ValueError where only ngspice can tell."""
        return self._evaluate(tree, card, {}, behavioural=True)

    def has(self, name: str) -> bool:
        return any(name in scope.texts or name in scope.values for scope in self._outwards())

    def _outwards(self) -> list["Scope"]:
        return [self, *(self.outer._outwards() if self.outer else ())]

    def _parameter(self, name: str, card: Card) -> float:
        scopes = self._outwards()
        for scope in scopes:
            if name in scope.values:
                return scope.values[name]
            if name in scope.texts and name not in scope._asked:  # k={2*k} means the outer k
                scope._asked.append(name)
                try:
                    scope.values[name] = scope.value(*scope.texts[name])
                finally:
                    scope._asked.pop()
                return scope.values[name]
        if self.has(name):
            raise card.error(f"the parameter {name} depends on itself")
        if name == "pi":
            return math.pi
        known = [each for scope in scopes for each in scope.texts]
        raise _missing("parameter", name, known, "define it with .param", card)

    def _evaluate(
        self, tree: Tree, card: Card, arguments: Mapping[str, float], *, behavioural: bool = False
    ) -> float:
        def value_of(operand: Tree, arguments: Mapping[str, float] = arguments) -> float:
            return self._evaluate(operand, card, arguments, behavioural=behavioural)

        self._steps[0] += 1
        if self._steps[0] > _MOST_STEPS:
            raise card.error("the expressions take too many steps to work out")
        if isinstance(tree, float):
            return tree
        if isinstance(tree, str):
            return arguments[tree] if tree in arguments else self._parameter(tree, card)
        name, *operands = tree
        if name == "?":
            return value_of(operands[1 if value_of(operands[0]) else 2])
        own = next((s.functions[name] for s in self._outwards() if name in s.functions), None)
        if not (own or name in _BINARY or name in _FUNCTIONS):
            raise _missing("function", name, list(_FUNCTIONS), "define it with .func", card)
        values = [value_of(each) for each in operands[:1]]
        if name == "*" and values == [0]:  # how a foundry's models switch their mismatch off
            return 0.0
        values += [value_of(each) for each in operands[1:]]
        if behavioural and name in _UNSURE_BELOW_ZERO and min(values, default=0) < 0:
            raise ValueError(f"{name} of a negative value")
        if own:
            if len(values) != len(own[0]):
                raise ValueError(f"{name} takes {len(own[0])} values")
            return value_of(parse(own[1]), dict(zip(own[0], values, strict=True)))
        return float((_BINARY[name][1] if name in _BINARY else _FUNCTIONS[name])(*values))


def _missing(kind: str, name: str, known: list[str], mend: str, card: Card) -> BioadcError:
    if name in RANDOM:
        return card.error(f"{name} draws this value at random", Random)
    if name in _NOT_CONSTANT:
        return card.error(f"{name} makes this value vary", Unsupported)
    return card.error(str(unknown(kind, name, known, otherwise=mend)))


@lru_cache(maxsize=4096)
def parse(text: str) -> Tree:
    plain = re.sub(r"""(['"])(.*?)\1""", r"(\2)", text.replace("{", "(").replace("}", ")"))
    tokens = ["", *reversed(_TOKEN.findall(plain))]

    def expect(token: str) -> None:
        if tokens[-1] != token:
            raise ValueError(f"{tokens[-1]!r} is out of place" if tokens[-1] else "it ends early")
        tokens.pop()

    def whole() -> Tree:
        if tokens[-1] == "-":  # -2^2 is -4, though ngspice makes 18 of 2*-3^2
            tokens.append("0")
        tree = joined(1)
        if tokens[-1] != "?":
            return tree
        expect("?")
        chosen = whole()
        expect(":")
        return "?", tree, chosen, whole()

    def joined(lowest: int) -> Tree:
        tree = single()
        while tokens[-1] in _BINARY and _BINARY[tokens[-1]][0] >= lowest:
            sign = tokens.pop()
            tree = sign, tree, joined(_BINARY[sign][0] + 1)
        return tree

    def single() -> Tree:
        token = tokens[-1]
        if not (token[:1].isalnum() or token[:1] in ("_", ".", "-", "+", "!")):
            expect("(")
            tree = whole()
            expect(")")
            return tree
        tokens.pop()
        if token in ("-", "+", "!"):
            return "==" if token == "!" else token, 0.0, single()
        if (number := spice_number(token.replace("mil", "m"))) is not None:
            return number
        if tokens[-1] != "(":
            return token
        operands: list[Tree] = []
        while tokens[-1] == ("," if operands else "("):
            tokens.pop()
            operands.append(whole())
        expect(")")
        return token, *operands

    tree = whole()
    expect("")
    return tree
