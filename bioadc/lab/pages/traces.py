"""Waveforms made ready for a plot."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from bioadc.base.arrays import Rows, Samples
from bioadc.base.spool import Spool

_BEFORE_PEAK_S, _AFTER_PEAK_S = 0.3, 0.5
_MOST_POINTS = 8000
_ENVELOPE_BINS = 700


def around_a_beat(times: Samples, millivolts: Samples) -> NDArray[np.bool_]:
    """The stretch around the largest deflection, if possible one with room on both sides."""
    height = np.abs(millivolts - np.median(millivolts))
    has_room = (times >= times[0] + _BEFORE_PEAK_S) & (times <= times[-1] - _AFTER_PEAK_S)
    peak_s = times[np.argmax(height * has_room if has_room.any() else height)]
    return (times >= peak_s - _BEFORE_PEAK_S) & (times <= peak_s + _AFTER_PEAK_S)


def thinned(times: Samples, values: Samples, most: int = _MOST_POINTS) -> tuple[Samples, Samples]:
    """At most so many points, among them every peak that a plot could show."""
    if len(times) <= most:
        return times, values
    starts = np.linspace(0, len(times), most // 2, endpoint=False).astype(int)
    extremes = np.c_[np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)]
    return np.repeat(times[starts], 2), extremes.ravel()


def centred(rows: Rows, column: str) -> tuple[Samples, Samples]:
    return thinned(rows["time_s"], rows[column] - rows[column].mean())


class Envelope:
    """A quantity over a whole run, in so many bins: its `lows` and `highs` at `times`.

    `furthest` is the row at which it lies furthest from its `mean`.
    """

    def __init__(self, traces: Spool, quantity: Callable[[Rows], Samples]) -> None:
        bins = min(_ENVELOPE_BINS, len(traces))
        self.lows, self.highs = np.full(bins, np.inf), np.full(bins, -np.inf)
        start_s, stop_s = (traces.read(row, row + 1)["time_s"][0] for row in (0, len(traces) - 1))
        self.times = np.linspace(start_s, stop_s, bins)
        first, total, lowest, highest = 0, 0.0, (math.inf, 0), (-math.inf, 0)
        for rows in traces.chunks():
            values = quantity(rows)
            places = np.arange(first, first + len(rows)) * bins // len(traces)
            np.minimum.at(self.lows, places, values)
            np.maximum.at(self.highs, places, values)
            lowest = min(lowest, (values.min(), first + int(values.argmin())))
            highest = max(highest, (values.max(), first + int(values.argmax())))
            first, total = first + len(rows), total + values.sum()
        self.mean = total / len(traces)
        self.furthest = max(lowest, highest, key=lambda each: abs(each[0] - self.mean))[1]
