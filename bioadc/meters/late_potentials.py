"""Ventricular late potentials in the signal-averaged ECG, by Simson's method. Not for diagnosis."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import ndimage, signal

from bioadc.base.errors import BioadcError
from bioadc.meters.heartbeats import Floats, find_r_peaks, finite_samples

QRS_DURATION_LIMIT_S = 0.114
RMS40_LIMIT_V = 20e-6
LAS40_LIMIT_S = 0.038

_BAND_HZ = (40.0, 250.0)
_LOW_AMPLITUDE_V = 40e-6
_BEFORE_S, _AFTER_S = 0.25, 0.35
_QRS_HALF_S = 0.05
_SLACK_S = 0.02
_LEAST_CORRELATION = 0.98
_FEWEST_BEATS = 3
_LEAST_THRESHOLD_V = 1e-6  # with no noise at all, the QRS would never end


@dataclass(frozen=True)
class LatePotentials:
    """Times are in s from the R peak. `magnitude_v` is the filtered vector over `time_s`.

    `rms40_v` is its RMS over the last 40 ms of the QRS, `las40_s` how long the QRS's tail stays
    under 40 µV, and `noise_v` its RMS over the quietest 40 ms of the ST segment.
    """

    onset_s: float
    offset_s: float
    rms40_v: float
    las40_s: float
    noise_v: float
    beats_averaged: int
    beats_rejected: int
    time_s: Floats
    magnitude_v: Floats

    @property
    def qrs_duration_s(self) -> float:
        return self.offset_s - self.onset_s

    @property
    def criteria_met(self) -> int:
        """How many hold of: QRS over 114 ms, RMS40 under 20 µV, LAS40 over 38 ms."""
        return (
            (round(self.qrs_duration_s, 9) > QRS_DURATION_LIMIT_S)
            + (self.rms40_v < RMS40_LIMIT_V)
            + (round(self.las40_s, 9) > LAS40_LIMIT_S)
        )

    @property
    def positive(self) -> bool:
        """Two criteria of the three, as is usual."""
        return self.criteria_met >= 2


def late_potentials(x: ArrayLike, y: ArrayLike, z: ArrayLike, rate_hz: float) -> LatePotentials:
    """Average the beats of three orthogonal leads in volts, and measure the QRS at 40-250 Hz."""
    each = [finite_samples(lead) for lead in (x, y, z)]
    if any(lead.ndim != 1 or lead.shape != each[0].shape for lead in each):
        raise BioadcError("X, Y and Z must be single leads of the same length")
    if not 2 * _BAND_HZ[1] < rate_hz < np.inf:
        raise BioadcError(
            f"late potentials reach {_BAND_HZ[1]:g} Hz, which a rate of {rate_hz:g} Hz cannot "
            "hold; use 1000 Hz or more"
        )
    leads = np.stack(each)
    peaks = np.rint(find_r_peaks(leads, rate_hz) * rate_hz).astype(int)
    beats = _aligned_beats(leads, peaks, rate_hz)
    middle = round(_BEFORE_S * rate_hz)

    # A burst of muscle noise outside the QRS would pass the test of shape.
    outside = np.abs(np.arange(beats.shape[-1]) - middle) > 0.12 * rate_hz
    noise = np.sqrt(np.mean(_vector_magnitude(beats, middle, rate_hz)[:, outside] ** 2, axis=1))
    beats = beats[noise <= 2 * np.median(noise)]

    magnitude = _vector_magnitude(beats.mean(axis=0), middle, rate_hz)
    quiet = _quietest(magnitude[middle + round(0.1 * rate_hz) :], round(0.04 * rate_hz))
    quiet_before = _quietest(magnitude[: middle - round(0.04 * rate_hz)], round(0.02 * rate_hz))
    offset = middle + _extent(magnitude[middle:], _threshold(quiet), rate_hz)
    onset_threshold = max(_threshold(quiet), _threshold(quiet_before))
    onset = middle - _extent(magnitude[middle::-1], onset_threshold, rate_hz)
    loud = np.flatnonzero(magnitude[onset : offset + 1] >= _LOW_AMPLITUDE_V)
    last_40_ms = magnitude[offset + 1 - round(0.04 * rate_hz) : offset + 1]
    return LatePotentials(
        onset_s=float((onset - middle) / rate_hz),
        offset_s=float((offset - middle) / rate_hz),
        rms40_v=float(np.sqrt(np.mean(last_40_ms**2))),
        las40_s=float((offset - onset - loud.max(initial=0)) / rate_hz),
        noise_v=float(np.sqrt(np.mean(quiet**2))),
        beats_averaged=len(beats),
        beats_rejected=len(peaks) - len(beats),
        time_s=(np.arange(len(magnitude)) - middle) / rate_hz,
        magnitude_v=magnitude,
    )


def _aligned_beats(leads: Floats, peaks: np.ndarray, rate_hz: float) -> Floats:
    """The beats of normal timing and shape as [beat, lead, time], aligned finer than a sample."""
    before, after = round(_BEFORE_S * rate_hz), round(_AFTER_S * rate_hz)
    half, slack = round(_QRS_HALF_S * rate_hz), round(_SLACK_S * rate_hz)
    found = len(peaks)
    if found:
        intervals = np.diff(peaks, prepend=-np.inf)
        on_time = intervals > 0.8 * np.median(intervals[1:])
        whole = (peaks >= before + 2 * slack) & (peaks < leads.shape[1] - after - 2 * slack)
        peaks = peaks[on_time & whole]

    def centred(windows: Floats) -> Floats:
        return windows - windows.mean(axis=-1, keepdims=True)

    beats = []
    if len(peaks):
        template = np.median([centred(leads[:, p - half : p + half + 1]) for p in peaks], axis=0)
    for peak in peaks:
        stretch = leads[:, peak - half - slack : peak + half + slack + 1]
        trials = centred(sliding_window_view(stretch, 2 * half + 1, axis=1))
        norms = np.sqrt(np.einsum("lst,lst->s", trials, trials) * np.sum(template**2))
        correlation = np.einsum("lst,lt->s", trials, template) / np.maximum(norms, 1e-300)
        best = int(np.argmax(correlation))
        if correlation[best] < _LEAST_CORRELATION or best in (0, 2 * slack):
            continue
        left, top, right = correlation[best - 1 : best + 2]
        fraction = (left - right) / (2 * (left - 2 * top + right))
        centre = peak + best - slack
        padded = leads[:, centre - before - slack : centre + after + slack + 1]
        moved = [ndimage.shift(lead, -fraction, order=5, mode="nearest") for lead in padded]
        beats.append(np.array(moved)[:, slack:-slack])
    if len(beats) < _FEWEST_BEATS:
        raise BioadcError(
            f"{found} heartbeats were found and {len(beats)} are alike, too few to average; "
            "use a longer or cleaner ECG"
        )
    return np.array(beats)


def _vector_magnitude(beat: Floats, middle: int, rate_hz: float) -> Floats:
    """Filter [..., lead, time] from both ends towards `middle`, so ringing stays in the QRS."""
    sections = np.vstack(
        [
            signal.butter(4, _BAND_HZ[0], "highpass", fs=rate_hz, output="sos"),
            signal.butter(2, _BAND_HZ[1], "lowpass", fs=rate_hz, output="sos"),
        ]
    )

    def inward(part: Floats) -> Floats:
        # Run in on the part's point reflection, or the slope of the T wave would start it ringing.
        level = part - part[..., :1]
        run_in = -level[..., round(0.1 * rate_hz) : 0 : -1]
        filtered = signal.sosfilt(sections, np.concatenate([run_in, level], -1) - run_in[..., :1])
        return filtered[..., run_in.shape[-1] :]

    early, late = inward(beat[..., :middle]), inward(beat[..., middle:][..., ::-1])[..., ::-1]
    return np.linalg.norm(np.concatenate([early, late], axis=-1), axis=-2)


def _quietest(magnitude: Floats, width: int) -> Floats:
    windows = sliding_window_view(magnitude, width)
    return windows[np.argmin(np.sum(windows**2, axis=1))]


def _threshold(noise: Floats) -> float:
    return max(float(noise.mean() + 3 * noise.std()), _LEAST_THRESHOLD_V)


def _extent(outward: Floats, threshold: float, rate_hz: float) -> int:
    """How far the 5 ms mean stays over the threshold. A dip of under 10 ms does not end it."""
    mean = ndimage.uniform_filter1d(outward, 2 * round(0.002 * rate_hz) + 1)
    above = np.concatenate([[0], np.flatnonzero(mean > threshold)])
    return int(above[np.argmax(np.diff(above, append=np.inf) > 0.01 * rate_hz)])
