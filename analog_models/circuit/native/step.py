"""The native solver's step function: find this clock's matrix, and multiply by it.

The vector holds noise, the input at each knot, 1, the states and the drives, in that order, so
that what the RTL has only just decided comes last. Fields of `p` in the plural are addresses.
"""

from typing import Any

from bioadc.analog_models.circuit.bench.lanes import (
    LANES,
    combine,
    integers,
    multiply,
    reals,
    short_loop,
)
from bioadc.analog_models.circuit.bench.step import (
    BYTES,
    RUNAWAY,
    drive_code,
    end_clock,
    normals,
    read_knots,
    runs_away,
    watch,
)
from bioadc.analog_models.compiled import helper
from bioadc.analog_models.loop import Record, Status

#: A row of the table of settings. A setting's tag holds the kind of clock, and a number for what
#: its switches remember; a free row has no matrix.
STEERING, TAG, MATRIX, VOLTS, NOISES, PHASES, MEMORY, ROW = range(8)
TABLE_BITS, MEMORY_BITS, RECENT = 15, 20, 512
SMALL_STATES = LANES - 1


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


@helper
def _small_clock(s: Record, p: Record, matrix: int, noises: int) -> float:
    """`_any_clock` for one drive, one sense and up to `SMALL_STATES`, with its loops written out.

    Its matrix always has `SPARE_NORMALS` columns for noise.
    """
    values, results, noise = reals(p.knots), reals(p.results), normals(s, p, noises)
    one, two, three, code = results[0], results[1], results[2], float(drive_code(p, p.drives, 0))
    values[3], values[4], values[5], values[6] = one, two, three, code
    drawn, given = (noise[0], noise[1], noise[2], noise[3]), (values[0], values[1], 1.0)
    combine(p.results, matrix, (*drawn, *given, one, two, three, code))
    return abs(one) + abs(two) + abs(three)


@helper
def _any_clock(s: Record, p: Record, matrix: int, noises: int) -> float:
    """Work out the results, and give the size of the states before."""
    vector, results, noise = p.knots - BYTES * noises, reals(p.results), normals(s, p, noises)
    for index in range(noises):
        short_loop()
        reals(vector)[index] = noise[index]
    states, largest = reals(p.knots + BYTES * (p.pieces + 2)), 0.0
    for index in range(p.state_count):
        short_loop()
        states[index] = results[index]
        largest += abs(results[index])
    for index in range(p.drive_count):
        short_loop()
        states[p.state_count + index] = drive_code(p, p.drives, index)
    for group in range(p.result_groups):
        rows = matrix + BYTES * LANES * (noises + p.width) * group
        multiply(p.results + BYTES * LANES * group, rows, vector, noises + p.width)
    return largest


@helper
def _clock(s: Record, p: Record, pins: Record, feed: Record, is_small: bool) -> int:
    steering, kind = 0, integers(p.kinds)[s.place]
    for index in range(p.steerer_count):
        short_loop()
        steering |= drive_code(p, p.steerers, index)
    tag = kind << MEMORY_BITS | s.memory
    if steering != s.steering or tag != s.tag:
        s.steering, s.tag, s.row = steering, tag, _find(p, steering, tag)
    entry, knots = integers(p.settings + BYTES * ROW * s.row), reals(p.knots)
    if entry[MATRIX] == 0:
        return Status.NEED_PYTHON.value
    if not read_knots(s, p, feed, knots, 1 if is_small else p.pieces):
        return Status.NEED_INPUT.value
    if is_small:
        largest = _small_clock(s, p, entry[MATRIX], entry[NOISES])
    else:
        largest = _any_clock(s, p, entry[MATRIX], entry[NOISES])
    if runs_away(s, p, largest):
        return RUNAWAY
    clipped = watch(s, p, entry[VOLTS], p.knots, p.width, entry[PHASES])

    recent = integers(p.recents + BYTES * 2 * (s.clocks & RECENT - 1))
    recent[0], recent[1] = kind, steering
    s.memory, s.last_row = entry[MEMORY], s.row
    s.place = s.place + 1 if s.place + 1 < p.kind_count else p.lead
    margins, senses = p.results + BYTES * p.state_count, 1 if is_small else p.sense_count
    end_clock(s, p, pins, margins, senses, clipped or abs(knots[0]) > p.full_scale)
    return Status.CONTINUE.value


def step(s: Record, p: Record, pins: Record, feed: Record) -> Any:
    """The compiler makes a copy of `_clock` for each case, so the small one has no loops."""
    return _clock(s, p, pins, feed, True) if p.is_small else _clock(s, p, pins, feed, False)
