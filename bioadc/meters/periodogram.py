"""Power in a band of a windowed record, and the sines that can be fitted out of it first."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft, signal

from bioadc.base.errors import BioadcError

Array = NDArray[np.float64]
Band = float | tuple[float, float] | None

_FEWEST_SAMPLES = 16
_FEWEST_FREE_BINS = 2
_LONGEST_KEPT = 2**16
_PADDING = 4  # a peak between bins then reads at most 0.22 dB low


def checked_samples(samples: ArrayLike, name: str = "samples") -> Array:
    try:
        values = np.asarray(samples)
        values = values.astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise BioadcError(f"the {name} are not real numbers; pass an array of them") from None
    if values.ndim != 1 or len(values) < _FEWEST_SAMPLES:
        raise BioadcError(
            f"the {name} have shape {values.shape}; pass one row of at least {_FEWEST_SAMPLES}"
        )
    if not np.isfinite(values).all():
        raise BioadcError(f"the {name} hold NaN or infinity; pass a stretch without gaps")
    return values


@dataclass(frozen=True)
class Sine:
    """A fitted sine, at a frequency in bins."""

    at_bin: float
    amplitude: float
    values: Array


class Periodogram:
    """One record length, window and band. Frequencies are in bins unless they say `hz`.

    Fits are weighted with the square of the window. They then minimise the very power that the
    periodogram shows, and each fitted number takes a known share of the noise with it.
    """

    def __init__(self, count: int, rate_hz: float, band_hz: Band, window: str | None) -> None:
        if not 0 < rate_hz < math.inf:
            raise BioadcError(f"rate_hz cannot be {rate_hz}; give the sample rate, above 0")
        self.count, self.bin_hz = count, rate_hz / count
        self.band_hz = band_edges(band_hz, rate_hz / 2)
        self.low, self.high = (edge / self.bin_hz for edge in self.band_hz)
        self.bins = np.arange(count // 2 + 1)
        self.hz = self.bins.astype(np.float64) * self.bin_hz
        # A bin counts by how much of its width lies in the band.
        inside = np.minimum(self.bins + 0.5, self.high) - np.maximum(self.bins - 0.5, self.low)
        self._widths = np.maximum(inside, 0)

        self.window_name = window or ("boxcar" if self.band_hz == (0, rate_hz / 2) else "hann")
        try:
            self._window = signal.get_window(self.window_name, count)
        except ValueError:
            raise BioadcError(
                f"there is no window {window!r}; use boxcar, hann, blackmanharris or another "
                "name from scipy.signal.get_window"
            ) from None
        self._weights = self._window**2 / np.sum(self._window**2)
        self._radians = _radians(count)

    def holds(self, at_bin: float) -> bool:
        return self.low - 1e-3 <= at_bin <= self.high + 1e-3

    def mean(self, values: Array) -> float:
        return float(self._weights @ values)

    def bin_powers(self, values: Array) -> Array:
        """The power in the width of one bin, as noise is read."""
        magnitudes = np.abs(fft.rfft(values * self._window))
        return 2 * magnitudes**2 / (self.count * np.sum(self._window**2))

    def line_powers(self, values: Array, padding: int = 1) -> Array:
        """The power of a sine at each bin, as a tone is read."""
        magnitudes = np.abs(fft.rfft(values * self._window, padding * self.count))
        return 2 * (magnitudes / self._window.sum()) ** 2

    def band_power(self, values: Array) -> float:
        return float(self._widths @ self.bin_powers(values))

    def largest_line(self, values: Array) -> float:
        """The power of the largest sine in the band, on a bin or not."""
        first, last = math.ceil(self.low * _PADDING), math.floor(self.high * _PADDING)
        return float(self.line_powers(values, _PADDING)[first : last + 1].max())

    def refill(self, *, sines: int = 0, frequencies: int = 0) -> float:
        """The factor that puts back the noise which left the band with the fitted numbers."""
        lost = self._bins_lost(np.ones(self.count)) * (2 * sines + (self.low < 1))
        lost += self._bins_lost(self._radians) * frequencies
        width = self.high - self.low
        if width - lost < _FEWEST_FREE_BINS:
            raise BioadcError(
                f"the band is only {width:.3g} bins wide, too few to show its noise; "
                "take a longer record or a wider band"
            )
        return width / (width - lost)

    def _bins_lost(self, envelope: Array) -> float:
        return self.count / 2 * self.mean(self._weights * envelope**2) / self.mean(envelope**2)

    def fit_sine(self, values: Array, at_bin: float) -> Sine:
        """The least-squares sine of this frequency."""
        waves = self._waves(at_bin)
        parts = self._solve(waves, values)
        return Sine(at_bin, math.hypot(*parts), parts @ waves)

    def fit_tone(self, values: Array, near_bin: float, *, on_bin: bool) -> Sine:
        """The least-squares sine and offset, by Gauss-Newton steps in frequency."""
        at_bin, level = round(near_bin) if on_bin else near_bin, np.ones(self.count)
        for _ in range(20):
            waves = np.vstack([self._waves(at_bin), level])
            parts = self._solve(waves, values)
            tone = Sine(at_bin, math.hypot(*parts[:2]), parts @ waves)
            if on_bin:
                break
            slope = self._radians * (parts[1] * waves[0] - parts[0] * waves[1]) / tone.amplitude
            step = self._solve(np.vstack([waves, slope]), values - tone.values)[-1] / tone.amplitude
            if abs(step) < 1e-10:
                break
            at_bin += min(max(step, -0.25), 0.25)
        return tone

    def _waves(self, at_bin: float) -> Array:
        return (_kept_waves if self.count <= _LONGEST_KEPT else _waves)(self.count, at_bin)

    def _solve(self, waves: Array, values: Array) -> Array:
        weighted = waves * self._weights
        return np.linalg.lstsq(weighted @ waves.T, weighted @ values, rcond=1e-9)[0]


def _radians(count: int) -> Array:
    """The phase at each sample, for each bin of frequency."""
    return 2 * np.pi * (np.arange(count) - (count - 1) / 2) / count


def _waves(count: int, at_bin: float) -> Array:
    phase = at_bin * _radians(count)
    return np.array([np.cos(phase), np.sin(phase)])


# Every chip of a sweep has the same tone and harmonics.
_kept_waves = lru_cache(maxsize=10)(_waves)


def band_edges(band_hz: Band, nyquist_hz: float, name: str = "band_hz") -> tuple[float, float]:
    try:
        edges = np.ravel(nyquist_hz if band_hz is None else band_hz).astype(float).tolist()
    except (TypeError, ValueError):
        edges = []
    edges = [0.0, *edges] if len(edges) == 1 else edges
    if len(edges) != 2 or not 0 <= edges[0] < edges[1] <= nyquist_hz * (1 + 1e-9):
        raise BioadcError(
            f"{name} cannot be {band_hz}; give an upper edge, or a lower and an upper, "
            f"from 0 to {nyquist_hz:g} Hz"
        )
    return edges[0], nyquist_hz if math.isclose(edges[1], nyquist_hz) else edges[1]
