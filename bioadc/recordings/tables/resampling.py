"""Samples at uneven times, joined by straight lines as in a circuit simulator, or held."""

import math
from bisect import bisect_right

import numpy as np

from bioadc.recordings.samples.pieces import CHUNK
from bioadc.recordings.samples.source import Reader, Samples, UnevenRows


def values_at(wanted: Samples, times: Samples, values: Samples, is_held: bool) -> Samples:
    if is_held:
        return values[np.maximum(np.searchsorted(times, wanted, "right") - 1, 0)]
    return np.interp(wanted, times, values)


def resampled(rows: UnevenRows, rate_hz: float) -> tuple[int, Reader]:
    """The length and a reader of a uniform grid from the first time on."""
    values, times, step = rows.values, rows.seconds, 1 / rate_hz

    def time(row: int) -> float:
        return float(times(row, 1)[0])

    start = time(0)

    def read(first: int, count: int) -> Samples:
        wanted = start + step * np.arange(first, first + count)
        samples = np.empty(count)
        done = 0
        while done < count:
            row = bisect_right(range(rows.count), wanted[done], key=time) - 1
            taken = min(CHUNK, rows.count - row)
            known = times(row, taken)
            end = (
                count
                if row + taken == rows.count
                else int(np.searchsorted(wanted, known[-1], "right"))
            )
            samples[done:end] = values_at(wanted[done:end], known, values(row, taken), rows.is_held)
            done = end
        return samples

    return math.floor((time(rows.count - 1) - start) / step + 1e-6) + 1, read
