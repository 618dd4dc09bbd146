"""Text as devices and spreadsheets save it."""

import csv
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from bioadc.base.scratch import Scratch, naming_a_full_folder
from bioadc.recordings.samples.pieces import extremes
from bioadc.recordings.samples.scales import may_be_voltage
from bioadc.recordings.samples.source import Asked, Channel, FileFault, Source, shifted
from bioadc.recordings.tables.channels import Facts, channels_of
from bioadc.recordings.tables.roles import Column, is_ramp
from bioadc.recordings.text.layout import Layout, find_layout
from bioadc.recordings.text.lines import first_lines, is_blank
from bioadc.recordings.text.notation import find_notation
from bioadc.recordings.text.rows import TextTable

_ROWS_TO_JUDGE = 256
_FEWEST_IN_A_ROW, _MOST_ROW_BYTES = 64, 50 * 10**6
_HEXADECIMAL = "looks hexadecimal; write 0x before each value, or give analyze --base 16"


def read_text(path: Path, asked: Asked) -> Source:
    encoding, lines = first_lines(path)
    if sum(not is_blank(line) for line in lines) <= 1 and (samples := _only_row(path, encoding)):
        with Scratch() as folder, naming_a_full_folder():
            (folder / "column").write_text("\n".join(samples), encoding="utf-8")
            return read_text(folder / "column", asked)
    notation = find_notation([line for line in lines if not is_blank(line)], asked.base)
    unread = tuple(
        Channel.faulty(f"column {i + 1}", None, f"column {i + 1} {_HEXADECIMAL}")
        for i in notation.unread
    )
    try:
        found = read_table(path, find_layout(path, encoding, lines, notation), asked, "text")
    except csv.Error:
        raise FileFault("its quoting is broken; save it again as CSV") from None
    except FileFault:
        if unread:
            raise FileFault(unread[0].fault) from None
        raise
    return replace(found, channels=found.channels + unread)


def _only_row(path: Path, encoding: str) -> list[str]:
    """The cells of a file that is one long row, as MATLAB saves a row vector; otherwise none."""
    if path.stat().st_size > _MOST_ROW_BYTES:
        return []
    row = path.read_text(encoding, "replace").strip()
    if "\n" in row:
        return []
    separator = next((each for each in "\t;," if each in row), None)
    if separator == "," and re.search(r"\d \d", row):
        separator = None  # the commas are decimal marks
    cells = row.split(separator)
    return cells if len(cells) >= _FEWEST_IN_A_ROW else []


def read_table(path: Path, layout: Layout, asked: Asked, format_name: str) -> Source:
    table = TextTable(path, layout)
    filled = [place for place, length in table.lengths.items() if length]
    header, notes = layout.header, [*layout.notes, *table.notes]
    if len(filled) > max(table.rows, 8) * (4 if header.names else 1):
        raise FileFault(f"it has {table.rows} rows of {len(filled)} values; save one sample a row")
    skipped = int(_opens_with_counts(table, filled))
    if skipped:
        notes.append("the first row counts the samples, and is left out")
    columns = [_column(place, layout, table, skipped) for place in filled]
    channels = channels_of(columns, Facts(header.rate_hz, header.unit, header.rate_hint), asked)
    if table.ends_in_empty_cell or len(filled) < len(table.lengths):
        is_guessed = asked.time is None and not asked.channels
        if not channels or (is_guessed and all(map(is_ramp, columns))):
            fix = ", or give --time none if the signal is a ramp" if channels else ""
            raise FileFault(f"there is no valid sample; export the recording again{fix}")
    if not channels:
        raise FileFault("it has a time or index column but no signal; export the samples too")
    _refuse_samples_side_by_side(channels)
    return Source(format_name, channels, tuple(notes))


def _opens_with_counts(table: TextTable, filled: list[int]) -> bool:
    """Whether the first row holds counts of samples, and not samples."""
    firsts = np.array([table.reader(place)(0, 1)[0] for place in filled])
    if table.rows <= 8 or (np.abs(firsts) >= 1e12).any() or (np.nan_to_num(firsts) % 1).any():
        return False
    has_no_time = np.isnan(firsts[0])
    for place, first in zip(filled, firsts, strict=True):
        rest = table.lengths[place] - 1
        if first == rest and has_no_time:
            return True
        if first == rest or (has_no_time and first > 0):
            low, high = extremes(shifted(table.reader(place), 1), rest) or (0, 0)
            if abs(first - (low + high) / 2) > 0.6 * (high - low):
                return True
    return False


def _column(place: int, layout: Layout, table: TextTable, skipped: int) -> Column:
    header, length = layout.header, table.lengths[place]
    name, label = header.names.get(place, ""), f"column {place + 1}"
    zero, stored = header.zeros.get(place, 0.0), table.reader(place)
    notes = [f"count {zero:g}, the middle of the range, is taken as 0 V"] if zero else []
    if length < table.rows:
        notes.append(f"channel {name or label!r} ends at data row {length} of {table.rows}")
    bus = re.search(r"\[(\d\d?):0\]$", name)  # as in adc[11:0]
    return Column(
        name,
        label,
        header.units.get(place, ""),
        length - skipped,
        lambda first, count: stored(first + skipped, count) - zero,
        layout.decimals[place] == ":",
        tuple(notes),
        int(bus[1]) + 1 if bus else layout.notation.bits.get(place),
    )


def _refuse_samples_side_by_side(channels: tuple[Channel, ...]) -> None:
    """A packet or a beat in each row shows as a signal that is smoother along rows than down."""
    signals = [each for each in channels if may_be_voltage(each.unit) and each.length >= 4]
    if len(signals) < 4:
        return
    rows = min(_ROWS_TO_JUDGE, *(each.length for each in signals))
    values = np.array([each.read(0, rows) for each in signals])
    values = np.where(np.abs(values) < 1e30, values, 0)
    if np.isin(values, (0, 1)).all():  # the bits of a word
        return
    along, down = (np.abs(np.diff(values, axis=axis)).mean() for axis in (0, 1))
    onward = np.abs(values[0, 1:] - values[-1, :-1]).mean()
    continued = onward < min(2 * along, 0.6 * np.abs(np.diff(values[[0, -1]])).mean(axis=1).min())
    if 0 < along < 0.6 * down and (continued or len(signals) > _ROWS_TO_JUDGE / 2):
        raise FileFault(f"each row seems to hold {len(signals)} samples; save one sample a row")
