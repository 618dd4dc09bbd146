"""Missing samples: short gaps are bridged by straight lines, long ones refused."""

from collections.abc import Iterator

import numpy as np

from bioadc.base.text import counted
from bioadc.recordings.samples.pieces import CHUNK, pieces
from bioadc.recordings.samples.source import FileFault, Reader, Samples

MAX_GAP_S = 0.2
_GAPS_NAMED = 3


def find_gaps(read: Reader, length: int) -> Iterator[tuple[int, int]]:
    """Each run of missing samples as (first, end)."""
    opened = None
    for first, samples in pieces(read, length):
        edges = np.flatnonzero(np.diff(~np.isfinite(samples), prepend=opened is not None))
        for edge in (first + edges).tolist():
            if opened is None:
                opened = edge
            else:
                yield opened, edge
                opened = None
    if opened is not None:
        yield opened, length


def bridged(
    read: Reader, length: int, rate_hz: float, start_s: float
) -> tuple[Reader, tuple[str, ...]]:
    """A reader without gaps, and a note on those that it bridges."""
    longest = min(max(round(MAX_GAP_S * rate_hz), 1), CHUNK)
    short_at: list[int] = []
    long_gaps: list[tuple[int, int]] = []
    short_count = missing = 0
    for first, end in find_gaps(read, length):
        if end - first == length:
            raise FileFault("there is no valid sample; choose another --channel or --start")
        if end - first > longest:
            long_gaps.append((first, end))
            continue
        short_count += 1
        missing += end - first
        if len(short_at) < _GAPS_NAMED:
            short_at.append(first)
    if long_gaps:
        raise FileFault(_long_gap_advice(long_gaps, length, rate_hz, start_s))
    if not short_count:
        return read, ()

    def read_bridged(first: int, count: int) -> Samples:
        # The margin reaches both ends of any gap, so the line does not depend on the blocks.
        low, high = max(first - longest, 0), min(first + count + longest, length)
        samples = read(low, high - low)
        valid = np.flatnonzero(np.isfinite(samples))
        return np.interp(np.arange(count) + (first - low), valid, samples[valid])

    places = _listed([f"{start_s + first / rate_hz:.3f} s" for first in short_at], short_count)
    return read_bridged, (
        f"bridged {counted(short_count, 'gap')} ({counted(missing, 'sample')}) at {places}",
    )


def _long_gap_advice(
    gaps: list[tuple[int, int]], length: int, rate_hz: float, start_s: float
) -> str:
    named = [
        f"from {start_s + first / rate_hz:.3f} to {start_s + end / rate_hz:.3f} s"
        for first, end in gaps[:_GAPS_NAMED]
    ]
    whole = np.concatenate([[0], np.ravel(gaps), [length]]).reshape(-1, 2)
    first, end = whole[np.argmax(np.diff(whole))]
    return (
        f"samples are missing {_listed(named, len(gaps))}, too many to bridge; the longest whole "
        f"stretch is --start {start_s + first / rate_hz:.10g} "
        f"--seconds {(end - first) / rate_hz:.10g}"
    )


def _listed(items: list[str], total: int) -> str:
    return ", ".join(items) + (f" and {total - len(items)} more" if total > len(items) else "")
