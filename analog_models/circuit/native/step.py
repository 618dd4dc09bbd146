"""The native solver's step function: find this clock's matrix, and multiply by it.

The vector holds noise, the input at each knot, 1, the states and the drives, in that order, so
that what the RTL has only just decided comes last. Fields of `p` in the plural are addresses.
"""

from typing import Any

from bioadc.analog_models.circuit.bench.lanes import LANES, integers, multiply, reals, short_loop
from bioadc.analog_models.circuit.bench.step import (
    BYTES,
    RUNAWAY,
    drive_code,
    end_clock,
    read_knots,
    runs_away,
    watch,
)
from bioadc.analog_models.compiled import helper
from bioadc.analog_models.loop import Record, Status, edge_time
from bioadc.analog_models.noise import normal

#: A row of the table of settings. A setting's tag holds the kind of clock, and a number for what
#: its switches remember; a free row has no matrix.
STEERING, TAG, MATRIX, NOISES, PHASES, MEMORY, ROW = range(7)
TABLE_BITS, MEMORY_BITS, RECENT = 15, 20, 512


@helper
def _find(p: Record, steering: int, tag: int) -> int:
    """The row that has this setting, or else the free one where it belongs."""
    row = (steering + (tag << 17) + tag) * 0x1E3779B97F4A7C15 >> 64 - TABLE_BITS
    while True:
        row &= (1 << TABLE_BITS) - 1
        entry = integers(p.settings + BYTES * ROW * row)
        if entry[MATRIX] == 0 or (entry[STEERING] == steering and entry[TAG] == tag):
            return row
        row += 1


def step(s: Record, p: Record, pins: Record, feed: Record) -> Any:
    edge = edge_time(s.clocks + 1, p.period)
    steering, kind = 0, integers(p.kinds)[s.place]
    for index in range(p.steerer_count):
        short_loop()
        steering |= drive_code(p, p.steerers, index)
    tag = kind << MEMORY_BITS | s.memory
    if steering != s.steering or tag != s.tag:
        s.steering, s.tag, s.row = steering, tag, _find(p, steering, tag)
    entry = integers(p.settings + BYTES * ROW * s.row)
    matrix, noises = entry[MATRIX], entry[NOISES]
    if matrix == 0:
        return Status.NEED_PYTHON.value

    vector, knots, results = p.knots - BYTES * noises, reals(p.knots), reals(p.results)
    if not read_knots(s, feed, knots, p.pieces, pins.time, edge):
        return Status.NEED_INPUT.value
    for index in range(noises):
        short_loop()
        reals(vector)[index] = normal(p.key, s.draws + index)
    states, largest = reals(p.knots + BYTES * (p.pieces + 2)), 0.0
    for index in range(p.state_count):
        short_loop()
        states[index] = results[index]
        largest += abs(results[index])
    for index in range(p.drive_count):
        short_loop()
        states[p.state_count + index] = drive_code(p, p.drives, index)
    if runs_away(s, p, largest):
        return RUNAWAY

    for group in range(p.result_groups):
        multiply(p.results + BYTES * LANES * group, matrix, vector, noises + p.width)
        matrix += BYTES * LANES * (noises + p.width)
    clipped = watch(p, matrix, p.knots, p.width, entry[PHASES]) or abs(knots[0]) > p.full_scale

    recent = integers(p.recents + BYTES * 2 * (s.clocks & RECENT - 1))
    recent[0], recent[1] = kind, steering
    s.draws, s.memory, s.last_row = s.draws + noises, entry[MEMORY], s.row
    s.place = s.place + 1 if s.place + 1 < p.kind_count else p.lead
    end_clock(s, p, pins, edge, p.results + BYTES * p.state_count, clipped)
    return Status.CONTINUE.value
