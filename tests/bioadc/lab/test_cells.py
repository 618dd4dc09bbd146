import numpy as np
import pytest

from bioadc.base.spool import Spool
from bioadc.cosim.chains.coding import CODE, EventCoding, Timer
from bioadc.lab.receiver.cells import cells_of, smooth_estimate
from bioadc.lab.receiver.reconstruction import reconstruct


def coding(rate_hz=10e3):
    return EventCoding(step=1.0, zero=0.0, counter_bits=7, timer=Timer(rate=rate_hz))


def packets(levels, rate_hz=10e3):
    """An ideal converter: a packet on each tick at which the rounded level has changed."""
    counts = np.rint(levels)
    ticks = np.flatnonzero(np.diff(counts, prepend=64))
    return np.array(list(zip(ticks / rate_hz, counts[ticks], strict=True)), CODE)


TIMES = np.arange(40_000) / 10e3
LEVELS = 64 + 20 * np.sin(2 * np.pi * 3 * TIMES) + 3 * np.sin(2 * np.pi * 11 * TIMES)


def test_stays_in_the_cells_and_beats_their_middles():
    codes = packets(LEVELS)
    estimate = smooth_estimate(cells_of(codes, coding(), 0.0), TIMES)
    assert np.abs(estimate - np.rint(LEVELS)).max() <= 0.5
    assert np.std(estimate - LEVELS) < 0.25 * np.std(np.rint(LEVELS) - LEVELS)


def test_blocks_join_without_a_seam():
    codes = Spool(CODE, [packets(LEVELS)])
    pieces = [reconstruct(coding(), codes, times) for times in np.array_split(TIMES, 13)]
    assert np.concatenate(pieces) == pytest.approx(reconstruct(coding(), codes, TIMES), abs=1e-6)


def test_without_events_it_is_the_first_cell():
    assert reconstruct(coding(), Spool(CODE), TIMES[:50]) == pytest.approx(64)


def test_chatter_at_the_fastest_timer_in_a_long_silence_keeps_its_precision():
    stamps = np.r_[0.0, 20 + np.arange(7) * 1e-8, 40.0]
    codes = np.array(list(zip(stamps, 64 + np.arange(9) % 2, strict=True)), CODE)
    estimate = smooth_estimate(cells_of(codes, coding(1e8), 0.0), np.array([10.0, 20.0, 30.0]))
    assert estimate == pytest.approx([64, 64.5, 65], abs=0.15)
