"""What can drive a chain: anything that gives its values on a uniform grid."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np
from scipy import signal

from bioadc.base.arrays import Samples

#: Straight lines between so many points a cycle stay within 19 ppm of a sine.
_POINTS_A_CYCLE = 512

#: The interpolating filter: a sinc of so many zero crossings each way, under a Kaiser window.
SINC_REACH = 16
_KAISER_BETA = 10.0


class Signal(Protocol):
    def grid_hz(self, at_least_hz: float) -> float:
        """The rate of a grid that suits this signal."""

    def samples(self, rate_hz: float, first: int, count: int) -> Samples:
        """Volts at the times `(first + 0..count) / rate_hz`, which may lie before time 0."""


@dataclass(frozen=True)
class Formula:
    """A signal given as a function from an array of times to volts, with its highest frequency."""

    volts: Callable[[Samples], Samples]
    highest_hz: float = 0.0

    def grid_hz(self, at_least_hz: float) -> float:
        return max(at_least_hz, _POINTS_A_CYCLE * self.highest_hz)

    def samples(self, rate_hz: float, first: int, count: int) -> Samples:
        return np.asarray(self.volts(np.arange(first, first + count) / rate_hz), float)


def tone(hz: float, vpp: float, *, phase: float = 0.0) -> Formula:
    return Formula(lambda time: vpp / 2 * np.sin(2 * np.pi * hz * time + phase), hz)


@dataclass(frozen=True)
class Sampled:
    """A recording under band-limited interpolation. Beyond its ends it holds its end values."""

    read: Callable[[int, int], Samples]
    length: int
    rate_hz: float

    def grid_hz(self, at_least_hz: float) -> float:
        if self.rate_hz >= 4 * at_least_hz:  # far faster than the chain: filter and thin out
            return self.rate_hz / math.floor(self.rate_hz / (2 * at_least_hz))
        return self.rate_hz * math.ceil(at_least_hz / self.rate_hz)

    def samples(self, rate_hz: float, first: int, count: int) -> Samples:
        if rate_hz < self.rate_hz:
            down = round(self.rate_hz / rate_hz)
            padded = self.padded((first - SINC_REACH) * down, (count + 2 * SINC_REACH) * down)
            thinned = signal.upfirdn(sinc_filter(down) / down, padded, down=down)
            return thinned[2 * SINC_REACH :][:count]
        up = round(rate_hz / self.rate_hz)
        if up == 1:
            return self.padded(first, count)
        start, phase = divmod(first, up)
        padded = self.padded(start - SINC_REACH, (phase + count) // up + 2 * SINC_REACH + 1)
        return signal.upfirdn(sinc_filter(up), padded, up=up)[2 * SINC_REACH * up + phase :][:count]

    def padded(self, first: int, count: int) -> Samples:
        start = min(max(first, 0), self.length - 1)
        stop = min(max(first + count, start + 1), self.length)
        index = np.clip(np.arange(first, first + count), start, stop - 1)
        return self.read(start, stop - start)[index - start]


@dataclass(frozen=True)
class Sum:
    """A signal with a recording of any rate added to it."""

    main: Signal
    added: Sampled

    def grid_hz(self, at_least_hz: float) -> float:
        return self.main.grid_hz(at_least_hz)

    def samples(self, rate_hz: float, first: int, count: int) -> Samples:
        own_hz = self.added.grid_hz(rate_hz)
        position = np.arange(first, first + count) * (own_hz / rate_hz)
        start, stop = math.floor(position[0]), math.floor(position[-1]) + 2
        values = self.added.samples(own_hz, start, stop - start)
        added = np.interp(position, np.arange(start, stop), values)
        return self.main.samples(rate_hz, first, count) + added


@cache
def sinc_filter(phases: int) -> Samples:
    """The interpolating filter at `phases` points a sample. Each phase passes DC exactly."""
    position = np.arange(-SINC_REACH * phases, SINC_REACH * phases + 1)
    taps = np.sinc(position / phases) * np.kaiser(len(position), _KAISER_BETA)
    phase = position % phases
    return taps / np.bincount(phase, taps)[phase]
