"""Samples at uneven times, joined by straight lines as a circuit simulator joins them."""

import math
from bisect import bisect_right

import numpy as np

from bioadc.recordings.samples.pieces import CHUNK
from bioadc.recordings.samples.source import Reader, Samples


def resampled(values: Reader, times: Reader, rows: int, step: float) -> tuple[int, Reader]:
    """The length and a reader of a uniform grid from the first time on. `times` never falls."""

    def time(row: int) -> float:
        return float(times(row, 1)[0])

    start = time(0)

    def read(first: int, count: int) -> Samples:
        wanted = start + step * np.arange(first, first + count)
        samples = np.empty(count)
        done = 0
        while done < count:
            row = bisect_right(range(rows), wanted[done], key=time) - 1
            taken = min(CHUNK, rows - row)
            known = times(row, taken)
            end = count if row + taken == rows else int(np.searchsorted(wanted, known[-1], "right"))
            samples[done:end] = np.interp(wanted[done:end], known, values(row, taken))
            done = end
        return samples

    return math.floor((time(rows - 1) - start) / step + 1e-6) + 1, read
