"""The form in which a paper is written down."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from bioadc.lab.instruments.method import Method
from bioadc.papers.lab import Lab


class Standing(StrEnum):
    """What a row is evidence of, from the most to the least."""

    PREDICTED = "predicted"  # the paper's result, and no parameter was chosen to give it
    CONTRADICTED = "contradicted"  # the paper's other numbers rule its figure out
    SPECIFICATION = "specification"  # the paper's aim, not its result
    FITTED = "fitted"  # a parameter was chosen to give it
    READ_BACK = "read-back"  # the paper's figure is a parameter, or follows from them at once
    THEORY = "theory check"  # the paper has no figure


PREDICTED, CONTRADICTED, SPECIFICATION, FITTED, READ_BACK, THEORY = Standing


@dataclass(frozen=True)
class Row:
    """One figure as measured now, or the several readings of one that scatters.

    `paper` is empty where the paper prints none. Where it is more than a number, `means` is the
    number or the range, in `unit`, that it stands for. `accepted` is where the model should read.
    """

    figure: str
    readings: float | Sequence[float]
    unit: str
    accepted: tuple[float, float]
    standing: Standing
    paper: str = ""
    remark: str = ""
    means: float | tuple[float, float] | None = None

    @property
    def ours(self) -> float:
        return float(np.median(self.readings))

    @property
    def span(self) -> tuple[float, float]:
        """Not a number for one reading."""
        if np.size(self.readings) == 1:
            return math.nan, math.nan
        return float(np.min(self.readings)), float(np.max(self.readings))

    @property
    def in_band(self) -> bool:
        return bool(self.accepted[0] <= self.ours <= self.accepted[1])

    @property
    def difference(self) -> float:
        """Ours less the paper's, or less the nearer end of its range."""
        if not self.paper:
            return math.nan
        return self.ours - float(np.clip(self.ours, *self._claim))

    @property
    def holds(self) -> bool:
        """In its band; and so is the paper's number, or ours rounds into the paper's range."""
        if not self.paper or not self.in_band:
            return self.in_band
        low, high = self._claim
        if low == high:
            return bool(self.accepted[0] <= low <= self.accepted[1])
        return abs(self.difference) < 0.5

    @property
    def _claim(self) -> tuple[float, float]:
        means = float(self.paper) if self.means is None else self.means
        return means if isinstance(means, tuple) else (means, means)


def around(value: float, margin: float) -> tuple[float, float]:
    return value - margin, value + margin


def within(value: float, percent: float) -> tuple[float, float]:
    return around(value, abs(value) * percent / 100)


def at_least(value: float) -> tuple[float, float]:
    return value, math.inf


def at_most(value: float) -> tuple[float, float]:
    return -math.inf, value


#: Rows that share their measurements. Each experiment is one job for a worker.
Experiment = Callable[[Lab], Iterator[Row]]


@dataclass(frozen=True, kw_only=True)
class Paper(Method):
    experiments: tuple[Experiment, ...] = ()
