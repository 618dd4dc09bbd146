"""The parts of a step function that every solver shares, compiled.

Fields of `p` in the plural are the addresses of the tables in `CircuitLoop.tables`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.circuit.bench.lanes import (
    WIDE,
    integers,
    reals,
    short_loop,
    track_extremes,
)
from bioadc.analog_models.circuit.bench.wiring import Drive
from bioadc.analog_models.compiled import helper
from bioadc.analog_models.loop import Pinout, Record, edge_time, input_at, reaches
from bioadc.analog_models.noise import normal

BYTES = 8
#: A row of a table of drives or senses.
PIN, SHIFT, MASK, PLACE, WIRE = range(5)
#: A status of these steps alone.
RUNAWAY = 100
#: A circuit has run away once a capacitor holds `HUGE` times the largest source, or `LARGE` times
#: for `LARGE_CLOCKS` on end.
LARGE, LARGE_CLOCKS, HUGE = 100.0, 10_000, 1e5
#: The first clocks charge every capacitor, so they do not count towards the mean power.
START_UP_CLOCKS = 16
#: The input and the noise do not depend on the loop, so they are worked out many at a time.
BATCH, NORMALS, SPARE_NORMALS = 256, 2048, 4
#: After the first clocks, swings are read on one clock in so many. No converter has that cycle.
CLOSELY_WATCHED, CLOCKS_A_LOOK = 4096, 37


def wire_table(drives: Sequence[Drive], pinout: Pinout, packed: bool = False) -> NDArray[np.int64]:
    """With `packed`, the codes have places side by side, the first one lowest."""
    places = np.cumsum([0, *(each.bits if packed else 0 for each in drives)])
    rows = zip(drives, places, strict=False)
    return np.array([(pinout.fields.index(d.pin), d.shift, d.top, at) for d, at in rows], np.int64)


@helper
def drive_code(p: Record, wires: int, index: int) -> int:
    wire = integers(wires + BYTES * WIRE * index)
    return (integers(p.pins)[wire[PIN]] >> wire[SHIFT] & wire[MASK]) << wire[PLACE]


@helper
def _fill_knots(s: Record, p: Record, feed: Record) -> bool:
    """As many as the feed reaches, for it forgets a block when the next one comes."""
    s.first_knot, s.knot_at, count = s.first_knot + s.knot_count, 0, 0
    while count < BATCH:
        number = s.first_knot + count
        if p.pieces == 1:
            time = edge_time(number, p.period)
        else:
            clock, piece = divmod(number, p.pieces)
            start, stop = edge_time(clock, p.period), edge_time(clock + 1, p.period)
            time = start + (stop - start) * piece // p.pieces
        if not reaches(feed, time):
            break
        s.knot_times[count], s.knot_volts[count] = time, input_at(feed, time)
        count += 1
    s.knot_count = count
    return count > 0


@helper
def read_knots(s: Record, p: Record, feed: Record, knots: Any, pieces: int) -> bool:
    """The input at the ends of a clock's pieces, and `s.edge`; false until the feed has all."""
    for index in range(s.knot, pieces + 1):
        short_loop()
        if s.knot_at == s.knot_count and not _fill_knots(s, p, feed):
            s.knot = index
            return False
        if index == 1 and s.clocks:
            knots[0] = knots[pieces]
        at = np.uint64(s.knot_at)
        knots[index], s.edge, s.knot_at = s.knot_volts[at], s.knot_times[at], s.knot_at + 1
    s.knot = 1
    return True


@helper
def normals(s: Record, p: Record, count: int) -> Any:
    """The next `count` values of the noise. A few more may be read, and count for nothing."""
    at = s.draws - s.first_draw
    if at + count + SPARE_NORMALS > NORMALS:
        for index in range(NORMALS):
            reals(p.normals)[index] = normal(p.key, s.draws + index)
        s.first_draw, at = s.draws, 0
    s.draws += count
    return reals(p.normals + BYTES * at)


@helper
def runs_away(s: Record, p: Record, largest: float) -> bool:
    """`largest` is the size of the circuit's states."""
    s.large_for = 0 if largest < p.large else s.large_for + 1
    return s.large_for > 0 and (s.large_for > LARGE_CLOCKS or not largest < p.huge)


@helper
def beyond_limits(p: Record) -> bool:
    """Of the nodes as they stand in `voltages`."""
    beyond, volts = False, reals(p.voltages)
    for index in range(p.limit_count):
        short_loop()
        limit = reals(p.limits + BYTES * 3 * index)
        beyond |= not limit[1] <= volts[int(limit[0])] <= limit[2]
    return beyond


@helper
def watch(s: Record, p: Record, matrix: int, vector: int, width: int, phases: int) -> bool:
    """Note the nodes' voltages, a matrix times a vector, at the end of each phase.

    True if one is beyond its limits. Those that have limits come first, and are never passed over.
    """
    groups = p.limit_groups
    if s.clocks >= s.next_look or s.large_for:
        groups = p.node_groups
        s.next_look = s.clocks + (1 if s.clocks < CLOSELY_WATCHED else CLOCKS_A_LOOK)
    beyond = False
    for phase in range(phases if groups else 0):
        for group in range(groups):
            at = BYTES * WIDE * group
            rows = matrix + width * (at + BYTES * WIDE * p.node_groups * phase)
            track_extremes(p.lows + at, p.highs + at, p.voltages + at, rows, vector, width)
        beyond |= beyond_limits(p)
    return beyond


@helper
def end_clock(s: Record, p: Record, pins: Record, outputs: int, senses: int, clipped: bool) -> None:
    """Set the sensed pins, and ask for the edge.

    At the address `outputs` stand the margins of the `senses`, and then the supplies' power.
    """
    levels = integers(p.pins)
    for index in range(senses):
        short_loop()
        wire = integers(p.senses + BYTES * WIRE * index)
        decision = reals(outputs)[index] > 0
        levels[wire[PIN]] = levels[wire[PIN]] & wire[MASK] | decision << wire[PLACE]
    if p.has_supplies and s.clocks >= START_UP_CLOCKS:
        s.summed_watts += reals(outputs)[senses]
    if clipped:
        s.clipped += s.edge - pins.time
    s.clocks += 1
    pins.time, levels[p.clk] = s.edge, 1
