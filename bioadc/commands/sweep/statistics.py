"""Percentiles of many chips, and how many of them keep to the limits."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from bioadc.base.errors import BioadcError, unknown
from bioadc.base.units import parse_si
from bioadc.lab.instruments.labels import LABELS

PERCENTILES = (0, 1, 5, 25, 50, 75, 95, 99, 100)

Columns = dict[str, NDArray]


@dataclass(frozen=True)
class Limit:
    figure: str
    bound: float
    is_floor: bool

    def __str__(self) -> str:
        return f"{self.figure} {'at least' if self.is_floor else 'at most'} {self.bound:g}"

    def kept(self, table: Columns) -> NDArray[np.bool_]:
        """A point that has no such figure fails."""
        values = table[self.figure]
        return values >= self.bound if self.is_floor else values <= self.bound


def read_limits(bounds: Mapping[str, object] | None, *, is_floor: bool) -> list[Limit]:
    limits = []
    for given, text in (bounds or {}).items():
        if (figure := given.strip().lower()) not in LABELS:
            raise unknown("figure", given, LABELS)
        # A figure in µV or mV takes no prefix: 2u would be two picovolts.
        unit = LABELS[figure].unit
        try:
            bound = float(str(text)) if unit[:2] in ("µV", "mV") else parse_si(str(text), unit)
        except ValueError:
            bound = math.nan
        if not math.isfinite(bound):
            wanted = f"a number, in {unit}" if unit else "a number"
            raise BioadcError(f"the limit of {figure} cannot be {text!r}; give {wanted}")
        limits.append(Limit(figure, bound, is_floor))
    return limits


def describe(table: Columns) -> dict[str, Any]:
    """Of the rows that share one setting."""
    found: dict[str, Any] = {"percentiles": {}}
    for figure in (name for name in LABELS if name in table):
        if len(values := table[figure][np.isfinite(table[figure])]):
            levels = np.percentile(values, PERCENTILES)
            found["percentiles"][figure] = dict(zip(PERCENTILES, levels, strict=True))
    return found | yield_of(table)


def yield_of(table: Columns) -> dict[str, Any]:
    """The share that passes, with its exact (Clopper-Pearson) 95 % interval."""
    if "passes" not in table:
        return {}
    passed, count = int(table["passes"].sum()), len(table["passes"])
    interval = stats.binomtest(passed, count).proportion_ci(0.95)
    return {"passed": passed, "yield": passed / count, "yield_interval": tuple(interval)}
