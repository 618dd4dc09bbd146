"""The step function of every netlist: find this clock's matrix, and multiply by it.

The vector holds noise, the input at each knot, 1, the states and the drives, in that order, so
that what the RTL has only just decided comes last. Fields of `p` in the plural are addresses.
"""

from typing import Any

from bioadc.analog_models.circuit.circuit_loop import LARGE_CLOCKS, read_knots
from bioadc.analog_models.circuit.lanes import (
    LANES,
    WIDE,
    enclose,
    integers,
    reals,
    short_loop,
    weigh,
)
from bioadc.analog_models.compiled import helper
from bioadc.analog_models.loop import Record, Status, edge_time
from bioadc.analog_models.noise import normal

#: A row of the table of settings. A setting's tag holds the kind of clock, and a number for what
#: its switches remember; a free row has no matrix.
STEERING, TAG, MATRIX, NOISES, PHASES, MEMORY, ROW = range(7)
#: A row of `drives`, `steerers` or `senses`.
PIN, SHIFT, MASK, PLACE, WIRE = range(5)
TABLE_BITS, MEMORY_BITS, RECENT = 15, 20, 512
RUNAWAY = 100  # a status of this step alone

_BYTES = 8


@helper
def _code(p: Record, wires: int, index: int) -> int:
    wire = integers(wires + _BYTES * WIRE * index)
    return (integers(p.pins)[wire[PIN]] >> wire[SHIFT] & wire[MASK]) << wire[PLACE]


@helper
def _find(p: Record, steering: int, tag: int) -> int:
    """The row that has this setting, or else the free one where it belongs."""
    row = (steering + (tag << 17) + tag) * 0x1E3779B97F4A7C15 >> 64 - TABLE_BITS
    while True:
        row &= (1 << TABLE_BITS) - 1
        entry = integers(p.settings + _BYTES * ROW * row)
        if entry[MATRIX] == 0 or (entry[STEERING] == steering and entry[TAG] == tag):
            return row
        row += 1


@helper
def _watch(s: Record, p: Record, matrix: int, phases: int) -> bool:
    """Note every node's voltage at the end of each phase; true if one is beyond its limits."""
    beyond, volts = False, reals(p.voltages)
    for _ in range(phases):
        for group in range(p.node_groups):
            at = _BYTES * WIDE * group
            enclose(p.lows + at, p.highs + at, p.voltages + at, matrix, p.knots, p.width)
            matrix += _BYTES * WIDE * p.width
        for index in range(p.limit_count):
            short_loop()
            limit = reals(p.limits + _BYTES * 3 * index)
            beyond |= not limit[1] <= volts[int(limit[0])] <= limit[2]
    return beyond


def step(s: Record, p: Record, pins: Record, feed: Record) -> Any:
    edge = edge_time(s.clocks + 1, p.period)
    steering, kind = 0, integers(p.kinds)[s.place]
    for index in range(p.steerer_count):
        short_loop()
        steering |= _code(p, p.steerers, index)
    tag = kind << MEMORY_BITS | s.memory
    if steering != s.steering or tag != s.tag:
        s.steering, s.tag, s.row = steering, tag, _find(p, steering, tag)
    entry = integers(p.settings + _BYTES * ROW * s.row)
    matrix, noises = entry[MATRIX], entry[NOISES]
    if matrix == 0:
        return Status.NEED_PYTHON.value

    vector, knots, results = p.knots - _BYTES * noises, reals(p.knots), reals(p.results)
    if not read_knots(s, feed, knots, p.pieces, pins.time, edge):
        return Status.NEED_INPUT.value
    for index in range(noises):
        short_loop()
        reals(vector)[index] = normal(p.key, s.draws + index)
    states, largest = reals(p.knots + _BYTES * (p.pieces + 2)), 0.0
    for index in range(p.state_count):
        short_loop()
        states[index] = results[index]
        largest += abs(results[index])
    for index in range(p.drive_count):
        short_loop()
        states[p.state_count + index] = _code(p, p.drives, index)
    s.large_for = 0 if largest < p.large else s.large_for + 1
    if s.large_for and (s.large_for > LARGE_CLOCKS or not largest < p.huge):
        return RUNAWAY

    for group in range(p.result_groups):
        weigh(p.results + _BYTES * LANES * group, matrix, vector, noises + p.width)
        matrix += _BYTES * LANES * (noises + p.width)
    levels = integers(p.pins)
    for index in range(p.sense_count):
        short_loop()
        wire = integers(p.senses + _BYTES * WIRE * index)
        decision = results[p.state_count + index] > 0
        levels[wire[PIN]] = levels[wire[PIN]] & wire[MASK] | decision << wire[PLACE]
    if _watch(s, p, matrix, entry[PHASES]) or abs(knots[0]) > p.full_scale:
        s.clipped += edge - pins.time

    recent = integers(p.recents + _BYTES * 2 * (s.clocks & RECENT - 1))
    recent[0], recent[1] = kind, steering
    s.clocks, s.draws, s.memory, s.last_row = s.clocks + 1, s.draws + noises, entry[MEMORY], s.row
    s.place = s.place + 1 if s.place + 1 < p.kind_count else p.lead
    pins.time, levels[p.clk] = edge, 1
    return Status.CONTINUE.value
