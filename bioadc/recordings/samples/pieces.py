"""Reading a long signal in bounded memory."""

from collections.abc import Iterator
from functools import lru_cache
from threading import Lock

import numpy as np

from bioadc.recordings.samples.source import Reader, Samples

CHUNK = 1 << 16
_CACHED_CHUNKS = 4


def pieces(read: Reader, length: int, size: int = CHUNK) -> Iterator[tuple[int, Samples]]:
    """The whole signal as (position, samples) pairs."""
    for first in range(0, length, size):
        yield first, read(first, min(size, length - first))


def cached(read: Reader, length: int) -> Reader:
    """A thread-safe reader that asks `read` for whole chunks only and keeps the last few."""
    lock = Lock()

    @lru_cache(_CACHED_CHUNKS)
    def chunk(start: int) -> Samples:
        return read(start, min(CHUNK, length - start))

    def read_cached(first: int, count: int) -> Samples:
        end = first + count
        if not 0 <= first <= end <= length:
            raise IndexError(f"samples {first}..{end} are outside 0..{length}")
        samples = np.empty(count)
        for start in range(first - first % CHUNK, end if count else 0, CHUNK):
            low, high = max(first, start), min(end, start + CHUNK)
            with lock:
                samples[low - first : high - first] = chunk(start)[low - start : high - start]
        return samples

    return read_cached


def extremes(read: Reader, length: int) -> tuple[float, float] | None:
    """The least and the greatest finite value, or None if there is none."""
    low, high = np.inf, -np.inf
    for _, samples in pieces(read, length):
        valid = samples[np.isfinite(samples)]
        low, high = valid.min(initial=low), valid.max(initial=high)
    return (float(low), float(high)) if low <= high else None
