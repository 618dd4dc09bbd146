"""Model parameters that carry their unit, valid range and origin."""

import math
from dataclasses import dataclass, field, fields
from enum import StrEnum
from numbers import Real
from typing import Any

from bioadc.base.errors import BioadcError
from bioadc.base.units import format_si, parse_si

Value = float | int | bool


class Origin(StrEnum):
    """Where a value comes from."""

    PUBLISHED = "published"  # printed in the chain's paper or a part's data sheet
    DERIVED = "derived"  # follows from published values
    FITTED = "fitted"  # chosen to reproduce a published figure, which is then no prediction
    ASSUMED = "assumed"  # the paper is silent


PUBLISHED, DERIVED, FITTED, ASSUMED = Origin

_SWITCH = {"1": True, "true": True, "on": True, "yes": True}
_SWITCH |= {"0": False, "false": False, "off": False, "no": False}


@dataclass(frozen=True)
class Spec:
    """What is known of one parameter. The type of `default` is the parameter's type."""

    default: Value
    unit: str
    valid: tuple[float, float]
    origin: Origin
    meaning: str
    ideal: Value | None = None

    def check(self, name: str, given: object) -> Value:
        """`given`, a number or text with an SI prefix, as a valid value of this parameter."""
        if isinstance(self.default, bool):
            if str(given).lower() not in _SWITCH:
                raise BioadcError(f"{name} is a switch, not {given!r}; use on or off")
            return _SWITCH[str(given).lower()]
        whole = isinstance(self.default, int)
        value = self._number(given)
        if not self.valid[0] <= value <= self.valid[1] or (whole and value % 1):
            kind = "a whole number" if whole else "a number"
            raise BioadcError(f"{name} cannot be {given!r}; give {kind} from {self.range_text}")
        return int(value) if whole else value

    @property
    def range_text(self) -> str:
        return " to ".join(format_si(limit, self.unit) for limit in self.valid)

    def _number(self, given: object) -> float:
        try:
            if isinstance(given, str):
                return parse_si(given, self.unit)
            return float(given) if isinstance(given, Real) and given is not True else math.nan
        except (ValueError, OverflowError):
            return math.nan


def parameter(
    default: Value,
    unit: str,
    valid: tuple[float, float],
    origin: Origin,
    meaning: str,
    *,
    ideal: Value | None = None,
) -> Any:
    """A dataclass field. `default` is the `paper` preset; an imperfection also names `ideal`."""
    spec = Spec(default, unit, valid, origin, meaning, ideal)
    return field(default=default, metadata={"spec": spec})


def switch(default: bool, origin: Origin, meaning: str, *, ideal: bool | None = None) -> Any:
    """A parameter that is on or off."""
    return parameter(default, "", (0, 1), origin, meaning, ideal=ideal)


@dataclass(frozen=True)
class Block:
    """One block of a schematic: a frozen dataclass of `parameter` fields, checked when made."""

    def __post_init__(self) -> None:
        for name, spec in self.specs().items():
            object.__setattr__(self, name, spec.check(name, getattr(self, name)))

    @classmethod
    def specs(cls) -> dict[str, Spec]:
        return {each.name: each.metadata["spec"] for each in fields(cls)}

    @classmethod
    def ideal_values(cls) -> dict[str, Any]:
        """The values that take every imperfection out."""
        return {name: spec.ideal for name, spec in cls.specs().items() if spec.ideal is not None}
