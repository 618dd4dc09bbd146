"""The sine in a record of codes, and what it shows about how the record was taken."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bioadc.base.arrays import twos_complement
from bioadc.meters.periodogram import Array

_GLITCH_SIGMAS = 8
_PARTS = 4  # of a record, each fitted alone to see whether the tone is steady
_FEWEST_CYCLES_A_PART = 2


@dataclass(frozen=True, eq=False)
class SineFit:
    """`ideal` is the fitted sine at each sample, and `error` the rest, with clipping left out."""

    cycles: float
    amplitude: float
    offset: float
    ideal: Array
    error: Array

    @property
    def error_rms(self) -> float:
        return math.sqrt(np.mean(self.error**2))


def sine_basis(count: int, cycles: float) -> tuple[Array, Array, Array]:
    """Cosine and sine about the record's middle, and the phase that one more cycle adds."""
    radians = 2 * np.pi * (np.arange(count) - (count - 1) / 2) / count
    return np.cos(cycles * radians), np.sin(cycles * radians), radians


def fit_sine(values: Array, cycles: float | None = None) -> SineFit:
    """Fit a sine by least squares, starting from `cycles` or else from the largest line.

    The highest and the lowest value may be clipped, so they are left out of the fit.
    """
    count, low, high = len(values), values.min(), values.max()
    used = (values > low) & (values < high)
    if used.sum() < count / 4:  # a word of one or two bits
        used[:] = True
    if cycles is None:
        magnitudes = np.abs(fft.rfft(values - values.mean(), 4 * count))
        cycles = max(int(magnitudes.argmax()), 1) / 4
    for _ in range(30):
        cos, sin, radians = sine_basis(count, cycles)
        waves = np.array([cos, sin, np.ones(count)])
        a, b, offset = _least_squares(waves[:, used], values[used])
        amplitude, ideal = math.hypot(a, b), a * cos + b * sin + offset
        slope = radians * (b * cos - a * sin) / (amplitude or 1.0)
        change = _least_squares(np.vstack([waves, slope])[:, used], (values - ideal)[used])[-1]
        step = change / (amplitude or 1.0)
        if abs(change) < 1e-3 * np.std((values - ideal)[used]) or abs(step) < 1e-10:
            break
        cycles += min(max(step, -0.25), 0.25)
    return SineFit(abs(cycles), amplitude, offset, ideal, values - ideal.clip(low, high))


def is_twos_complement(codes: Array, bits: int) -> bool:
    """Whether unsigned codes make a far better sine when they are read as signed."""
    if bits < 3 or not 0 <= codes.min() < 2 ** (bits - 1) <= codes.max():
        return False
    return fit_sine(twos_complement(codes, bits)).error_rms < fit_sine(codes).error_rms / 2


def glitches(fit: SineFit, step: float) -> NDArray[np.intp]:
    """The samples that lie far off the sine. `step` is the size of a code.

    An error that other samples at the same level share is the converter's own, and no glitch.
    """
    order = np.argsort(fit.ideal)
    error = fit.error[order]
    differences = np.abs(np.diff(error))
    unshared = np.minimum(np.r_[np.inf, differences], np.r_[differences, np.inf])
    return np.sort(order[unshared > _outlier_limit(error, step)])


def jumps(fit: SineFit, step: float) -> NDArray[np.intp]:
    """The samples at which the sine starts anew, as after a lost sample.

    A notch at the tone takes out its errors of gain and phase, and leaves a spike there.
    """
    error, notch = fit.error, 2 * math.cos(2 * math.pi * fit.cycles / len(fit.error))
    spikes = error[2:] - notch * error[1:-1] + error[:-2]
    return 1 + np.flatnonzero(np.abs(spikes) > _outlier_limit(spikes, step))


def _outlier_limit(values: Array, step: float) -> float:
    sigma = float(np.quantile(np.abs(values), 0.9)) / 1.645  # as for a normal distribution
    return _GLITCH_SIGMAS * max(sigma, step / 2)


def unsteadiness_db(values: Array, fit: SineFit) -> float:
    """How much better the parts of the record fit a sine than the whole of it does."""
    parts = min(_PARTS, int(fit.cycles / _FEWEST_CYCLES_A_PART))
    if parts < 2 or len(values) < 64 * parts:
        return 0.0
    errors = [
        fit_sine(part, fit.cycles * len(part) / len(values)).error_rms
        for part in np.array_split(values, parts)
    ]
    floor = 1e-9 * fit.amplitude
    return 20 * math.log10(max(fit.error_rms, floor) / max(sorted(errors)[(parts - 1) // 2], floor))


def _least_squares(rows: Array, values: Array) -> Array:
    return np.linalg.lstsq(rows @ rows.T, rows @ values, rcond=1e-12)[0].astype(float)
