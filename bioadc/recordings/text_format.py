"""Text as devices and spreadsheets save it: which columns are signals, and at what rate."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bioadc.recordings.axes import looks_like_axis
from bioadc.recordings.scales import NOT_A_VOLTAGE, stated_unit, volts_per
from bioadc.recordings.source import Channel, FileFault, Reader, Segment, Source, joined, shifted
from bioadc.recordings.text_header import SECONDS_PER
from bioadc.recordings.text_layout import Layout, find_layout
from bioadc.recordings.text_table import Table
from bioadc.recordings.timing import fit_timing

_TIME_NAME = re.compile(
    r"(?i)^t$|(?<![a-z])(time|timestamp|datetime|date|elapsed|zeit|temps|tiempo|tempo)s?(?![a-z])"
)
_INDEX_NAME = re.compile(
    r"(?i)index|\bidx|seq|counter|^(#|n|nr|no|row|sample.?(#|no|nr|num\w*))\.?$"
)
_ROWS_TO_JUDGE = 4096
# Seconds since 1970 had nine digits from 1973 to 2001 and have ten until 2286.
_EPOCH_S = (0.9e9, 4e9)


@dataclass(frozen=True)
class _Grid:
    rate_hz: float | None
    gaps: tuple[tuple[int, int], ...] = ()
    hint: str = ""
    notes: tuple[str, ...] = ()


def read_text(path: Path) -> Source:
    try:
        layout = find_layout(path)
        table = Table(path, layout)
    except csv.Error:
        raise FileFault("its quoting is broken; save it again as CSV") from None
    columns = [column for column, length in table.lengths.items() if length]
    axes = [column for column in columns if _is_axis(column, layout, table)]
    signals = [column for column in columns if column not in axes]
    if not signals:
        raise FileFault("it has a time or index column but no signal; export the samples too")
    grid = _grid(axes, layout, table)
    channels = tuple(_channel(column, layout, table, grid) for column in signals)
    return Source("text", channels, (*table.notes, *grid.notes))


def _is_axis(column: int, layout: Layout, table: Table) -> bool:
    name, unit = layout.header.names.get(column, ""), layout.header.units.get(column, "")
    if volts_per(unit):
        return False
    if layout.decimals[column] == ":" or unit.lower() in SECONDS_PER:
        return True
    if _TIME_NAME.search(name) or _INDEX_NAME.search(name):
        return True
    if len(layout.decimals) == 1 and volts_per(layout.header.units.get(-1)):
        return False
    return looks_like_axis(table.reader(column)(0, min(table.rows, _ROWS_TO_JUDGE)))


def _seconds_per_unit(column: int, layout: Layout, table: Table) -> float | None:
    if layout.decimals[column] == ":":
        return 1.0
    if stated := SECONDS_PER.get(layout.header.units.get(column, "").lower()):
        return stated
    first = table.reader(column)(0, 1)[0]
    if _TIME_NAME.search(layout.header.names.get(column, "")):
        for scale in (1.0, 1e-3, 1e-6, 1e-9):
            if _EPOCH_S[0] < first * scale < _EPOCH_S[1]:
                return scale
    return None


def _grid(axes: list[int], layout: Layout, table: Table) -> _Grid:
    stated = layout.header.rate_hz
    if not axes or table.rows < 2:
        return _Grid(stated)
    scales = {column: _seconds_per_unit(column, layout, table) for column in axes}
    column = min(axes, key=lambda axis: scales[axis] is None)
    scale, read = scales[column], table.reader(column)
    try:
        timing = fit_timing(read, table.lengths[column], is_clock=layout.decimals[column] == ":")
    except FileFault as fault:
        # A counter that wraps is no fault, but times that cannot be trusted are worth a word.
        remark = (f"{fault}, so the rows are taken as evenly spaced",) if scale else ()
        return _Grid(stated, hint=str(fault) if scale else "", notes=remark)
    if scale is None:
        fractional = not np.array_equal(read(0, 2), np.rint(read(0, 2)))
        named = _TIME_NAME.search(layout.header.names.get(column, ""))
        hint = (
            f"the time column has no unit: seconds would mean {timing.rate_hz(1):g} Hz, "
            f"milliseconds {timing.rate_hz(1e-3):g} Hz"
        )
        return _Grid(stated, timing.gaps, hint if fractional or named else "")

    fitted, gaps = timing.rate_hz(scale), timing.gaps
    notes = []
    if stated:
        # Times of arrival come in bursts: a pause is a gap only if rows are missing overall.
        short_by = timing.span * scale * stated + 1 - table.rows
        if short_by < sum(missing for _, missing in gaps) / 2:
            gaps, fitted = (), (table.rows - 1) / (timing.span * scale)
        if abs(fitted / stated - 1) > 0.02 + timing.jitter / timing.span:
            notes.append(f"the stated {stated:g} Hz is used, but the times imply {fitted:.5g} Hz")
    elif timing.scatter > 2 * timing.jitter:
        notes.append(
            f"its times stray up to {timing.scatter * scale:.3g} s from a steady {fitted:.6g} Hz, "
            "yet the rows are taken as evenly spaced"
        )
    return _Grid(stated or fitted, gaps, notes=tuple(notes))


def _channel(column: int, layout: Layout, table: Table, grid: _Grid) -> Channel:
    header = layout.header
    name = header.names.get(column) or f"column {column + 1}"
    unit = stated_unit(header.units.get(column, ""), name)
    if unit is None and not header.units.get(column):
        unit = header.units.get(-1)
    zero = header.zeros.get(column, 0.0)
    stored = table.reader(column)
    read: Reader = (lambda first, count: stored(first, count) - zero) if zero else stored
    rows = table.lengths[column]
    segments = []
    start = position = 0
    for end, missing in (*(gap for gap in grid.gaps if gap[0] < rows), (rows, 0)):
        segments.append(Segment(position, end - start, shifted(read, start)))
        start, position = end, position + end - start + missing
    notes = [f"count {zero:g}, the middle of the range, is taken as 0 V"] if zero else []
    if rows < table.rows and unit != NOT_A_VOLTAGE:
        notes.append(f"channel {name!r} ends at data row {rows} of {table.rows}")
    return Channel(name, grid.rate_hz, unit, position, joined(segments), tuple(notes), grid.hint)
