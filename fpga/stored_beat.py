"""The heartbeat of a self-test build. The host works it out too, to compare with what comes."""

import math
from dataclasses import dataclass

import numpy as np

from bioadc.base.arrays import Samples
from bioadc.recordings.synthetic import r_peak_time, synthetic_ecg

FIRST_PEAK_S = 0.04  # soon, so that a short simulation of a netlist sees a QRS complex

_LONGEST_SPACING_S = 2e-3


@dataclass(frozen=True)
class StoredBeat:
    """One beat of the synthetic ECG without its mean: straight lines, 2**`shift` ticks each."""

    volts: Samples
    shift: int
    point_hz: float

    @property
    def period_s(self) -> float:
        return len(self.volts) / self.point_hz

    def at(self, times: Samples) -> Samples:
        points = np.arange(len(self.volts)) / self.point_hz
        return np.interp(times, points, self.volts, period=self.period_s)


def stored_beat(tick_hz: float) -> StoredBeat:
    shift = max(math.floor(math.log2(_LONGEST_SPACING_S * tick_hz)), 0)
    point_hz = tick_hz / 2**shift
    first, count = (
        round(seconds * point_hz)
        for seconds in np.diff(r_peak_time(np.arange(2.0)), prepend=FIRST_PEAK_S)
    )
    volts = synthetic_ecg(2.0, rate_hz=point_hz).read(first, count + 1)
    closed = (volts - np.linspace(volts[0], volts[-1], count + 1))[:-1]
    return StoredBeat(closed - closed.mean(), shift, point_hz)
