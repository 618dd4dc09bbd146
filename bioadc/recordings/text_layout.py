"""The shape of a text table, found from its first lines: encoding, separator and columns."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bioadc.recordings.axes import looks_like_axis
from bioadc.recordings.source import FileFault
from bioadc.recordings.text_cells import clock, decimal_mark, is_comment, is_value, number, trimmed
from bioadc.recordings.text_header import Header, read_header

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
_NO_TABLE = "no table of numbers was found; save one sample a row, one channel a column"


@dataclass(frozen=True)
class Layout:
    """`decimals` has the decimal mark of each column of values, or ":" for clock times."""

    encoding: str
    separator: str
    skipped_lines: int
    decimals: dict[int, str]
    header: Header


def split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """One row for each line. A quote never spans lines, so a stray one spoils just its own."""
    for line in lines:
        if separator == WHOLE_LINE:
            yield [line.strip().rstrip(",;")]
        elif separator == BLANKS:
            yield line.split()
        elif '"' in line:
            yield next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            yield line.rstrip("\n").split(separator)


def is_blank(line: str) -> bool:
    return not line.strip(" \t\n,;|\"'\xa0\x1a\0")


def find_layout(path: Path) -> Layout:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    encoding = _encoding(head)
    text = head.decode(encoding, errors="replace").rstrip("\0")
    if len(re.findall(r"[\x00-\x08\x0e-\x19\x1c-\x1f]", text)) > len(text) / 200:
        raise FileFault(
            "this is binary data in no known format; a WFDB signal file needs its .hea beside it"
        )
    lines = re.split(r"\r\n?|\n", text)
    lines = lines[: min(len(lines) - (len(head) == _HEAD_BYTES), _HEAD_LINES)]
    if lines and all(map(is_blank, lines)):
        raise FileFault("the file is empty")
    filled = [(i, line) for i, line in enumerate(lines) if not is_blank(line)]
    body = [(i, line) for i, line in filled if not is_comment(line)]
    separator, width, sample = _separator([line for _, line in body])

    decimals = {}
    for column in range(width):
        cells = [row[column] for row in sample if column < len(row)]
        written = [cell for cell in cells if is_value(cell) or number(cell, ".") is None]
        if 2 * sum(map(is_value, written)) > len(written):
            is_clock = 2 * sum(":" in cell for cell in written) > len(written)
            decimals[column] = ":" if is_clock else decimal_mark(cells)
        elif not written:
            decimals[column] = "."  # empty so far
    if not decimals:
        raise FileFault(_NO_TABLE)

    first = _first_data_line(body, separator, decimals, sample)
    above = [line for i, line in filled if i < first]
    rows = [_heading_cells(line, separator, width) for line in above]
    return Layout(
        encoding, separator, first, decimals, read_header(above, rows, [*decimals], width)
    )


def _encoding(head: bytes) -> str:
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
    if not pairs or len(pairs) < len(commas):
        return bool(commas)
    if any(m[1] == "-0" or re.match(r"0\d", m[2]) for m in pairs):
        return True
    start = next(i for i, line in enumerate(lines) if is_value(line.strip(" ,")))
    if any(re.fullmatch(r"[-+]?\d+,-\d+", line.strip()) for line in lines[start:]):
        return False
    if start:
        names = _width(next(split([lines[start - 1]], ",")))
        about_the_file = re.match(r"(?i)\W*(unit|einheit|sampl\w+.?(rate|freq))", lines[start - 1])
        return names == 1 or bool(about_the_file)
    if looks_like_axis(np.array([float(m[1].replace("−", "-")) for m in pairs])):
        return False
    raise FileFault(
        "its commas may separate two columns or mark decimals; add a heading for each column"
    )


def _first_data_line(
    body: list[tuple[int, str]], separator: str, decimals: dict[int, str], sample: list[list[str]]
) -> int:
    needed = min(Counter(map(len, sample)).most_common(1)[0][0], max(decimals) + 1)
    rows = split((line for _, line in body), separator)
    for (index, _), row in zip(body, rows, strict=True):
        cells = [(row[i], mark) for i, mark in decimals.items() if i < len(row)]
        values = [clock(cell) if mark == ":" else number(cell, mark) for cell, mark in cells]
        texts = [trimmed(cell) for cell in row]
        counting = [str(i) for i in range(len(row))]
        # pandas heads unnamed columns 0, 1, 2, after an empty cell if it writes its index.
        numbered = len(row) > 1 and texts in (counting, ["", *counting[:-1]])
        if numbered and any("." in cell for cell in sample[-1]):
            continue
        present = [is_value(cell) for cell, _ in cells]
        if len(row) < needed or not re.search(r"\w", "".join(texts)):
            continue
        # A first row with one bad cell is data too, so that the fault is reported where it lies.
        if None not in values or present[0] or 2 * sum(present) > len(present):
            return index
    raise FileFault(_NO_TABLE)


def _heading_cells(line: str, separator: str, width: int) -> list[str]:
    if separator == WHOLE_LINE:
        return [line.strip().rstrip(",;")]
    if separator != BLANKS:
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
