"""Weighted sums of voltages and currents, as a `B` source or a design file writes them."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from bioadc.analog_models.circuit.spice.expressions import LARGEST, Tree, parse
from bioadc.analog_models.circuit.spice.words import GROUND, node_named

_NAME = r"(?:[^\s(),]|\([^\s(),]*\))+"  # KiCad has names such as Net-(R1-Pad1)
#: `v(a)`, `v(a, b)` or `i(source)`.
PROBE = re.compile(rf"(?i)(?<![\w.])([vi])\s*\(\s*({_NAME})\s*(?:,\s*({_NAME})\s*)?\)")

#: A weight for each ("v", node) and ("i", element), and for `_CONSTANT`.
_Weights = dict[tuple[str, str], float]
_CONSTANT = "", ""


@dataclass(frozen=True)
class Sum:
    """Node voltages and elements' currents, each with its weight, and a constant."""

    volts: tuple[tuple[str, float], ...]
    currents: tuple[tuple[str, float], ...] = ()
    constant: float = 0.0

    @property
    def nodes(self) -> list[str]:
        return [node for node, _ in self.volts]

    @classmethod
    def parse(cls, text: str, evaluate: Callable[[Tree], float]) -> "Sum":
        """`evaluate` works out the parts that hold no probe. Raises ValueError for no sum."""
        probes: dict[str, _Weights] = {}

        def named(found: re.Match[str]) -> str:  # a node's name may be no word of an expression
            what, plus, minus = found[1].lower(), found[2], found[3] or GROUND
            name = f"_probe_{len(probes)}"
            probes[name] = _added(
                (1, {(what, node_named(plus)): 1.0}), (-1, {(what, node_named(minus)): 1.0})
            )
            return f" {name} "

        def varies(tree: Tree) -> bool:
            return any(map(varies, tree[1:])) if isinstance(tree, tuple) else tree in probes

        def weights_of(tree: Tree) -> _Weights:
            if not varies(tree):
                return {_CONSTANT: evaluate(tree)}
            match tree:
                case str():
                    return probes[tree]
                case "+" | "-" as sign, left, right:
                    turn = 1 if sign == "+" else -1
                    return _added((1, weights_of(left)), (turn, weights_of(right)))
                case "*", fixed, other if not varies(fixed):
                    return _added((evaluate(fixed), weights_of(other)))
                case "*" | "/" as sign, other, fixed if not varies(fixed):
                    value = evaluate(fixed)
                    return _added((value if sign == "*" else 1 / value, weights_of(other)))
            raise ValueError("it is not a weighted sum")

        try:
            weights = _added((1, weights_of(parse(PROBE.sub(named, text)))))
        except (TypeError, ArithmeticError, RecursionError):
            raise ValueError("it cannot be worked out") from None
        volts, currents = (
            tuple(
                (name, w) for (what, name), w in weights.items() if what == kind and name != GROUND
            )
            for kind in "vi"
        )
        return cls(volts, currents, weights.get(_CONSTANT, 0.0))


def _added(*parts: tuple[float, _Weights]) -> _Weights:
    total: _Weights = {}
    for factor, weights in parts:
        for key, weight in weights.items():
            total[key] = total.get(key, 0.0) + factor * weight
    if not all(abs(each) <= LARGEST for each in total.values()):
        raise OverflowError
    return total
