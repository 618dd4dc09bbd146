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
from bioadc.analog_models.loop import Pinout, Record, input_at, reaches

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
def read_knots(s: Record, feed: Record, knots: Any, pieces: int, start: int, edge: int) -> bool:
    """The input at the ends of a clock's pieces; false until the feed has reached the last.

    Each is taken as soon as it can be, for the feed forgets a block when the next one comes.
    """
    for index in range(s.knot, pieces):
        short_loop()
        time = start + (edge - start) * index // pieces
        if not reaches(feed, time):
            return False
        knots[index], s.knot = input_at(feed, time), index + 1
    if not reaches(feed, edge):
        return False
    if s.clocks:
        knots[0] = knots[pieces]
    knots[pieces], s.knot = input_at(feed, edge), 1
    return True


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
def watch(p: Record, matrix: int, vector: int, width: int, phases: int) -> bool:
    """Note each node's voltage, a matrix times a vector, at the end of each phase.

    True if one is beyond its limits.
    """
    beyond = False
    for _ in range(phases):
        for group in range(p.node_groups):
            at = BYTES * WIDE * group
            track_extremes(p.lows + at, p.highs + at, p.voltages + at, matrix, vector, width)
            matrix += BYTES * WIDE * width
        beyond |= beyond_limits(p)
    return beyond


@helper
def end_clock(s: Record, p: Record, pins: Record, edge: int, outputs: int, clipped: bool) -> None:
    """Set the sensed pins, and ask for the edge.

    At the address `outputs` stand the margin of each sense, and then the supplies' power.
    """
    levels = integers(p.pins)
    for index in range(p.sense_count):
        short_loop()
        wire = integers(p.senses + BYTES * WIRE * index)
        decision = reals(outputs)[index] > 0
        levels[wire[PIN]] = levels[wire[PIN]] & wire[MASK] | decision << wire[PLACE]
    if p.has_supplies and s.clocks >= START_UP_CLOCKS:
        s.summed_watts += reals(outputs)[p.sense_count]
    if clipped:
        s.clipped += edge - pins.time
    s.clocks += 1
    pins.time, levels[p.clk] = edge, 1
