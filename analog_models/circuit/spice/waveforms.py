"""PULSE and PWL waveforms, and how they line up with a clock."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.circuit.spice.cards import Card, Unsupported
from bioadc.base.units import format_si

#: The share of a clock that an edge takes whose time is not given.
EDGE = 2e-5
MOST_CLOCKS_A_CYCLE = 2**22

_ROUNDING = 2e-4  # 3.333u is meant to be a clock of 300 kHz
_MOST_PULSES_A_CLOCK, _MOST_CLOCKS_A_FRACTION = 64, 4


@dataclass(frozen=True)
class Waveform:
    """Straight lines through corners, which count from `delay` and come again each `period`."""

    card: Card
    times: tuple[float, ...]
    levels: tuple[float, ...]
    delay: float = 0.0
    period: float = math.inf
    #: In clocks, once it is in step with a clock.
    cycle: Fraction = Fraction(0)

    @property
    def repeats(self) -> bool:
        return math.isfinite(self.period)

    def in_step_with(self, clock_hz: float) -> "Waveform":
        """With a period that is exactly in step with the clock, and no edge without a slope."""
        times = list(self.times)
        for index in range(1, len(times)):
            if times[index] <= times[index - 1]:
                times[index] = times[index - 1] + EDGE / clock_hz
        if not self.repeats:
            return replace(self, times=tuple(times))
        clocks = min(max(self.period * clock_hz, 1e-9), 1e15)
        cycle = Fraction(clocks).limit_denominator(_MOST_CLOCKS_A_FRACTION if clocks < 8 else 1)
        if clocks < 1 and abs(cycle / clocks - 1) > _ROUNDING:
            cycle = Fraction(1, min(round(1 / clocks), _MOST_PULSES_A_CLOCK))
        if abs(cycle / clocks - 1) > _ROUNDING:
            raise self.card.error(
                f"{self.card.head} has a period of {format_si(self.period, 's', 6)}, which does "
                f"not fit the clock's {format_si(1 / clock_hz, 's', 6)}; make it a whole multiple "
                "or part of that, or change converter.clock"
            )
        period = float(cycle) / clock_hz
        if self.times[-1] > max(period, self.period) * (1 + _ROUNDING):
            raise self.card.error(
                f"the pulse of {self.card.head} lasts {format_si(self.times[-1], 's')}, which "
                f"does not fit its period of {format_si(period, 's')}; shorten it"
            )
        return replace(self, times=tuple(np.minimum(times, period)), period=period, cycle=cycle)

    def at(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        since = np.maximum(times - self.delay, 0.0)
        return np.interp(since % self.period, self.times, self.levels)

    def corners(self, start: float, stop: float) -> NDArray[np.float64]:
        starts = np.array([self.delay])
        if self.cycle:
            first = max(math.floor((start - self.delay) / self.period), 0)
            starts = self.delay + self.period * np.arange(first, (stop - self.delay) / self.period)
        times = np.add.outer(starts, self.times).ravel()
        return times[(times > start) & (times < stop)]

    def lead(self, clock_hz: float) -> int:
        """The clocks that pass before it repeats, or stands still."""
        return math.ceil(max(self.delay + (0 if self.cycle else self.times[-1]), 0) * clock_hz)


def pulse(numbers: Sequence[float], card: Card) -> Waveform:
    if not 2 <= len(numbers) <= 7 or min(numbers[3:], default=0) < 0:
        if len(numbers) == 8:
            raise card.error(f"the PULSE of {card.head} has an eighth value", Unsupported)
        raise card.error("write PULSE(low high delay rise fall width period), with times from 0 up")
    low, high, delay, rise, fall, width, period = [*numbers, *[0.0] * 5][:7]
    if not width:  # in SPICE, as long as the run
        if period:
            raise card.error(f"the PULSE of {card.head} has no width; give it one above 0")
        return Waveform(card, (0.0, rise), (low, high), delay)
    times = (0.0, rise, rise + width, rise + width + fall)
    return Waveform(card, times, (low, high, high, low), delay, period or math.inf)


def pwl(numbers: Sequence[float], delay: float, repeat: float, card: Card) -> Waveform:
    times, levels = tuple(numbers[::2]), tuple(numbers[1::2])
    if not times or len(times) != len(levels) or min(np.diff([0, *times])) < 0:
        raise card.error("write PWL as pairs of a time and a level, with rising times")
    if repeat > 0 or (repeat == 0 and (times[0] or not times[-1])):
        raise card.error(f"the PWL of {card.head} repeats from a later time than 0", Unsupported)
    return Waveform(card, times, levels, delay, times[-1] if repeat == 0 else math.inf)


@dataclass(frozen=True)
class Schedule:
    """Clocks in which every waveform does the same are of one kind.

    `kinds` has one for each clock from the first; after its end it goes on from `lead`.
    `examples` has a clock of each kind.
    """

    kinds: NDArray[np.int64]
    lead: int
    examples: NDArray[np.int64]

    @classmethod
    def of(cls, waveforms: Iterable[Waveform], clock_hz: float) -> "Schedule":
        waveforms, lead, cycle = list(waveforms), 0, 1
        for each in waveforms:
            lead, cycle = max(lead, each.lead(clock_hz)), math.lcm(cycle, each.cycle.numerator or 1)
            if lead + cycle > MOST_CLOCKS_A_CYCLE:
                raise each.card.error(
                    f"with {each.card.head}, the sources take over {MOST_CLOCKS_A_CYCLE} clocks "
                    "to repeat",
                    Unsupported,
                )
        kinds, clocks = np.zeros(lead + cycle, np.int64), np.arange(lead + cycle)
        examples = clocks[:1]
        for each in waveforms:
            start, length = each.lead(clock_hz), each.cycle.numerator or 1
            own = np.where(clocks < start, clocks, start + (clocks - start) % length)
            labels = _labels(each, start + length, clock_hz)[own]
            combined = kinds * (labels.max() + 1) + labels
            _, examples, kinds = np.unique(combined, return_index=True, return_inverse=True)
        return cls(kinds, lead, examples)

    @property
    def cycle(self) -> int:
        """The clocks after which it repeats."""
        return len(self.kinds) - self.lead

    def kind_at(self, clock: int) -> int:
        repeated = self.lead + (clock - self.lead) % self.cycle
        return int(self.kinds[clock if clock < self.lead else repeated])

    def warm_up(self, clocks: int) -> int:
        """Whole cycles that span its lead and so many more clocks."""
        return -(-(self.lead + clocks) // self.cycle) * self.cycle


def _labels(waveform: Waveform, clocks: int, clock_hz: float) -> NDArray[np.int64]:
    """A number for each clock, shared by neighbours through which the waveform stands still."""
    moves = np.diff(waveform.at(np.arange(clocks + 1) / clock_hz)) != 0
    corners = waveform.corners(0.0, clocks / clock_hz) * clock_hz
    moves[np.minimum(corners.astype(int), clocks - 1)] = True
    return np.cumsum(moves | np.roll(moves, 1))
