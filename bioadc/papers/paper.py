"""The form in which a paper is written down."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING

if TYPE_CHECKING:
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
Experiment = Callable[["Lab"], Iterator[Row]]


@dataclass(frozen=True)
class Supply:
    """What a paper says its chip draws. No circuit here models a supply current."""

    covers: str
    static_w: float
    joules_an_event: float = 0.0  # fitted to the paper's power at two event rates
    #: The blocks that the figure leaves out. A chain that has any of them gets no figure of merit.
    leaves_out: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Paper:
    """The defaults suit a chain that has no paper."""

    #: The default tone, and its size at the converter's input.
    tone_hz: float | None = None
    converter_vpp: float | None = None
    #: Whether figures cover the whole spectrum, not only the chain's band.
    to_nyquist: bool = False
    #: What the paper changes with the tone, such as its timer. The user's own values win.
    settings_for_tone: Callable[[float], Mapping[str, float]] | None = None
    #: How long the chip must have run on a tone, by its parameters and the tone's frequency.
    warm_up_s: Callable[[Mapping[str, float], float], float] | None = None
    #: For level crossing: the orders of polynomial, of which the best counts.
    orders: tuple[int, ...] = (5,)
    #: The histogram's level, for a converter that can be overdriven to reach every code.
    histogram_dbfs: float | None = None
    supply: Supply | None = None
    experiments: tuple[Experiment, ...] = ()
