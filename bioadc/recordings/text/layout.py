"""The shape of a text table, found from its first lines: where its data start, and its columns."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from bioadc.recordings.samples.source import FileFault
from bioadc.recordings.tables.headings import is_time_name
from bioadc.recordings.text.cells import (
    certain_decimal_mark,
    is_comment,
    is_value,
    likely_decimal_mark,
    number,
    trimmed,
)
from bioadc.recordings.text.header import Header, is_numbered_heading, is_property, read_header
from bioadc.recordings.text.lines import HEAD_LINES, is_blank
from bioadc.recordings.text.notation import Notation
from bioadc.recordings.text.separators import (
    BLANKS,
    LABEL,
    NO_TABLE,
    SAMPLE_ROWS,
    WHOLE_LINE,
    filled_width,
    find_separator,
    split,
)
from bioadc.recordings.text.stated_rate import stated_rate

_LEAD_COLUMN = re.compile(
    r"(?i)(lead|ch|channel|electrode|signal|sensor|variable).?(name|id|label)?"
)
_WITH_A_UNIT = re.compile(r"\W*\d[\d.,]* ?[a-zA-Zµ]{1,3}\W*")


@dataclass(frozen=True)
class Layout:
    """`decimals` has the decimal mark of each column of values, or ":" for clock times."""

    encoding: str
    separator: str
    skipped_lines: int
    decimals: dict[int, str]
    header: Header
    lines_above: frozenset[str] = frozenset()
    lead_column: int | None = None  # says to which lead each row belongs
    labelled: bool = False  # each value has its name before it
    notes: tuple[str, ...] = ()
    notation: Notation = field(default_factory=Notation)


def find_layout(path: Path, encoding: str, lines: list[str], notation: Notation) -> Layout:
    lines = list(notation.in_decimals(lines))
    filled = [(i, line) for i, line in enumerate(lines) if not is_blank(line)]
    body = [(i, line) for i, line in filled if not is_comment(line)]
    labels = _labels([line for _, line in body])
    if labels:  # a line without them is no row, and is taken for a title
        body = [(i, LABEL.sub("", line)) for i, line in body if LABEL.findall(line) == labels]
    separator, width, sample = find_separator([line for _, line in body])
    rows = list(split((line for _, line in body), separator))
    # Older Tektronix scopes put their settings beside the first samples, not above them.
    aside = 3 if trimmed(rows[0][0]) == "Record Length" and width >= 5 else 0

    marks = {}
    for column, cells in _cells(sample, width).items():
        written = [cell for cell in cells if is_value(cell) or number(cell, ".") is None]
        if column >= aside and (not written or 2 * sum(map(is_value, written)) > len(written)):
            marks[column] = ":" if 2 * sum(":" in cell for cell in written) > len(written) else "."
    if not marks:
        raise FileFault(NO_TABLE)
    start = 0 if aside else _first_data_row(rows, marks, sample)
    first, cells_of = body[start][0], _cells(rows[start:], width)

    with path.open(encoding=encoding, errors="replace") as whole:
        later = (
            line
            for line in islice(notation.in_decimals(whole), first, None)
            if re.search(r"(?<![:\d])\d+[.,]\d", line) and (separator != "," or '"' in line)
        )
        decimals, decimal = _decimals(marks, cells_of, split(later, separator), separator)

    above = [line for i, line in filled if i < first]
    if aside:
        above = [",".join(row[:aside]) for row in rows[:20]]
    headings = [_heading_cells(line, separator, width) for line in above]
    if headings and filled_width(headings[-1]) == width - 1 > 0 and not is_comment(above[-1]):
        headings[-1] = _with_row_number_heading(headings[-1], rows[start:], separator)
    used = [i for i in decimals if cells_of[i]] or [*decimals]
    header = read_header(above, headings, used, width, decimal)
    notes = tuple(
        f"column {i + 1} is left out, as its numbers have letters after them"
        for i, cells in cells_of.items()
        if i not in marks and i >= aside and all(_WITH_A_UNIT.fullmatch(cell) for cell in cells)
    )
    if start and not header.names and _may_be_data(rows[start - 1], decimals):
        notes += (f"line {body[start - 1][0] + 1} is not a row of numbers, and is left out",)
    for column, unit in notation.units.items():
        if unit:  # the values are now in this unit, whatever the heading says
            header.units[0 if separator == WHOLE_LINE else column] = unit
    if labels or aside:
        names = labels or ["time", *[""] * (width - aside - 1)]
        header.names = dict(zip([*decimals][::-1], names[::-1], strict=False))
    leads = (i for i in range(aside, width) if _names_leads(i, i in marks, header, rows))
    skipped = frozenset(line.strip() for line in above)
    return Layout(
        encoding,
        separator,
        first,
        decimals,
        header,
        skipped,
        next(leads, None),
        bool(labels),
        (*notes, *notation.notes),
        notation,
    )


def _may_be_data(row: list[str], columns: Iterable[int]) -> bool:
    """A title such as `Trial,3` looks just like a row with a garbled cell."""
    states_rate = any(stated_rate([",".join(row)], ".", ""))
    has_value = any(is_value(row[i]) for i in columns if i < len(row))
    return has_value and not states_rate and not is_property(row)


def _labels(lines: list[str]) -> list[str]:
    """The names that most lines repeat before their values, as for Arduino's plotter."""
    found = Counter(tuple(LABEL.findall(line)) for line in lines).most_common(1)
    return list(found[0][0]) if found and found[0][1] > max(len(lines) / 2, 3) else []


def _cells(rows: list[list[str]], width: int) -> dict[int, list[str]]:
    """Some cells of each column that are not empty, from all over the rows."""
    columns = ([row[i] for row in rows if i < len(row) and row[i].strip()] for i in range(width))
    return {i: cells[:: len(cells) // (2 * SAMPLE_ROWS) + 1] for i, cells in enumerate(columns)}


def _decimals(
    marks: dict[int, str], cells: dict[int, list[str]], later: Iterator[list[str]], separator: str
) -> tuple[dict[int, str], str]:
    """Each column's decimal mark, and the file's, which holds wherever a column shows none."""
    marks = marks | {i: ":" for i in marks if cells[i] and all(":" in cell for cell in cells[i])}
    numeric = {i: cells[i] for i, mark in marks.items() if mark != ":"}
    decimal = certain_decimal_mark(cell for each in numeric.values() for cell in each)
    if decimal is None:
        rows = list(islice(later, HEAD_LINES))
        numeric = {i: own + [row[i] for row in rows if i < len(row)] for i, own in numeric.items()}
        decimal = certain_decimal_mark(cell for each in numeric.values() for cell in each)
    if decimal is None:
        decimal = "," if "," in [likely_decimal_mark(each) for each in numeric.values()] else "."
        # Semicolons go with decimal commas, and every other separator with decimal points.
        has_marks = any(decimal in cell for each in numeric.values() for cell in each)
        if has_marks and (decimal == ",") != (separator == ";"):
            raise FileFault(
                f"{decimal!r} may be a decimal mark or set off thousands; save the numbers without "
                "a thousands separator, or with four decimals"
            )
    own = {i: certain_decimal_mark(each) or decimal for i, each in numeric.items()}
    return marks | own, decimal


def _with_row_number_heading(
    heading: list[str], rows: list[list[str]], separator: str
) -> list[str]:
    """A heading with one name too few: R gives none to its row numbers."""
    if any(map(is_value, heading)) or not any(map(is_time_name, heading)):
        return heading
    if [trimmed(row[0]) for row in rows[:3]] == ["1", "2", "3"]:
        return ["", *heading]
    if separator == "," and all(row[-1].isdecimal() and "." not in "".join(row) for row in rows):
        raise FileFault(
            "its rows have more cells than its heading, so a comma may be a decimal mark; "
            "name every column, or save it with semicolons"
        )
    return heading


def _names_leads(column: int, numeric: bool, header: Header, rows: list[list[str]]) -> bool:
    words = [row[column] for row in rows[-SAMPLE_ROWS:] if column < len(row)][1:]
    kinds = len(set(words))
    take_turns = 1 < kinds <= len(words) / 3 and words[kinds:] == words[:-kinds]
    name = header.names.get(column, "")
    named = bool(_LEAD_COLUMN.fullmatch(name))
    if numeric:  # a column headed `channel` may also be the signal itself
        return take_turns and named and all(map(str.isdecimal, words)) and name.lower() != "signal"
    return take_turns or named


def _first_data_row(rows: list[list[str]], marks: dict[int, str], sample: list[list[str]]) -> int:
    needed = min(Counter(map(len, sample)).most_common(1)[0][0], max(marks) + 1)
    key = min(marks)
    for index, row in enumerate(rows):
        texts = [trimmed(cell) for cell in row]
        if len(row) < needed or not re.search(r"\w", "".join(texts)):
            continue
        counting = [str(i) for i in range(len(row))]
        # pandas heads unnamed columns 0, 1, 2, after an empty cell if it writes its index.
        numbered = len(row) > 1 and texts in (counting, ["", *counting[:-1]])
        numbered |= len(row) > 2 and texts == [*counting[1:], str(len(row))] and index == 0
        if numbered and (not texts[0] or any("." in cell for cell in sample[-1])):
            continue
        cells = [texts[i] for i in marks if i < len(row)]
        present = [is_value(cell) for cell in cells]
        if key == 0 and not present[0] and (is_property(row) or is_time_name(texts[0])):
            continue
        if is_numbered_heading(cells):
            continue
        # A title may be a lone number, such as the rate.
        below = "".join(rows[index + 1][key : key + 1]) if index + 1 < len(rows) else "0"
        if sum(present) == 1 < len(present) - 1 and not is_value(below):
            continue
        # A first row with one bad cell is data too, so that the fault is reported where it lies.
        readable = all(is_value(cell) or number(cell, ".") is not None for cell in cells)
        if readable or present[0] or 2 * sum(present) > len(present):
            return index
    raise FileFault(NO_TABLE)


def _heading_cells(line: str, separator: str, width: int) -> list[str]:
    if separator == WHOLE_LINE:
        return [line.strip().rstrip(",;")]
    if separator != BLANKS and (
        separator in line or len(re.split(r"\s\s+", line.strip())) != width
    ):
        return next(split([line], separator))
    line = line.strip().lstrip("#%/ ")
    by_wide_gaps = re.split(r"\s{2,}|\t", line)
    if len(by_wide_gaps) == width:
        return by_wide_gaps
    if '"' in line:
        return next(csv.reader([line], delimiter=" ", skipinitialspace=True))
    words = line.split()
    if len(words) != width:
        words = re.split(r"\s+(?![\s(\[])", line)  # a unit in brackets stays with its name
    return words if len(words) <= width else [line]
