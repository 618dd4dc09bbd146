"""A synthetic ECG: a sum of smooth waves that is a pure function of time."""

import math

import numpy as np

from bioadc.base.errors import BioadcError, unknown
from bioadc.recordings.opening import MAX_HOURS, MAX_SAMPLES
from bioadc.recordings.recording import Recording
from bioadc.recordings.samples.pieces import CHUNK, cached
from bioadc.recordings.samples.source import Samples

LEADS = ("II", "X", "Y", "Z")

# Gaussian waves, all assumed: centre after the R peak (s), width (s), height in each lead (mV).
_WAVES = (
    (-0.170, 0.022, (0.14, 0.08, 0.11, -0.04)),  # P
    (-0.026, 0.006, (-0.11, -0.09, -0.06, -0.22)),  # Q
    (0.000, 0.009, (1.20, 1.05, 0.70, 0.55)),  # R
    (0.025, 0.006, (-0.28, -0.30, -0.16, 0.20)),  # S
    (0.225, 0.050, (0.15, 0.14, 0.09, -0.07)),  # T rises slowly ...
    (0.270, 0.032, (0.20, 0.17, 0.12, -0.10)),  # ... and falls fast
)
_BEAT_S = 60 / 68
_FIRST_BEAT_S = 0.45
_BREATH_HZ = 0.23
_LATE_HZ = 100.0
_LATE_FROM_S, _LATE_TO_S, _LATE_EDGE_S = 0.035, 0.115, 0.006


def synthetic_ecg(
    seconds: float = 10.0,
    *,
    rate_hz: float = 1000.0,
    lead: str = "II",
    late_potential_v: float = 0.0,
    noise_v: float = 0.0,
    seed: int = 0,
) -> Recording:
    """A resting ECG at 68 beats a minute, whose rhythm, height and baseline follow the breath.

    `lead` is II, or X, Y or Z of the same heart. A late potential is a 100 Hz vector that turns
    from 35 to 115 ms after each R peak, with a magnitude over X, Y and Z of `late_potential_v`.
    `noise_v` is the RMS of white noise, which `seed` and the lead decide.
    """
    if lead.upper() not in LEADS:
        raise unknown("lead", lead, LEADS)
    if not (0 < seconds <= MAX_HOURS * 3600 and 2 <= seconds * rate_hz <= MAX_SAMPLES):
        raise BioadcError(
            f"{seconds:g} s at {rate_hz:g} Hz cannot be made as a synthetic ECG; ask for 2 to "
            f"{MAX_SAMPLES} samples and at most {MAX_HOURS} h"
        )
    index = LEADS.index(lead.upper())
    length = round(seconds * rate_hz)

    def read_chunk(first: int, count: int) -> Samples:
        volts = _ecg((first + np.arange(count)) / rate_hz, index, late_potential_v)
        if noise_v:
            volts += np.random.default_rng([seed, index, first // CHUNK]).normal(0, noise_v, count)
        return volts

    return Recording(
        "synthetic ECG", LEADS[index], float(rate_hz), length, cached(read_chunk, length)
    )


def r_peak_time(beat: Samples) -> Samples:
    """When beat number `beat` peaks: a steady rhythm, swayed by breath and by blood pressure."""
    steady = beat * _BEAT_S
    sway = 0.022 * np.sin(math.tau * _BREATH_HZ * steady) + 0.02 * np.sin(math.tau * 0.09 * steady)
    return _FIRST_BEAT_S + steady + sway


def _ecg(time: Samples, lead: int, late_potential_v: float) -> Samples:
    volts = 0.03e-3 * np.sin(math.tau * _BREATH_HZ * time)
    previous = np.floor((time - _FIRST_BEAT_S) / _BEAT_S)
    for beat in (previous, previous + 1):
        peak = r_peak_time(beat)
        since = time - peak
        size = 1e-3 * (1 + 0.03 * np.cos(math.tau * _BREATH_HZ * peak))
        for centre, width, heights in _WAVES:
            volts += size * heights[lead] * np.exp(-0.5 * ((since - centre) / width) ** 2)
        if late_potential_v:
            inside = np.minimum(since - _LATE_FROM_S, _LATE_TO_S - since) / _LATE_EDGE_S
            envelope = np.sin(math.pi / 2 * np.clip(inside, 0, 1)) ** 2
            # Three phases a third of a turn apart have a constant vector magnitude.
            turn = np.cos(math.tau * (_LATE_HZ * since + lead / 3))
            volts += late_potential_v * math.sqrt(2 / 3) * envelope * turn
    return volts
