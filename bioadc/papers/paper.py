"""The form in which a paper is written down."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum

from bioadc.lab.instruments.method import Method
from bioadc.papers.lab import Lab


class Standing(StrEnum):
    """What it means that a row holds."""

    PREDICTED = "predicted"  # no parameter was chosen to give it
    FITTED = "fitted"  # one was, so it is no evidence
    CONTRADICTED = "contradicted"  # the paper's other numbers rule its figure out


PREDICTED, FITTED, CONTRADICTED = Standing


@dataclass(frozen=True)
class Row:
    """One figure as measured now. `paper` is empty where the paper prints none."""

    figure: str
    ours: float
    unit: str
    accepted: tuple[float, float]
    standing: Standing
    paper: str = ""
    remark: str = ""

    @property
    def holds(self) -> bool:
        return bool(self.accepted[0] <= self.ours <= self.accepted[1])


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
