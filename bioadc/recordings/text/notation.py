"""Numbers that are not plain decimals: binary, hexadecimal, `4m` and `-52.43 us`.

A notation belongs to a whole column. Rows are rewritten in decimals before the table is read.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from bioadc.recordings.text.cells import is_comment, is_value

_PADDING = " \t\"'\n"
_FEWEST_CODES = 4  # fewer different values, such as 0, 100 and 1000, may well be decimal
_WORD = {
    2: re.compile(r"(?i)(?:0b|\d*'b)?([01][01_]{0,70})"),
    8: re.compile(r"([0-7]{1,20})"),
    16: re.compile(r"(?i)(?:0x|\d*'h)?([0-9a-f][0-9a-f_]{0,19})"),
}
_MARKED = {2: re.compile(r"(?i)0b[01_]{3}|\d*'b"), 16: re.compile(r"(?i)0x|\d*'h")}
_STATED_BASES = {"BINARY": 2, "BIN": 2, "OCTAL": 8, "HEX": 16}
# `M` is left out: it is milli in SPICE, and mega elsewhere.
_EXPONENTS = {"f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "\u03bc": -6, "m": -3, "": 0}
_EXPONENTS |= {"k": 3, "K": 3, "meg": 6, "Meg": 6, "MEG": 6, "G": 9}
_SUFFIX = f"({'|'.join(_EXPONENTS)})([VsA]?)"
_QUANTITY = re.compile(rf"([-+−]?(?:\d+[.,]?\d*|\.\d+))(?:[eE]([-+]?\d{{1,3}}))? ?{_SUFFIX}")
_BLANK_BEFORE_SUFFIX = re.compile(rf"(?<=\d) (?=[^\W\d])(?={_SUFFIX}(?:\s|$))")


@dataclass
class Notation:
    """Each dictionary is keyed by column. A `separator` of None stands for blanks."""

    separator: str | None = None
    bases: dict[int, int] = field(default_factory=dict)
    bits: dict[int, int] = field(default_factory=dict)  # of the words, where digits are padded
    units: dict[int, str] = field(default_factory=dict)  # "" for a prefix alone
    unread: list[int] = field(default_factory=list)  # they look hexadecimal, but nothing says so
    heading: str = ""  # a line such as `adc`, which is a hexadecimal number too
    notes: list[str] = field(default_factory=list)

    def in_decimals(self, lines: Iterable[str]) -> Iterator[str]:
        """From the file's first line on. A cell in another notation than its column's stays."""
        heading = self.heading
        for line in lines:
            if heading and line.strip() == heading:
                heading = ""
            elif (self.bases or self.units) and not is_comment(line):
                line = self._rewritten(line)
            yield line

    def _rewritten(self, line: str) -> str:
        if not re.search(r"\d", line) and not self.bases:
            return line  # a heading, in which the blanks matter
        cells = self.cells(line)
        for column, cell in enumerate(cells):
            text = cell.strip(_PADDING)
            if base := self.bases.get(column):
                if word := _WORD[base].fullmatch(text):
                    cells[column] = str(int(word[1].replace("_", ""), base))
            elif column in self.units and (value := _QUANTITY.fullmatch(text)):
                if value[4] in ("", self.units[column]):
                    exponent = int(value[2] or 0) + _EXPONENTS[value[3]]
                    cells[column] = cell.replace(text, f"{value[1]}e{exponent}")
        return (self.separator or " ").join(cells) + ("\n" if line.endswith("\n") else "")

    def cells(self, line: str) -> list[str]:
        if self.separator:
            return line.rstrip("\n").split(self.separator)
        return _BLANK_BEFORE_SUFFIX.sub("", line).split()


def find_notation(lines: list[str], base: int | None) -> Notation:
    """Judge a table's first lines. The user's `base` holds for columns that state none."""
    body = [line for line in lines if not is_comment(line)]
    rows_of_data = body[len(body) // 4 :]  # title lines would blur the columns
    separators = (s for s in "\t;|," if 2 * sum(s in line for line in body) > len(body))
    notation = Notation(next(separators, None))
    rows = [[cell.strip(_PADDING) for cell in notation.cells(line)] for line in rows_of_data]
    stated = _stated_bases(lines, notation)
    for column in range(Counter(map(len, rows)).most_common(1)[0][0] if rows else 0):
        if cells := [row[column] for row in rows if column < len(row) and row[column]]:
            _judge_column(notation, column, cells, stated.get(column), base)
    if body and re.fullmatch(r"(?i)\W*(adc|dac)\d?\W*", notation.cells(body[0])[-1]):
        notation.heading = body[0].strip()
    return notation


def _stated_bases(lines: list[str], notation: Notation) -> dict[int, int]:
    """Vivado's logic analyser has a row such as `Radix - UNSIGNED,HEX` under its heading."""
    row = next((line for line in lines[:20] if re.search(r"\bRadix - [A-Z]", line)), "")
    names = (cell.strip(_PADDING).rpartition(" ")[2] for cell in notation.cells(row))
    return {column: _STATED_BASES.get(name, 10) for column, name in enumerate(names) if name}


def _judge_column(
    notation: Notation, column: int, cells: list[str], stated: int | None, asked: int | None
) -> None:
    def mostly(pattern: re.Pattern[str]) -> bool:
        return sum(bool(pattern.fullmatch(cell)) for cell in cells) > 0.9 * len(cells)

    varied = len(set(cells)) >= _FEWEST_CODES
    base = stated or next((b for b, mark in _MARKED.items() if all(map(mark.match, cells))), None)
    if base is None and asked in _WORD and mostly(_WORD[asked]) and not _counts_in_decimal(cells):
        base = asked
    if base is None and asked is None and varied and mostly(_WORD[2]):
        if not any(re.search("[2-9]", cell) for cell in cells if is_value(cell)):
            base = 2
            notation.notes.append(
                f"column {column + 1} has only the digits 0 and 1, so it is binary"
            )
    if base in _WORD:
        notation.bases[column] = base
        widths = {len(w[1].replace("_", "")) for c in cells if (w := _WORD[base].fullmatch(c))}
        if base == 2 and len(widths) == 1:
            notation.bits[column] = widths.pop()
    elif base is None and not all(map(is_value, cells)):
        if mostly(_QUANTITY):
            values = [value for cell in cells if (value := _QUANTITY.fullmatch(cell))]
            units = {value[4] for value in values} - {""}
            if len(units) <= 1 and any(value[3] or value[4] for value in values):
                notation.units[column] = "".join(units)
        elif varied and mostly(_WORD[16]) and any(map(str.isdecimal, cells)):
            notation.unread.append(column)


def _counts_in_decimal(cells: list[str]) -> bool:
    """A column of row numbers or times beside the codes."""
    if not all(map(str.isdecimal, cells)) or len(cells) < 12:
        return False
    numbers = list(map(int, cells))
    return numbers == sorted(set(numbers))
