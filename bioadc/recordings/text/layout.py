"""The shape of a text table, found from its first lines: encoding, separator and columns."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np

from bioadc.recordings.samples.source import FileFault
from bioadc.recordings.tables.headings import is_time_name, name_and_unit, names_a_signal
from bioadc.recordings.text.cells import (
    certain_decimal_mark,
    is_comment,
    is_value,
    likely_decimal_mark,
    number,
    trimmed,
)
from bioadc.recordings.text.header import Header, is_numbered_heading, is_property, read_header
from bioadc.recordings.text.notation import Notation

BLANKS, WHOLE_LINE = " ", "\n"  # as separators

_HEAD_BYTES = 1 << 18
_HEAD_LINES = 1000
_SAMPLE_ROWS = 60
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEAD_COLUMN = re.compile(
    r"(?i)(lead|ch|channel|electrode|signal|sensor|variable).?(name|id|label)?"
)
_LABEL = re.compile(r"(?<![^\s,;>])>?([A-Za-z_]\w*)[:=] ?(?=[-+.\d])")  # as in `ecg:512`
_WITH_A_UNIT = re.compile(r"\W*\d[\d.,]* ?[a-zA-Zµ]{1,3}\W*")
_NO_TABLE = "no table of numbers was found; save one sample a row, one channel a column"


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


def split(lines: Iterable[str], separator: str, labelled: bool = False) -> Iterator[list[str]]:
    """One row for each line. A quote never spans lines, so a stray one spoils just its own."""
    for line in lines:
        if separator != WHOLE_LINE:
            line = line.replace(" -> ", separator, 1)  # the time stamp of Arduino's serial monitor
        if labelled:
            line = _LABEL.sub("", line)
        if separator == WHOLE_LINE:
            yield [line.strip().rstrip(",;")]
        elif separator == BLANKS:
            yield line.split()
        elif '"' in line:
            yield next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            yield line.rstrip("\n").split(separator)


def is_blank(line: str) -> bool:
    return not line.strip(" \t\n\f,;|\"'\xa0\x1a\0")


def first_lines(path: Path) -> tuple[str, list[str]]:
    """The file's encoding, and the lines from which its layout is found."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    encoding = find_encoding(head)
    text = head.decode(encoding, errors="replace").rstrip("\0")
    if len(re.findall(r"[\x00-\x08\x0e-\x19\x1c-\x1f]", text)) > len(text) / 200:
        raise FileFault(
            "this is binary data in no known format; a WFDB signal file needs its .hea beside it"
        )
    lines = re.split(r"\r\n?|\n", text)
    lines = lines[: min(len(lines) - (len(head) == _HEAD_BYTES), _HEAD_LINES)]
    if lines and all(map(is_blank, lines)):
        raise FileFault("the file is empty")
    return encoding, lines


def find_layout(path: Path, encoding: str, lines: list[str], notation: Notation) -> Layout:
    lines = list(notation.in_decimals(lines))
    filled = [(i, line) for i, line in enumerate(lines) if not is_blank(line)]
    body = [(i, line) for i, line in filled if not is_comment(line)]
    labels = _labels([line for _, line in body])
    if labels:  # a line without them is no row, and is taken for a title
        body = [(i, _LABEL.sub("", line)) for i, line in body if _LABEL.findall(line) == labels]
    separator, width, sample = _separator([line for _, line in body])
    rows = list(split((line for _, line in body), separator))
    # Older Tektronix scopes put their settings beside the first samples, not above them.
    aside = 3 if trimmed(rows[0][0]) == "Record Length" and width >= 5 else 0

    marks = {}
    for column, cells in _cells(sample, width).items():
        written = [cell for cell in cells if is_value(cell) or number(cell, ".") is None]
        if column >= aside and (not written or 2 * sum(map(is_value, written)) > len(written)):
            marks[column] = ":" if 2 * sum(":" in cell for cell in written) > len(written) else "."
    if not marks:
        raise FileFault(_NO_TABLE)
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
    if headings and _width(headings[-1]) == width - 1 > 0 and not is_comment(above[-1]):
        headings[-1] = _with_row_number_heading(headings[-1], rows[start:], separator)
    used = [i for i in decimals if cells_of[i]] or [*decimals]
    header = read_header(above, headings, used, width, decimal)
    notes = tuple(
        f"column {i + 1} is left out, as its numbers have letters after them"
        for i, cells in cells_of.items()
        if i not in marks and i >= aside and all(_WITH_A_UNIT.fullmatch(cell) for cell in cells)
    )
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


def _labels(lines: list[str]) -> list[str]:
    """The names that most lines repeat before their values, as for Arduino's plotter."""
    found = Counter(tuple(_LABEL.findall(line)) for line in lines).most_common(1)
    return list(found[0][0]) if found and found[0][1] > max(len(lines) / 2, 3) else []


def _cells(rows: list[list[str]], width: int) -> dict[int, list[str]]:
    """Some cells of each column that are not empty, from all over the rows."""
    columns = ([row[i] for row in rows if i < len(row) and row[i].strip()] for i in range(width))
    return {i: cells[:: len(cells) // (2 * _SAMPLE_ROWS) + 1] for i, cells in enumerate(columns)}


def _decimals(
    marks: dict[int, str], cells: dict[int, list[str]], later: Iterator[list[str]], separator: str
) -> tuple[dict[int, str], str]:
    """Each column's decimal mark, and the file's, which holds wherever a column shows none."""
    marks = marks | {i: ":" for i in marks if cells[i] and all(":" in cell for cell in cells[i])}
    numeric = {i: cells[i] for i, mark in marks.items() if mark != ":"}
    decimal = certain_decimal_mark(cell for each in numeric.values() for cell in each)
    if decimal is None:
        rows = list(islice(later, _HEAD_LINES))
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
    words = [row[column] for row in rows[-_SAMPLE_ROWS:] if column < len(row)][1:]
    kinds = len(set(words))
    take_turns = 1 < kinds <= len(words) / 3 and words[kinds:] == words[:-kinds]
    name = header.names.get(column, "")
    named = bool(_LEAD_COLUMN.fullmatch(name))
    if numeric:  # a column headed `channel` may also be the signal itself
        return take_turns and named and all(map(str.isdecimal, words)) and name.lower() != "signal"
    return take_turns or named


def find_encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > 0.4 * len(head) and 0 not in head[1 - offset :: 2][:200]:
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"  # digits are the same in every code page; a garbled unit is asked for
    return "utf-8"


def _width(row: list[str]) -> int:
    return max((i + 1 for i, cell in enumerate(row) if trimmed(cell)), default=0)


def _separator(lines: list[str]) -> tuple[str, int, list[list[str]]]:
    """The separator, the number of columns, and some rows of data."""
    numeric = [line for line in lines if re.search(r"\d", line)]
    spread = numeric[:: max(len(numeric) // _SAMPLE_ROWS, 1)]
    tables = {}
    for separator in ("\t", ";", "|", ",", BLANKS, WHOLE_LINE):
        rows = [row for row in split(spread, separator) if _is_mostly_values(row)]
        if separator != WHOLE_LINE:
            rows = [row for row in rows if len(row) > 1]
        if rows:
            tables[separator] = rows
    if not tables:
        raise FileFault(_NO_TABLE)
    most = max(map(len, tables.values()))
    if 2 * most < len(spread) - 20:
        raise FileFault(_NO_TABLE)
    fitting = [separator for separator, rows in tables.items() if len(rows) >= 0.8 * most]
    separator = fitting[0]
    if separator == "," and BLANKS in fitting and _all_values(tables[BLANKS]):
        if not any(cell.endswith(",") for row in tables[BLANKS] for cell in row):
            if not _all_values(tables[","]):
                separator = BLANKS  # with decimal commas
    if separator == "," and WHOLE_LINE in fitting and _has_decimal_commas(lines):
        separator = WHOLE_LINE
    rows = tables[separator]
    widths = Counter(map(_width, rows))
    return separator, max(w for w, n in widths.items() if 4 * n >= max(widths.values())), rows


def _is_mostly_values(row: list[str]) -> bool:
    values = sum(map(is_value, row))
    words = sum(not is_value(cell) and number(cell, ".") is None for cell in row)
    return values > 0 and words <= 2 * values


def _all_values(rows: list[list[str]]) -> bool:
    return 2 * sum(all(map(is_value, row)) for row in rows) > len(rows)


def _has_decimal_commas(lines: list[str]) -> bool:
    """Whether lines such as `12,345` are one number each and not two."""
    pairs = [m for line in lines if (m := re.fullmatch(r"([-+−]?\d+),(\d+)", line.strip(" ,")))]
    commas = [line for line in lines if "," in line.strip(" ,") and is_value(line.strip(" ,"))]
    start = next((i for i, line in enumerate(lines) if is_value(line.strip(" ,"))), 0)
    above = lines[start - 1] if start else ""
    about_the_file = re.match(r"(?i)\W*(uni[td]|einheit|eenheid|sampl\w+.?(rate|freq))", above)
    two_names = "," in above and not about_the_file and not lines[start].endswith(",")
    if not pairs or len(pairs) < len(commas):
        # 1.234,5 is one number, or 1.234 beside a 5.
        return bool(commas) and not (two_names and any("." in line for line in commas))
    if any(m[1] == "-0" for m in pairs):
        return True
    if _are_two_columns(pairs) or any(re.fullmatch(r"[-+]?\d+,-\d+", x.strip()) for x in lines):
        return False
    # A title says nothing about the columns, but a heading does.
    names = _width(next(split([above], ",")))
    one_name = names == 1 and not (two_names and above.endswith(","))
    is_heading = names_a_signal(above) or name_and_unit(above)[1]
    says_one = about_the_file or (one_name and is_heading)
    says_one = says_one or any(re.match(r"0\d", m[2]) for m in pairs)
    says_two = two_names and not one_name
    if bool(says_one) == says_two:
        raise FileFault(
            "its commas may separate two columns or mark decimals; add a heading for each column, "
            "or save it with decimal points"
        )
    return bool(says_one)


def _are_two_columns(pairs: list[re.Match[str]]) -> bool:
    """Whether the digits on the two sides of the comma behave as numbers of their own."""
    if any(re.match(r"0\d", m[1]) for m in pairs):
        return True
    left = np.diff([float(m[1].replace("−", "-")) for m in pairs])
    if len(left) >= 3 and np.mean(left > 0) >= 0.9:
        return True  # a clock or a counter
    # Decimals jump whenever the whole part changes.
    right = np.abs(np.diff([float(f"0.{m[2]}") for m in pairs]))[left != 0]
    return len(right) >= 16 and 0 < np.median(right) < 0.05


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
        # Biopac counts each channel's samples under its heading, and leaves the time's cell empty.
        if key == 0 and index and not texts[0] and not any(map(is_value, rows[index - 1])):
            counts = all(re.fullmatch(r"(\d+( samples)?)?", cell) for cell in cells)
            if counts and any("/sample" in "".join(above) for above in rows[:index]):
                continue
        # A first row with one bad cell is data too, so that the fault is reported where it lies.
        readable = all(is_value(cell) or number(cell, ".") is not None for cell in cells)
        if readable or present[0] or 2 * sum(present) > len(present):
            return index
    raise FileFault(_NO_TABLE)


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
