"""Noise sources: by event number inside the loop, and on the grid ahead of it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from bioadc.analog_models.compiled import helper
from bioadc.analog_models.stage import Process, Stage, Transfer, white_noise
from bioadc.base.arrays import Samples

_BINS = 4096
_QUANTILES = ndtri(np.arange(_BINS + 1) / _BINS)
_LOWEST_FLICKER_HZ = 0.01


def draw_key(rng: np.random.Generator) -> int:
    """Name one stream of `uniform` or `normal` values."""
    return int(rng.integers(2**63))


@helper
def uniform(key: int, number: int) -> float:
    """Value `number` of a stream that is uniform between 0 and 1: the SplitMix64 generator."""
    bits = np.uint64(key) + np.uint64(number) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52


@helper
def normal(key: int, number: int) -> float:
    """Value `number` of a standard normal stream, by a table of the inverse distribution."""
    chance = uniform(key, number)
    position = chance * _BINS
    index = int(position)
    if 4 <= index < _BINS - 4:
        return _QUANTILES[index] + (position - index) * (_QUANTILES[index + 1] - _QUANTILES[index])
    # The tails curve too much for the table: Abramowitz and Stegun, 26.2.23.
    t = math.sqrt(-2 * math.log(min(chance, 1 - chance)))
    top = 2.515517 + t * (0.802853 + t * 0.010328)
    bottom = 1 + t * (1.432788 + t * (0.189269 + t * 0.001308))
    return math.copysign(t - top / bottom, chance - 0.5)


@dataclass(frozen=True)
class InputNoise(Stage):
    """A converter's own noise, referred to its input: S(f) = white² + flicker² / f."""

    white: float  # V/√Hz
    flicker: float = 0.0  # V/√Hz at 1 Hz

    @property
    def transfer(self) -> Transfer:
        return Transfer()

    @property
    def nominal_gain(self) -> float:
        return 1.0

    def start(self, rate_hz: float, rng: np.random.Generator) -> Process:
        white_rng, flicker_rng = rng.spawn(2)
        add_white = white_noise(self.white, rate_hz, white_rng)
        if self.flicker == 0:
            return add_white
        source = white_noise(self.flicker, rate_hz, flicker_rng)
        shape = _pink(rate_hz).start(rate_hz)
        shape(np.zeros(1))  # start at rest, not at the first random value

        def process(block: Samples) -> Samples:
            return add_white(block) + shape(source(np.zeros(len(block))))

        return process


def _pink(rate_hz: float) -> Transfer:
    """|H|² = 1 Hz / f, from a pole and a zero in turn, each twice as high as the last."""
    pairs = math.ceil(math.log(rate_hz / _LOWEST_FLICKER_HZ, 4))
    poles = -2 * np.pi * _LOWEST_FLICKER_HZ * 4.0 ** np.arange(pairs)
    shape = Transfer(1.0, tuple(2 * poles), tuple(poles))
    return shape * Transfer(1 / float(abs(shape.response(1.0))))
