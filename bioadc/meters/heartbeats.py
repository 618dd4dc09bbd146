"""Finding heartbeats, and measuring what a converter did to them. Not for diagnosis."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage, signal

from bioadc.base.errors import BioadcError

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

_LOWEST_RATE_HZ = 100.0
_FEWEST_BEATS = 3
_REFRACTORY_S = 0.25
_QRS_BAND_HZ = (5.0, 22.0)
_PEAK_BAND_HZ = 40.0
_PEAK_SEARCH_S = 0.05
_BEFORE_S, _AFTER_S = 0.15, 0.25


@dataclass(frozen=True)
class BeatErrors:
    """Converted minus original, beat by beat. `times_s` are the original's R peaks.

    Heights and ST levels are taken against each signal's own PR baseline, so an offset is no
    error. A height error is negative where the peak shrank, whichever way the peak points.
    """

    times_s: Floats
    timing_s: Floats
    height_v: Floats
    st_shift_v: Floats

    @property
    def beats(self) -> int:
        return len(self.times_s)


def find_r_peaks(samples: ArrayLike, rate_hz: float) -> Floats:
    """The times of the R peaks in s, finer than a sample. Empty if the signal is no ECG.

    `samples` is one lead, or several with a lead in each row; the peaks are then those of the
    lead with the largest QRS. "R" is the lead's dominant deflection, which may point down.
    """
    leads = np.atleast_2d(finite_samples(samples))
    centres, lead, polarity = _detect(leads, rate_hz)
    if not len(centres):
        return np.empty(0)
    return _peaks(_smoothed(polarity * leads[lead], rate_hz), centres, rate_hz)[0] / rate_hz


def compare_beats(original: ArrayLike, converted: ArrayLike, rate_hz: float) -> BeatErrors | None:
    """Compare two signals in volts on one time grid. None if the original is no ECG.

    The ST level is the mean from 60 to 80 ms after the J point of the original's median beat.
    """
    before, after = finite_samples(original), finite_samples(converted)
    if before.ndim != 1 or before.shape != after.shape:
        raise BioadcError("the two signals must be single leads of the same length")
    centres, _, polarity = _detect(before[np.newaxis], rate_hz)
    centres = centres[
        (centres > (_BEFORE_S + _PEAK_SEARCH_S) * rate_hz + 2)
        & (centres < len(before) - (_AFTER_S + _PEAK_SEARCH_S) * rate_hz - 2)
    ]
    if not len(centres):
        return None
    smooth = _smoothed(polarity * before, rate_hz)
    times = _peaks(smooth, centres, rate_hz)[0]
    peaks = np.rint(times).astype(np.intp)
    pr_segment, st_segment = _segments(smooth, peaks, rate_hz)
    # Sought close by, so that a notched QRS is not timed on one hump before and the other after.
    moved = _peaks(_smoothed(polarity * after, rate_hz), peaks, rate_hz, 0.02)[0]

    def levels(volts: Floats) -> tuple[Floats, Floats]:
        baseline = volts[peaks[:, np.newaxis] + pr_segment].mean(axis=1)
        height = _peaks(polarity * volts, peaks, rate_hz, 0.02)[1] - polarity * baseline
        return height, volts[peaks[:, np.newaxis] + st_segment].mean(axis=1) - baseline

    (height, st_level), (new_height, new_st_level) = levels(before), levels(after)
    return BeatErrors(
        times_s=times / rate_hz,
        timing_s=(moved - times) / rate_hz,
        height_v=new_height - height,
        st_shift_v=new_st_level - st_level,
    )


def finite_samples(samples: ArrayLike) -> Floats:
    values = np.asarray(samples, dtype=np.float64)
    if values.ndim not in (1, 2) or not np.isfinite(values).all():
        raise BioadcError("a signal must be an array of finite numbers; bridge its gaps first")
    return values


def _offsets(first_s: float, last_s: float, rate_hz: float) -> Indices:
    return np.arange(round(first_s * rate_hz), round(last_s * rate_hz) + 1)


def _around(values: Floats, centres: Indices, offsets: Indices) -> Floats:
    return values.take(centres[:, np.newaxis] + offsets, mode="clip")


def _smoothed(values: Floats, rate_hz: float) -> Floats:
    """Smooth away noise and a converter's steps, which would otherwise move the peak."""
    return signal.sosfiltfilt(signal.butter(2, _PEAK_BAND_HZ, fs=rate_hz, output="sos"), values)


def _detect(leads: Floats, rate_hz: float) -> tuple[Indices, int, float]:
    """The centres of the QRS complexes, the lead that shows them best, and its polarity."""
    nothing = (np.empty(0, dtype=np.intp), 0, 1.0)
    if rate_hz < _LOWEST_RATE_HZ or leads.shape[1] < 2 * rate_hz or not np.ptp(leads, axis=1).any():
        return nothing
    band = signal.butter(2, _QRS_BAND_HZ, "bandpass", fs=rate_hz, output="sos")
    qrs = signal.sosfiltfilt(band, leads)
    power = ndimage.uniform_filter1d((qrs**2).sum(axis=0), round(0.1 * rate_hz))
    envelope = np.sqrt(np.maximum(power, 0))
    centres = signal.find_peaks(envelope, distance=round(_REFRACTORY_S * rate_hz))[0]

    # Nearly every 2 s holds a beat; a median over five of them follows the size past artefacts.
    block = round(2 * rate_hz)
    tallest = np.maximum.reduceat(envelope, np.arange(0, len(envelope) - block + 1, block))
    size = np.maximum(ndimage.median_filter(tallest, 5, mode="mirror"), 0.2 * np.median(tallest))
    centres = centres[envelope[centres] > 0.35 * size.take(centres // block, mode="clip")]
    is_t_wave = (np.diff(centres) < 0.36 * rate_hz) & (
        envelope[centres[1:]] < 0.6 * envelope[centres[:-1]]
    )
    centres = np.delete(centres, np.flatnonzero(is_t_wave) + 1)
    if len(centres) < _FEWEST_BEATS:
        return nothing

    near = _offsets(-_PEAK_SEARCH_S, _PEAK_SEARCH_S, rate_hz)
    lead = int(np.argmax([np.median(np.ptp(_around(x, centres, near), axis=1)) for x in qrs]))
    complexes = _around(qrs[lead], centres, near)
    polarity = 1.0 if np.median(complexes.max(axis=1) + complexes.min(axis=1)) >= 0 else -1.0
    peaks = centres + near[np.argmax(polarity * complexes, axis=1)]
    if not _is_ecg(leads[lead], envelope, peaks, rate_hz):
        return nothing
    return centres, lead, polarity


def _is_ecg(lead: Floats, envelope: Floats, peaks: Indices, rate_hz: float) -> bool:
    """Whether the peaks come at a heart's rate, stand out from the rest, and look alike."""
    interval_s = np.median(np.diff(peaks)) / rate_hz
    stands_out = np.median(envelope.take(peaks, mode="clip")) > 3 * np.quantile(envelope, 0.25)
    beats = signal.detrend(_around(lead, peaks, _offsets(-0.1, 0.15, rate_hz)))
    typical = np.median(beats, axis=0)
    norms = np.linalg.norm(beats, axis=1) * np.linalg.norm(typical)
    likeness = beats @ typical / np.maximum(norms, np.finfo(float).tiny)
    return bool(interval_s < 2.5 and stands_out and np.quantile(likeness, 0.6) > 0.85)


def _peaks(
    values: Floats, centres: Indices, rate_hz: float, reach_s: float = _PEAK_SEARCH_S
) -> tuple[Floats, Floats]:
    """Position and value of the maximum near each centre, from a parabola through three samples."""
    near = _offsets(-reach_s, reach_s, rate_hz)
    tops = centres + near[np.argmax(_around(values, centres, near), axis=1)]
    tops = np.clip(tops, 0, len(values) - 1)
    left, top, right = _around(values, tops, np.arange(-1, 2)).T
    bend = left - 2 * top + right
    is_peak = (bend < 0) & (top >= np.maximum(left, right))
    shift = np.divide(left - right, 2 * bend, out=np.zeros(len(tops)), where=is_peak)
    return tops + shift, top - (left - right) * shift / 4


def _segments(smooth: Floats, peaks: Indices, rate_hz: float) -> tuple[Indices, Indices]:
    """Offsets from the R peak of the PR baseline and of the ST level, from the median beat."""
    offsets = _offsets(-_BEFORE_S, _AFTER_S, rate_hz)
    slope = np.abs(np.median(np.gradient(_around(smooth, peaks, offsets), axis=1), axis=0))
    # The steepest slope within 20 ms, so that the turning point of a Q or S wave is not "flat".
    half = round(0.01 * rate_hz)
    unrest = ndimage.maximum_filter1d(slope, 2 * half + 1)

    def first_calm(candidates: Indices) -> int:
        there = unrest[candidates - offsets[0]]
        return int(candidates[np.argmax(there <= max(0.06 * slope.max(), there.min()))])

    pr_centre = first_calm(_offsets(-0.12, -0.03, rate_hz)[::-1])
    j_point = first_calm(_offsets(0.03, 0.14, rate_hz)) - half
    return pr_centre + np.arange(-half, half + 1), j_point + _offsets(0.06, 0.08, rate_hz)
