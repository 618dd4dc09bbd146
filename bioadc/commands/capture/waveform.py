"""A capture on a uniform grid. What is not known is not a number, and never a guess."""

import math
from collections.abc import Iterator

import numpy as np

from bioadc.base.arrays import Rows, Samples
from bioadc.commands.capture.reception import Reception, Stretch
from bioadc.cosim.chains.coding import CODE, Codes, EventCoding, Timer
from bioadc.fpga.stored_beat import stored_beat
from bioadc.lab.receiver.cells import cells_of, smooth_estimate
from bioadc.lab.runs import WAVEFORM

_EVENT_GRID_HZ = 1000.0
_CHUNK = 2**14
_RUN_IN = 64  # packets beyond each end of a chunk, so that chunks join without a seam


def grid_hz(reception: Reception) -> float:
    build = reception.description
    return build.tick_hz / build.word_ticks if build.word_ticks else _EVENT_GRID_HZ


def waveform(reception: Reception, step_v: float) -> Iterator[Rows]:
    """Samples stay as they came; between level crossings lies the estimate that `convert` makes."""
    build, rate_hz = reception.description, grid_hz(reception)
    beat = stored_beat(build.tick_hz) if build.self_test else None
    sampled = build.word_ticks and len(reception.codes)
    origin_s = reception.codes.read(0, 1)["time_s"][0] if sampled else 0.0
    first, stop = (
        math.ceil(round((tick / build.tick_hz - origin_s) * rate_hz, 4))
        for tick in (reception.start, reception.stop)
    )
    for index in range(first, stop, _CHUNK):
        rows = np.empty(min(_CHUNK, stop - index), WAVEFORM)
        rows["time_s"] = times = origin_s + (index + np.arange(len(rows))) / rate_hz
        levels = (_samples if build.word_ticks else _estimate)(reception, times)
        rows["input_mv"] = np.nan if beat is None else 1e3 * beat.at(times)
        rows["output_mv"] = 1e3 * step_v * (levels - build.zero)
        yield rows


def _samples(reception: Reception, times: Samples) -> Samples:
    levels, rate_hz = np.full(len(times), np.nan), grid_hz(reception)
    codes = reception.codes.between(times[0] - 0.4 / rate_hz, times[-1] + 0.4 / rate_hz)
    levels[np.rint((codes["time_s"] - times[0]) * rate_hz).astype(int)] = codes["code"]
    return levels


def _estimate(reception: Reception, times: Samples) -> Samples:
    build = reception.description
    coding = EventCoding(
        step=build.step,
        zero=build.zero,
        counter_bits=build.counter_bits,
        timer=Timer(rate=build.tick_hz),
        hysteresis=build.hysteresis,
    )
    levels, ticks = np.full(len(times), np.nan), np.round(times * build.tick_hz, 3)
    for stretch in reception.stretches:
        # A crossing after the last tick but one would be stamped in the next frame.
        inside = slice(*np.searchsorted(ticks, (stretch.start - 1, stretch.stop - 1), "right"))
        if len(known := times[inside]):
            codes = _codes_around(reception, stretch, known)
            levels[inside] = smooth_estimate(cells_of(codes, coding, known[0]), known)
    return levels


def _codes_around(reception: Reception, stretch: Stretch, times: Samples) -> Codes:
    """Led by one that gives the level before `times`."""
    span = reception.codes.span(times[0], times[-1])
    first, stop = span.start - _RUN_IN, min(span.stop + _RUN_IN, stretch.rows.stop)
    codes = reception.codes.read(max(first, stretch.rows.start), stop)
    if first >= stretch.rows.start:
        return codes
    before = (stretch.start - 1) / reception.description.tick_hz, stretch.level
    return np.append(np.array([before], CODE), codes)
