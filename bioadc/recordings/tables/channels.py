"""From the columns of a table, or the arrays of a file, to channels on a uniform grid."""

import math
from collections import Counter as Tally
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bioadc.recordings.samples.pieces import CHUNK, pieces
from bioadc.recordings.samples.scales import NOT_A_VOLTAGE, stated_unit
from bioadc.recordings.samples.source import (
    Asked,
    Channel,
    FileFault,
    Samples,
    Segment,
    UnevenRows,
    joined,
    shifted,
)
from bioadc.recordings.tables.headings import SECONDS_PER, SPICE_VOLTAGE
from bioadc.recordings.tables.resampling import resampled
from bioadc.recordings.tables.roles import (
    NO_TIME,
    Column,
    Counter,
    assign_roles,
    count_step,
    epoch_scale,
    find_column,
    read_counter,
)
from bioadc.recordings.tables.timing import Gaps, Times, Timing, fit_timing
from bioadc.recordings.tables.uneven import follows_uneven_times, is_list_of_changes

_SCALES = (1.0, 1e-3, 1e-6, 1e-9)
_RATES_AGREE = 0.02
_MOST_LEADS = 16
_MOST_JUDGED, _ROWS_JUDGED = 64, 8192
_ONE_A_COLUMN = (
    "save one channel a column, or give --time none and --rate to take the rows as they are"
)


@dataclass(frozen=True)
class Facts:
    """What a file states of all its columns. `rate_hint` says why a stated rate was not taken."""

    rate_hz: float | None = None
    unit: str | None = None
    rate_hint: str = ""
    is_simulated: bool = False


@dataclass(frozen=True)
class _Clock:
    """A time column, with its `timing` or the `fault` that makes it useless."""

    place: int
    column: Column
    scale: float | None
    is_arrival: bool
    timing: Timing | None
    fault: str = ""
    lists_changes: bool = False

    @property
    def is_rough(self) -> bool:
        timing = self.timing
        return not timing or timing.burst_rows > 1 or timing.scatter > 0.6 * timing.step


@dataclass(frozen=True)
class _Grid:
    rate_hz: float | None
    gaps: Gaps = ()
    notes: tuple[str, ...] = ()
    hint: str = ""
    uneven_scale: float | None = None  # seconds in the time column's unit, if rows are resampled
    is_held: bool = False


def channels_of(columns: Sequence[Column], facts: Facts, asked: Asked) -> tuple[Channel, ...]:
    columns, simulated = _with_simulator_times(columns)
    simulated = simulated or facts.is_simulated
    time: int | str | None = None
    if asked.time is not None and str(asked.time).strip().lower() == NO_TIME:
        time = NO_TIME
    elif asked.time is not None:
        time, unit = find_column(columns, asked.time)
        columns[time] = replace(columns[time], unit=unit or columns[time].unit)
    roles = assign_roles(columns, time, asked.channels)
    stated = asked.rate or facts.rate_hz

    longest = max((columns[i].length for i in roles.signals), default=0)
    counters = [
        read_counter(columns[i], step)
        for i in roles.counters
        if columns[i].length >= longest and (step := count_step(columns[i]))
    ]
    counter = max(counters, key=lambda c: (len(c.gaps), c.lap), default=Counter((), 1, ()))
    signals = [columns[i] for i in roles.signals]
    clocks = [_clock(i, columns[i], signals, stated, counter, simulated) for i in roles.clocks]
    clocks = [_scaled_by_others(clock, clocks) for clock in clocks]
    if isinstance(time, int) and clocks[0].fault:
        raise FileFault(f"{clocks[0].fault}; give --time another column, or none")
    if copies := _copies_of_each_row(columns, clocks, stated):
        return channels_of([_without_repeats(column, copies) for column in columns], facts, asked)

    channels = []
    for place in roles.signals:
        column = columns[place]
        clock = min(clocks, key=lambda each: _rank(each, place, column), default=None)
        if clock and clock.timing and 2 * clock.column.length < column.length:
            clock = replace(clock, timing=None, fault=f"{_named(clock.column)} ends early")
        grid = _grid(clock, facts, asked)
        notes = (
            *roles.notes,
            *counter.notes,
            *_conflicting_clocks(clock, clocks, column),
            *grid.notes,
        )
        grid = replace(grid, gaps=(*grid.gaps, *counter.gaps), notes=notes)
        channels.append(_channel(column, clock, facts, grid))
    return tuple(channels)


def _with_simulator_times(columns: Sequence[Column]) -> tuple[list[Column], bool]:
    """SPICE's `time` beside `v(out)`, and Spectre's `out X` before `out Y`, are in seconds."""
    names = [column.name for column in columns]
    spice = any(c.unit == "V" and SPICE_VOLTAGE.fullmatch(c.name) for c in columns)
    times = [
        i
        for i, name in enumerate(names)
        if (spice and name.lower() == "time")
        or (name.endswith(" X") and name[0] in "/vV" and names[i + 1 : i + 2] == [f"{name[:-1]}Y"])
    ]
    return [
        replace(column, unit=column.unit or "s") if i in times else column
        for i, column in enumerate(columns)
    ], bool(times)


def _copies_of_each_row(columns: list[Column], clocks: list[_Clock], stated: float | None) -> int:
    """How often every row is written, time and all; 0 if once, or if the stated rate counts all."""
    if not (clocks and (timing := clocks[0].timing) and (copies := timing.burst_rows) > 1):
        return 0
    if stated and _near(timing.step * stated * (clocks[0].scale or 1)):
        return 0
    for column in columns:
        for _, values in pieces(column.read, column.length, copies * max(CHUNK // copies, 1)):
            if not np.array_equal(values, values[::copies].repeat(copies)[: len(values)], True):
                return 0
    return copies


def _without_repeats(column: Column, copies: int) -> Column:
    def read(first: int, count: int) -> Samples:
        return column.read(first * copies, max((count - 1) * copies + 1, 0))[::copies]

    note = f"each row is written {copies} times, and read once; --time none keeps them all"
    length = -(-column.length // copies)
    return replace(column, length=length, read=read, notes=(*column.notes, note))


def _named(column: Column) -> str:
    return f"time column {column.title!r}"


def _clock(
    place: int,
    column: Column,
    signals: list[Column],
    stated: float | None,
    counter: Counter,
    simulated: bool,
) -> _Clock:
    epoch = epoch_scale(column)
    scale = 1.0 if column.is_clock else SECONDS_PER.get(column.unit.lower(), epoch)
    is_arrival = column.is_clock or epoch is not None
    times, *first_rows = _first_rows([column, *signals[:_MOST_JUDGED]])
    changes = bool(first_rows) and is_list_of_changes(times, first_rows)
    uneven = changes or (
        not is_arrival and any(follows_uneven_times(times, each) for each in first_rows[:4])
    )

    def fitted(scale: float | None) -> Timing:
        step = 1 / (stated * scale) if stated and scale else None
        about = (column.is_clock, is_arrival, simulated, uneven, step, counter.gaps, counter.lap)
        return fit_timing(Times(column.read, column.length, *about))

    try:
        timing = fitted(scale)
        if scale is None and stated and not timing.uneven:
            steps = (timing.step, timing.span / column.length)  # with its gaps, and without
            scale = next((s for step in steps for s in _SCALES if _near(step * s * stated)), None)
            timing = fitted(scale) if scale else timing
    except FileFault as fault:
        return _Clock(place, column, scale, is_arrival, None, f"{_named(column)} {fault}")
    return _Clock(place, column, scale, is_arrival, timing, lists_changes=changes)


def _first_rows(columns: list[Column]) -> list[Samples]:
    """The first rows of each column that is as long as the first, which is the time."""
    length = columns[0].length
    return [each.read(0, min(length, _ROWS_JUDGED)) for each in columns if each.length == length]


def _near(ratio: float) -> bool:
    return 0.8 < ratio < 1.25


def _scaled_by_others(clock: _Clock, clocks: list[_Clock]) -> _Clock:
    """A device's clock often has no unit, and the host's clock beside it shows which it is."""
    for other in clocks if clock.scale is None else ():
        if clock.timing and other.timing and other.scale:
            ratio = clock.timing.step / (other.timing.step * other.scale)
            if scale := next((s for s in _SCALES if _near(ratio * s)), None):
                return replace(clock, scale=scale)
    return clock


def _rank(clock: _Clock, place: int, signal: Column) -> tuple[float, ...]:
    """A sort key. The best clock is as long as the signal, steady, and to its left."""
    return (
        clock.timing is None,
        round(abs(math.log2((clock.column.length + 1) / (signal.length + 1))) * 5),
        clock.scale is None,
        clock.is_rough,
        clock.is_arrival,
        clock.place > place,
        abs(clock.place - place),
    )


def _conflicting_clocks(clock: _Clock | None, clocks: list[_Clock], signal: Column) -> list[str]:
    if not (clock and clock.timing and clock.scale):
        return []
    step = clock.timing.step * clock.scale
    return [
        f"{_named(clock.column)} is used, but {other.column.title!r} implies "
        f"{other.timing.rate_hz(other.scale):.5g} Hz; --time chooses"
        for other in clocks
        if other.timing and other.scale and other.column.length == signal.length
        if abs(other.timing.step * other.scale / step - 1) > _RATES_AGREE
    ]


def _grid(clock: _Clock | None, facts: Facts, asked: Asked) -> _Grid:
    stated = asked.rate or facts.rate_hz
    if clock is None:
        return _Grid(facts.rate_hz, hint=facts.rate_hint)
    timing, scale, named = clock.timing, clock.scale, _named(clock.column)
    if timing is None:
        why = (f"{clock.fault}, so the rows are taken as evenly spaced",) if stated else ()
        return _Grid(facts.rate_hz, notes=why, hint=clock.fault)
    if timing.uneven:
        return _uneven_grid(clock, timing, asked.rate)
    notes = tuple(
        f"{named} is put back near data row {row + 1}, and the rows are taken as unbroken"
        for row in timing.setbacks[:3]
    )
    for row in timing.setbacks[:1]:
        if clock.column.read(0, 1)[0] in clock.column.read(row, min(2, clock.column.length - row)):
            raise FileFault(f"its times repeat after about {row + 1} rows; {_ONE_A_COLUMN}")
    gaps, missing = timing.gaps, sum(count for _, count in timing.gaps)
    rate_hz, hint, doubt = facts.rate_hz, "", timing.jitter / timing.span
    if scale is None:
        trusted = not stated or (not clock.is_rough and 10 * missing < clock.column.length)
        hint = (
            f"the time column has no unit: seconds would mean {timing.rate_hz(1):g} Hz, "
            f"milliseconds {timing.rate_hz(1e-3):g} Hz; --time '{clock.place} (ms)' gives it one"
        )
    else:
        fitted = timing.rate_hz(scale)
        trusted = not stated or abs(fitted / stated - 1) <= _RATES_AGREE + doubt
        if facts.rate_hz and not asked.rate and not trusted:
            notes += (f"the stated {stated:g} Hz is used, but the times imply {fitted:.5g} Hz",)
        rate_hz = rate_hz or (stated if stated and abs(fitted / stated - 1) < doubt / 2 else fitted)
        if not stated and (
            timing.burst_rows > 1 or doubt * fitted > 0.5 < timing.scatter / timing.step
        ):
            margin_hz = max(doubt, 2 * timing.scatter / timing.span) * fitted
            rows = timing.burst_rows
            how = f"advances every {rows} rows or so" if rows > 1 else "jitters"
            notes += (
                f"{named} {how}; the rows are taken as evenly spaced at {fitted:.6g} "
                f"Hz, give or take {margin_hz:.2g}; --rate sets it",
            )
    if gaps and not trusted:
        gaps = ()
        notes += (f"{named} leaps but does not fit {stated:g} Hz, so no sample is put in",)
    elif timing.scatter > 2 * timing.jitter:
        notes += (
            f"{named} strays up to {timing.scatter / timing.step:.3g} samples from a steady rate, "
            "yet the rows are taken as evenly spaced",
        )
    return _Grid(rate_hz, gaps, notes, hint)


def _uneven_grid(clock: _Clock, timing: Timing, rate: float | None) -> _Grid:
    named, scale = _named(clock.column), clock.scale
    note = f"{named} has uneven steps"
    if scale is None:
        if rate is None or not (clock.column.first_values() % 1).any():
            raise FileFault(f"{note} and no unit; give one, as in --time '{clock.place} (ms)'")
        scale, note = 1.0, f"{note} and no unit, so it is taken as seconds"
    if clock.lists_changes:
        why = "it lists only the changes of its logic levels"
        notes = (f"{why}, so each is held and sampled at {rate:g} Hz",) if rate else ()
        return _Grid(rate, notes=notes, hint=why, uneven_scale=scale, is_held=True)
    rate_hz = rate or float(f"{1 / (timing.step * scale):.3g}")
    note += f"; the rows are joined by straight lines and resampled at {rate_hz:g} Hz, unfiltered"
    note += "" if rate else "; --rate sets another rate"
    return _Grid(rate_hz, notes=(note,), uneven_scale=scale)


def _refuse_interleaved(column: Column, clock: _Clock) -> None:
    """Rows that share a time are a packet if each follows the last, or leads that take turns."""
    leads = clock.timing.burst_rows if clock.timing else 1
    values = column.first_values()
    if 1 < leads <= _MOST_LEADS and len(values) > 4 * leads:
        repeats = np.mean(np.diff(clock.column.first_values()) == 0) > 0.4
        own, next_row = (np.abs(values[lag:] - values[:-lag]).mean() for lag in (leads, 1))
        if repeats and own < 0.8 * next_row:
            raise FileFault(f"its times repeat, as if {leads} leads took turns; {_ONE_A_COLUMN}")


def _channel(column: Column, clock: _Clock | None, facts: Facts, grid: _Grid) -> Channel:
    unit = stated_unit(column.unit, column.name)
    if unit is None and not column.unit:
        unit = facts.unit
    notes, rows = (*grid.notes, *column.notes), column.length
    if clock and unit != NOT_A_VOLTAGE and not count_step(column):
        try:
            _refuse_interleaved(column, clock)
        except FileFault as fault:
            return Channel.faulty(column.title, unit, str(fault))
    channel = Channel(
        column.title, grid.rate_hz, unit, rows, column.read, notes, grid.hint, bits=column.bits
    )
    if clock and (scale := grid.uneven_scale):
        uneven = UnevenRows(
            min(rows, clock.column.length),
            lambda first, count: scale * clock.column.read(first, count),
            column.read,
            grid.is_held,
        )
        length, read = resampled(uneven, grid.rate_hz) if grid.rate_hz else (rows, column.read)
        return replace(channel, length=length, read=read, uneven_rows=uneven)
    missing_before: Tally[int] = Tally()
    for row, missing in grid.gaps:
        missing_before[row] += missing
    segments = []
    start = position = 0
    for end in (*sorted(row for row in missing_before if row < rows), rows):
        segments.append(Segment(position, end - start, shifted(column.read, start)))
        start, position = end, position + end - start + (missing_before[end] if end < rows else 0)
    return replace(channel, length=position, read=joined(segments))
