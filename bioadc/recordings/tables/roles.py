"""Telling clocks and counters from signals, by their headings and all their values."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bioadc.recordings.samples.pieces import CHUNK, extremes
from bioadc.recordings.samples.scales import volts_per
from bioadc.recordings.samples.source import FileFault, Reader, Samples
from bioadc.recordings.tables.headings import (
    SECONDS_PER,
    is_time_name,
    name_and_unit,
    names_a_signal,
)
from bioadc.recordings.tables.timing import Gaps

NO_TIME = "none"

_INDEX_NAME = re.compile(
    r"(?i)index|\bidx|seq|counter|packet|^unnamed: 0"
    r"|^(#|n|nr|no|row|(sample|frame).?(#|no|nr|id|num\w*|count))\.?$"
)
_FEWEST_STEPS = 3
_EPOCH_S = (0.9e9, 4e9)  # seconds since 1970, from 1998 to 2096


@dataclass(frozen=True)
class Column:
    """`name` and `unit` are as the file has them. `label` stands in where it has no name."""

    name: str
    label: str
    unit: str
    length: int
    read: Reader
    is_clock: bool = False
    notes: tuple[str, ...] = ()
    bits: int | None = None

    @property
    def title(self) -> str:
        return self.name or self.label

    def first_values(self) -> Samples:
        values = self.read(0, min(self.length, CHUNK))
        return values[np.abs(values) < 1e30]


@dataclass(frozen=True)
class Counter:
    """`lap` is the number of samples after which it wraps, or 1."""

    gaps: Gaps
    lap: int
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Roles:
    """Places in the list of columns."""

    signals: list[int]
    clocks: list[int]
    counters: list[int]
    notes: list[str]


def assign_roles(columns: Sequence[Column], time: int | str | None, chosen: Sequence[str]) -> Roles:
    """`time` is the place of the column that the user named, NO_TIME, or None.

    The columns that the user has `chosen` by name are signals.
    """
    rest = [i for i in range(len(columns)) if i != time]
    names = {name.strip().casefold() for name in chosen}
    open_to_guess = [i for i in rest if columns[i].title.casefold() not in names]
    clocks = [i for i in open_to_guess if _is_headed_as_time(columns[i])]
    rest = [i for i in rest if i not in clocks]
    unsure = [i for i in open_to_guess if i in rest and not volts_per(columns[i].unit)]
    if len(columns) == 1:
        unsure = []
    headed = [i for i in unsure if _is_headed_as_index(columns[i])]
    unsure = [i for i in unsure if i not in headed and time != NO_TIME]
    counters = [i for i in unsure if count_step(columns[i])]
    guessed: list[int] = []
    for i in unsure:
        column = columns[i]
        if i in counters or names_a_signal(column.name):
            continue
        leads = i == min(set(rest) - {*headed, *counters})
        if epoch_scale(column) and _rises_like_a_clock(column):
            clocks.append(i)
        elif guessed and np.array_equal(column.first_values(), columns[guessed[0]].first_values()):
            guessed.append(i)  # ngspice writes the time again before each signal
        elif not (clocks or guessed) and time is None and (leads or not column.name):
            if _rises_like_a_clock(column):
                guessed.append(i)
    signals = [i for i in rest if i not in {*clocks, *headed, *counters, *guessed}]
    if not signals and (counters or guessed):  # nothing but ramps
        signals = [max(counters + guessed)]
        counters, guessed = ([i for i in each if i != signals[0]] for each in (counters, guessed))
    notes = [
        f"{columns[i].title!r} {'falls' if falls else 'rises'} like a {role}, so it is no channel; "
        "--time none makes it one"
        for role, places in (("clock", guessed[:1]), ("counter", counters))
        for i in places
        for falls in [count_step(columns[i]) < 0]
        # A table's first column numbers its rows so often that it goes without saying.
        if role == "clock" or i > 0 or falls or names_a_signal(columns[i].name)
    ]
    used = sorted(clocks + guessed) if time is None else [time] if isinstance(time, int) else []
    counting = [] if time == NO_TIME else sorted(headed + counters)
    return Roles(signals, used, counting, notes)


def find_column(columns: Sequence[Column], wanted: str | int) -> tuple[int, str]:
    """The place of the column that `--time` names, and the unit given with it."""
    text = str(wanted).strip()
    for name, unit in ((text, ""), name_and_unit(text)):
        found = [i for i, c in enumerate(columns) if c.title.casefold() == name.casefold()]
        if len(found) > 1:
            raise FileFault(f"columns {found} are all named {name!r}; give --time the index")
        if found or (name.isdecimal() and int(name) < len(columns)):
            return found[0] if found else int(name), unit
    names = ", ".join(column.title for column in columns[:20])
    raise FileFault(f"no column {text!r} for --time; give none, an index from 0, or one of {names}")


def epoch_scale(column: Column) -> float | None:
    """Seconds in a unit, if the values are Unix times."""
    values = column.first_values()
    for scale in (1.0, 1e-3, 1e-6, 1e-9) if len(values) else ():
        low, high = scale * np.quantile(values, [0.1, 0.9])
        # A device's count of microseconds is as large after a while, but rises far faster.
        if _EPOCH_S[0] < low and high < min(_EPOCH_S[1], low + len(values) / 2):
            return scale
    return None


def count_step(column: Column) -> int:
    """The fixed step by which whole numbers rise or fall, but for wraps and losses; otherwise 0."""
    values = column.first_values()
    if len(values) <= _FEWEST_STEPS or (values % 1).any():
        return 0
    sign = -1 if np.median(np.diff(values)) < 0 else 1
    step = np.quantile(sign * np.diff(values), 0.5, method="higher")
    regular = falls = total = 0
    for _, steps in _steps(column, sign):
        if step <= 0 or (steps[steps > 0] % step).any():
            return 0
        regular, falls = regular + (steps == step).sum(), falls + (steps < -1.5 * step).sum()
        total += len(steps)
    return sign * int(step) if regular >= 0.7 * total and regular + falls >= 0.8 * total else 0


def is_ramp(column: Column) -> bool:
    """Whether it has no unit of voltage, and runs like a counter or a clock."""
    return not volts_per(column.unit) and bool(count_step(column) or _rises_like_a_clock(column))


def read_counter(column: Column, step: int) -> Counter:
    sign, step = np.sign(step), abs(step)
    low, high = extremes(column.read, column.length) or (0, 0)
    period = high - low + step
    deepest = min(steps.min(initial=0) for _, steps in _steps(column, sign))
    wraps = deepest < -period / 2
    if wraps and low >= 0 and (deepest > step - period or low > step):  # never seen at both ends
        period = 2 ** int(high).bit_length()
    gaps: list[tuple[int, int]] = []
    for rows, steps in _steps(column, sign):
        advances = (steps % period if wraps else steps) // step
        # Rows out of order would otherwise pass for the loss of almost a whole lap.
        if (advances < 0).any() or (wraps and period > 32 * step and (steps == -step).any()):
            row = rows[np.argmax((advances < 0) | (steps == -step))] + 1
            note = f"counter {column.title!r} runs backwards at data row {row}, so it is not used"
            return Counter((), 1, (note,))
        gaps += [(int(rows[i]), int(advances[i]) - 1) for i in np.flatnonzero(advances > 1)]
    notes = []
    if gaps:
        notes.append(f"counter {column.title!r} jumps: {sum(n for _, n in gaps)} samples were lost")
    if repeats := sum(int((steps == 0).sum()) for _, steps in _steps(column)):
        notes.append(f"counter {column.title!r} stands still in {repeats} rows, which are kept")
    return Counter(tuple(gaps), int(period // step) if wraps else 1, tuple(notes))


def _steps(column: Column, sign: int = 1) -> Iterator[tuple[NDArray[np.intp], Samples]]:
    """Rows, and the change from the row before, wherever both have a value."""
    for first in range(0, column.length - 1, CHUNK):
        values = column.read(first, min(CHUNK + 1, column.length - first))
        steps = sign * np.diff(np.where(np.abs(values) < 1e30, values, np.nan))
        valid = np.flatnonzero(np.isfinite(steps))
        yield first + 1 + valid, steps[valid]


def _seldom_falls(column: Column) -> bool:
    values = column.first_values()
    steps = np.diff(values)
    return bool(not len(steps) or np.mean(steps < 0) < 0.26 or steps.sum() > 0.8 * np.ptp(values))


def _is_headed_as_time(column: Column) -> bool:
    if column.is_clock or column.unit.lower() in SECONDS_PER:
        return True
    return not volts_per(column.unit) and is_time_name(column.name)


def _is_headed_as_index(column: Column) -> bool:
    return bool(_INDEX_NAME.search(column.name)) and _seldom_falls(column)


def _rises_like_a_clock(column: Column) -> bool:
    steps = np.diff(column.first_values())
    rises = steps[steps > 0]
    if len(rises) < _FEWEST_STEPS:
        return False
    if epoch_scale(column):
        return _seldom_falls(column)
    fall = -min(each.min(initial=0) for _, each in _steps(column))
    if fall > min(3 * steps.mean(), steps.sum() / 50):  # more than jitter
        return False
    low, high = np.quantile(rises, [0.1, 0.9])
    # A piece of a slow wave also rises throughout, but its slope changes gently.
    abrupt = (np.abs(np.diff(np.log(rises))) > 0.3) & (not fall)
    thirds = [part.mean() for part in np.array_split(steps, 3)]
    steady = max(thirds) < 1.05 * min(thirds) or (high <= 2.01 * low and len(rises) < 8)
    return bool(
        steady or (len(rises) >= 32 and abrupt.sum() >= 5 and len(rises) > len(steps) * 0.95)
    )
