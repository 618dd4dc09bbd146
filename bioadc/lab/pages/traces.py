"""Waveforms made ready for a plot."""

import numpy as np
from numpy.typing import NDArray

from bioadc.base.arrays import Rows, Samples

_BEFORE_PEAK_S, _AFTER_PEAK_S = 0.3, 0.5
_MOST_POINTS = 8000


def around_a_beat(times: Samples, millivolts: Samples) -> NDArray[np.bool_]:
    """The stretch around the largest deflection, if possible one with room on both sides."""
    height = np.abs(millivolts - np.median(millivolts))
    has_room = (times >= times[0] + _BEFORE_PEAK_S) & (times <= times[-1] - _AFTER_PEAK_S)
    peak_s = times[np.argmax(height * has_room if has_room.any() else height)]
    return (times >= peak_s - _BEFORE_PEAK_S) & (times <= peak_s + _AFTER_PEAK_S)


def thinned(times: Samples, values: Samples) -> tuple[Samples, Samples]:
    """At most so many points, among them every peak that a plot could show."""
    if len(times) <= _MOST_POINTS:
        return times, values
    starts = np.linspace(0, len(times), _MOST_POINTS // 2, endpoint=False).astype(int)
    extremes = np.c_[np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)]
    return np.repeat(times[starts], 2), extremes.ravel()


def centred(rows: Rows, column: str) -> tuple[Samples, Samples]:
    return thinned(rows["time_s"], rows[column] - rows[column].mean())
