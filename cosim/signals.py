"""What can drive a chain: anything that gives its values on a uniform grid."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Protocol

import numpy as np
from scipy import signal

from bioadc.base.arrays import Samples

#: Straight lines between so many points a cycle stay within 19 ppm of a sine.
_POINTS_A_CYCLE = 512

#: The interpolating filter: a sinc of so many zero crossings each way, under a Kaiser window.
SINC_REACH = 16
_KAISER_BETA = 10.0

#: Straight lines may leave a recording by this share of its swing, if so many points allow it.
_STRAY, _MOST_POINTS_A_SAMPLE = 2e-4, 16

#: A recording that stands still for so long is a test signal, which starts from rest.
STILL_S = 0.4
_CHUNK = 2**16


class Signal(Protocol):
    def grid_hz(self, at_least_hz: float) -> float:
        """The rate of a grid that suits this signal."""

    def samples(self, rate_hz: float, first: int, count: int) -> Samples:
        """Volts at the times `(first + 0..count) / rate_hz`, which may lie before time 0."""

    def resting_level(self, seconds: float) -> float | None:
        """What a high-pass with this much memory has settled on; None for the first value."""


@dataclass(frozen=True)
class Formula:
    """A signal given as a function from an array of times to volts, with its highest frequency."""

    volts: Callable[[Samples], Samples]
    highest_hz: float = 0.0

    def grid_hz(self, at_least_hz: float) -> float:
        return max(at_least_hz, _POINTS_A_CYCLE * self.highest_hz)

    def samples(self, rate_hz: float, first: int, count: int) -> Samples:
        return np.asarray(self.volts(np.arange(first, first + count) / rate_hz), float)

    def resting_level(self, seconds: float) -> None:
        return None


def tone(hz: float, vpp: float, *, phase: float = 0.0) -> Formula:
    return Formula(lambda time: vpp / 2 * np.sin(2 * np.pi * hz * time + phase), hz)


@dataclass(frozen=True)
class Sampled:
    """A recording under band-limited interpolation.

    Before its start it is its own mirror image, and after its end it holds its last value.
    """

    read: Callable[[int, int], Samples]
    length: int
    rate_hz: float

    def grid_hz(self, at_least_hz: float) -> float:
        """A multiple of its own rate. A slower grid would be a filter that no chip has."""
        return self.rate_hz * math.ceil(self.finest_hz(at_least_hz) / self.rate_hz)

    def finest_hz(self, at_least_hz: float) -> float:
        if at_least_hz >= _MOST_POINTS_A_SAMPLE * self.rate_hz:
            return at_least_hz
        return max(at_least_hz, self._points_a_sample * self.rate_hz)

    @cached_property
    def _points_a_sample(self) -> int:
        """A chord strays from its curve by an eighth of the second difference."""
        bend, low, high = 0.0, math.inf, -math.inf
        for first in range(0, self.length, _CHUNK):
            values = self.read(first, min(_CHUNK + 2, self.length - first))
            bend = max(bend, np.abs(np.diff(values, 2)).max(initial=0))
            low, high = min(low, values.min()), max(high, values.max())
        points = math.sqrt(bend / 8 / (_STRAY * (high - low))) if bend else 1
        return min(math.ceil(points), _MOST_POINTS_A_SAMPLE)

    def resting_level(self, seconds: float) -> float:
        """The mean of the first `seconds` under a Hann window, so that no one beat decides."""
        start = float(self.read(0, 1)[0])

        def changes(count: int) -> Iterator[tuple[int, Samples]]:
            for first in range(0, count, _CHUNK):
                yield first, self.read(first, min(_CHUNK, count - first)) - start

        still, count = (
            min(max(round(each * self.rate_hz), 2), self.length) for each in (STILL_S, seconds)
        )
        if not any(values.any() for _, values in changes(still)):
            return start
        total = 0.0
        for first, values in changes(count):
            place = (first + 0.5 + np.arange(len(values))) / count
            total += float(np.sum(values * np.sin(np.pi * place) ** 2))
        return start + 2 * total / count

    def samples(self, rate_hz: float, first: int, count: int) -> Samples:
        up = round(rate_hz / self.rate_hz)
        if up == 1:
            return self.padded(first, count)
        start, phase = divmod(first, up)
        padded = self.padded(start - SINC_REACH, (phase + count) // up + 2 * SINC_REACH + 1)
        return signal.upfirdn(sinc_filter(up), padded, up=up)[2 * SINC_REACH * up + phase :][:count]

    def padded(self, first: int, count: int) -> Samples:
        index = np.minimum(np.abs(np.arange(first, first + count)), self.length - 1)
        start = int(index.min())
        return self.read(start, int(index.max()) + 1 - start)[index - start]


@dataclass(frozen=True)
class Sum:
    """A recording with another, of any rate, added to it."""

    main: Sampled
    added: Sampled

    def grid_hz(self, at_least_hz: float) -> float:
        return self.main.grid_hz(self.added.finest_hz(at_least_hz))

    def resting_level(self, seconds: float) -> float:
        return self.main.resting_level(seconds) + self.added.resting_level(seconds)

    def samples(self, rate_hz: float, first: int, count: int) -> Samples:
        own_hz = self.added.grid_hz(rate_hz)
        position = np.arange(first, first + count) * (own_hz / rate_hz)
        start, stop = math.floor(position[0]), math.floor(position[-1]) + 2
        values = self.added.samples(own_hz, start, stop - start)
        added = np.interp(position, np.arange(start, stop), values)
        return self.main.samples(rate_hz, first, count) + added


@dataclass(frozen=True)
class RunIn:
    """How a run begins: long at `level`, then over to the signal, before time 0."""

    level: float | None
    start_s: float
    seconds: float

    def samples(self, source: Signal, rate_hz: float, first: int, count: int) -> Samples:
        volts = source.samples(rate_hz, first, count)
        if self.level is None or first / rate_hz >= self.start_s + self.seconds:
            return volts
        share = (np.arange(first, first + count) / rate_hz - self.start_s) / self.seconds
        rising = np.sin(np.pi / 2 * np.maximum(share, 0)) ** 2
        return np.where(share < 1, self.level + rising * (volts - self.level), volts)


@cache
def sinc_filter(phases: int) -> Samples:
    """The interpolating filter at `phases` points a sample. Each phase passes DC exactly."""
    position = np.arange(-SINC_REACH * phases, SINC_REACH * phases + 1)
    taps = np.sinc(position / phases) * np.kaiser(len(position), _KAISER_BETA)
    phase = position % phases
    return taps / np.bincount(phase, taps)[phase]
