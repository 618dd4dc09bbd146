"""What separates the cells of a row, and whether a comma does."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from bioadc.recordings.samples.source import FileFault
from bioadc.recordings.tables.headings import name_and_unit, names_a_signal
from bioadc.recordings.text.cells import is_value, number, trimmed

BLANKS, WHOLE_LINE = " ", "\n"  # as separators
SAMPLE_ROWS = 60
LABEL = re.compile(r"(?<![^\s,;>])>?([A-Za-z_]\w*)[:=] ?(?=[-+.\d])")  # as in `ecg:512`
NO_TABLE = "no table of numbers was found; save one sample a row, one channel a column"


def split(lines: Iterable[str], separator: str, labelled: bool = False) -> Iterator[list[str]]:
    """One row for each line. A quote never spans lines, so a stray one spoils just its own."""
    for line in lines:
        if separator != WHOLE_LINE:
            line = line.replace(" -> ", separator, 1)  # the time stamp of Arduino's serial monitor
        if labelled:
            line = LABEL.sub("", line)
        if separator == WHOLE_LINE:
            yield [line.strip().rstrip(",;")]
        elif separator == BLANKS:
            yield line.split()
        elif '"' in line:
            yield next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            yield line.rstrip("\n").split(separator)


def filled_width(row: list[str]) -> int:
    return max((i + 1 for i, cell in enumerate(row) if trimmed(cell)), default=0)


def find_separator(lines: list[str]) -> tuple[str, int, list[list[str]]]:
    """The separator, the number of columns, and some rows of data."""
    numeric = [line for line in lines if re.search(r"\d", line)]
    spread = numeric[:: max(len(numeric) // SAMPLE_ROWS, 1)]
    tables = {}
    for separator in ("\t", ";", "|", ",", BLANKS, WHOLE_LINE):
        rows = [row for row in split(spread, separator) if _is_mostly_values(row)]
        if separator != WHOLE_LINE:
            rows = [row for row in rows if len(row) > 1]
        if rows:
            tables[separator] = rows
    if not tables:
        raise FileFault(NO_TABLE)
    most = max(map(len, tables.values()))
    if 2 * most < len(spread) - 20:
        raise FileFault(NO_TABLE)
    fitting = [separator for separator, rows in tables.items() if len(rows) >= 0.8 * most]
    separator = fitting[0]
    if separator == "," and BLANKS in fitting and _all_values(tables[BLANKS]):
        if not any(cell.endswith(",") for row in tables[BLANKS] for cell in row):
            if not _all_values(tables[","]):
                separator = BLANKS  # with decimal commas
    if separator == "," and WHOLE_LINE in fitting and _has_decimal_commas(lines):
        separator = WHOLE_LINE
    rows = tables[separator]
    widths = Counter(map(filled_width, rows))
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
    names = filled_width(next(split([above], ",")))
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
