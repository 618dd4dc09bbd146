"""The rows of a text table, parsed once into a temporary file."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from threading import Lock

import numpy as np

from bioadc.base.scratch import nameless_file, naming_a_full_folder
from bioadc.recordings.samples.source import FileFault, Reader, Samples
from bioadc.recordings.text.cells import clock, is_comment, is_value, number
from bioadc.recordings.text.layout import Layout
from bioadc.recordings.text.lines import is_blank
from bioadc.recordings.text.separators import split

_CELLS_AT_ONCE = 1 << 15
_LONGEST_LINE = 1 << 16
_FOOTER_LINES = 20


class TextTable:
    """The columns of values that `layout` found, as floats with NaN for what is missing."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self.rows = 0
        self.notes: list[str] = []
        self.lengths = dict.fromkeys(layout.decimals, 0)  # up to each column's last value
        self.ends_in_empty_cell = False  # the first row does
        self._layout = layout
        self._block = max(_CELLS_AT_ONCE // len(layout.decimals), 1)
        self._lock = Lock()
        self._file = nameless_file(self)
        with path.open(encoding=layout.encoding, errors="replace") as text:
            lines = iter(lambda: text.readline(_LONGEST_LINE), "")
            rows = self._data_rows(layout.notation.in_decimals(lines))
            while block := list(islice(rows, self._block)):
                with naming_a_full_folder():
                    self._store(block)
                    self._file.flush()

    def reader(self, column: int) -> Reader:
        place = list(self.lengths).index(column)

        def read(first: int, count: int) -> Samples:
            values = np.empty(count)
            done = 0
            with self._lock:
                while done < count:
                    block, skip = divmod(first + done, self._block)
                    start = block * self._block
                    rows = min(self._block, self.rows - start)
                    taken = min(rows - skip, count - done)
                    self._file.seek(8 * (start * len(self.lengths) + place * rows + skip))
                    values[done : done + taken] = np.frombuffer(self._file.read(8 * taken))
                    done += taken
            return values

        return read

    def _data_rows(self, lines: Iterator[str]) -> Iterator[tuple[int, list[str]]]:
        """Line numbers and cells, without blank lines, comments and a footer."""
        layout = self._layout
        key = min(layout.decimals)
        width = max(layout.decimals) + 1
        usual_cells = 0
        words: list[int] = []  # lines that are no data: a footer, unless more data follows
        blank = skipped_blank = ragged = repeated = 0
        lead = None
        for line_number, line in islice(enumerate(lines, 1), layout.skipped_lines, None):
            if len(line) == _LONGEST_LINE and line.strip("\0"):
                raise FileFault(f"line {line_number} is too long for a row; save one sample a row")
            plain = line.lstrip(" -")[:1].isdigit()
            if not plain and is_blank(line):
                blank = blank or line_number
                continue
            if not plain and is_comment(line):
                continue
            (row,) = split([line], layout.separator, layout.labelled)
            if not plain and len(row) > key and not is_value(row[key]):
                if line.strip() in layout.lines_above:
                    repeated = repeated or line_number
                    continue
                if number(row[key], ".") is None or not any(row[key:]):
                    words.append(line_number)
                    if len(words) <= _FOOTER_LINES:
                        continue
            if words:
                raise FileFault(f"line {words[0]} is not a row of numbers; correct or remove it")
            if not usual_cells:
                usual_cells = len(row)
                self.ends_in_empty_cell = line.rstrip(' "\n').endswith((",", ";", "\t", "|"))
            if len(row) < min(width, usual_cells) and not line.endswith("\n"):
                self.notes.append(f"the file is truncated in line {line_number}, which is left out")
                break
            if len(row) > width and any(map(is_value, row[width:])):
                if (
                    layout.separator == ","
                    and len(row) == width + 1
                    and "." not in row[-2] + row[-1]
                ):
                    raise FileFault(
                        f"line {line_number} has more columns than the rest; correct it"
                    )
                ragged = ragged or line_number
            if layout.lead_column is not None and layout.lead_column < len(row):
                own = row[layout.lead_column].strip()
                if own != (lead := lead or own) and own:
                    raise FileFault(
                        f"line {line_number} belongs to another lead than the one above, so its "
                        "times repeat; save one channel a column"
                    )
            skipped_blank = skipped_blank or blank
            yield line_number, row + [""] * (width - len(row))
        if ragged:
            self.notes.append(f"cells beyond column {width}, first in line {ragged}, are left out")
        if repeated:
            self.notes.append(f"the heading comes again, first in line {repeated}, and is skipped")
        if words:
            self.notes.append(f"the text from line {words[0]} on is left out")
        if skipped_blank and width == 1:
            self.notes.append(
                f"empty lines, first line {skipped_blank}, are skipped; "
                "write NaN where a sample is missing"
            )

    def _store(self, block: list[tuple[int, list[str]]]) -> None:
        for column, decimal in self._layout.decimals.items():
            cells = [row[column] for _, row in block]
            values = _plain_numbers(cells, decimal)
            if values is None:
                parsed = [
                    clock(cell) if decimal == ":" else number(cell, decimal) for cell in cells
                ]
                if None in parsed:
                    raise FileFault(
                        f"line {block[parsed.index(None)][0]}, column {column + 1} is not a "
                        f"{'time' if decimal == ':' else 'number'}; correct it or leave it empty"
                    )
                values = np.array(parsed, dtype=float)
            if len(present := np.flatnonzero(~np.isnan(values))):
                self.lengths[column] = self.rows + int(present[-1]) + 1
            self._file.write(values.tobytes())
        self.rows += len(block)


def _plain_numbers(cells: list[str], decimal: str) -> Samples | None:
    """The values, if every cell is a plain number."""
    text = "\n".join(cells)
    if decimal == ":" or "_" in text or (decimal == "," and "." in text):
        return None
    try:
        return np.array(text.replace(decimal, ".").split("\n"), dtype=float)
    except ValueError:
        return None
