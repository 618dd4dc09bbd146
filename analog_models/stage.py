"""The contract of an open-loop stage, and the linear filter that most stages are built on."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import signal

from bioadc.base.arrays import Samples

#: Takes the next block of a signal and gives the next block of the result. It keeps its state, so
#: the result is the same to the last bit however the signal is cut. It never alters its argument.
Process = Callable[[Samples], Samples]

SETTLING_SAMPLES = 1024


@dataclass(frozen=True)
class Transfer:
    """H(s) = scale · Π(s - zero) / Π(s - pole), with zeros and poles in rad/s."""

    scale: float = 1.0
    zeros: tuple[complex, ...] = ()
    poles: tuple[complex, ...] = ()

    @classmethod
    def lowpass(cls, corner_hz: float) -> "Transfer":
        omega = 2 * math.pi * corner_hz
        return cls(omega, (), (-omega,)) if math.isfinite(omega) else cls()

    @classmethod
    def highpass(cls, corner_hz: float) -> "Transfer":
        return cls(1.0, (0.0,), (-2 * math.pi * corner_hz,)) if corner_hz > 0 else cls()

    @classmethod
    def from_polynomials(cls, numerator: ArrayLike, denominator: ArrayLike) -> "Transfer":
        """From coefficients in falling powers of s."""
        top, bottom = (
            np.trim_zeros(np.asarray(each, float), "f") for each in (numerator, denominator)
        )
        return cls(float(top[0] / bottom[0]), tuple(np.roots(top)), tuple(np.roots(bottom)))

    def __mul__(self, other: "Transfer") -> "Transfer":
        return Transfer(
            self.scale * other.scale, self.zeros + other.zeros, self.poles + other.poles
        )

    def response(self, hz: ArrayLike) -> NDArray[np.complex128]:
        s = 2j * np.pi * np.asarray(hz, float)[..., np.newaxis]
        return self.scale * np.prod(s - self.zeros, axis=-1) / np.prod(s - self.poles, axis=-1)

    def start(self, rate_hz: float) -> Process:
        """Filter on a grid by the bilinear transform, as if the first value had always stood."""
        if not self.poles:
            return lambda block: self.scale * block
        sections = _sections(float(self.scale), tuple(self.zeros), tuple(self.poles), rate_hz)
        state = np.zeros((len(sections), 2))
        dc_gain = float(self.response(0.0).real)
        first: float | None = None

        def process(block: Samples) -> Samples:
            nonlocal state, first
            if first is None:
                first = float(block[0])
            change, state = signal.sosfilt(sections, block - first, zi=state)
            return change + dc_gain * first

        return process


@lru_cache(maxsize=64)  # every chip of a sweep has the same filters
def _sections(
    scale: float, zeros: tuple[complex, ...], poles: tuple[complex, ...], rate_hz: float
) -> NDArray[np.float64]:
    return signal.zpk2sos(*signal.bilinear_zpk(zeros, poles, scale, rate_hz))


class RunningStage(ABC):
    """A `Process` that has to know the signal's size beforehand, or finds its own clipping.

    Its output is late by `lookahead` samples, so whoever runs it feeds it that much early.
    """

    lookahead = 0
    #: How many samples have clipped so far, and the number of the first.
    clipped, first_clipped = 0, 0

    @abstractmethod
    def prepare(self, extent: Callable[[], tuple[float, float]]) -> None:
        """`extent` gives the level at which the signal starts, and how far it goes from there."""

    @abstractmethod
    def __call__(self, block: Samples) -> Samples: ...


class Stage(ABC):
    """An open-loop block between the electrodes and the converter. Volts in, volts out.

    Whoever runs a stage clips its output at ± `swing` and counts how often that happens.
    """

    @property
    @abstractmethod
    def transfer(self) -> Transfer:
        """The small-signal response, derived from the components."""

    @property
    def nominal_gain(self) -> float:
        """The gain in the pass band, by which the output is referred to the input."""
        return 1.0

    @property
    def delay_s(self) -> float:
        """The delay in the pass band, which is taken out of the output's time axis."""
        return 0.0

    @property
    def swing(self) -> float:
        return math.inf

    @property
    def slowest_grid_hz(self) -> float:
        return 0.0

    def start(self, rate_hz: float, rng: np.random.Generator) -> Process:
        """Run on a grid of `rate_hz`, settled at the first value, with every imperfection."""
        return self.transfer.start(rate_hz)

    def settle(self, process: Process, level: float) -> float:
        """Hold `level` at the input of a fresh `process`; give the output without its noise."""
        return float(process(np.full(SETTLING_SAMPLES, level)).mean())


def white_noise(density: float, rate_hz: float, rng: np.random.Generator) -> Process:
    """Add noise of `density` V/√Hz, flat to half the grid's rate."""
    if density == 0:
        return lambda block: block
    rms = density * math.sqrt(rate_hz / 2)
    return lambda block: block + rms * rng.standard_normal(len(block))
