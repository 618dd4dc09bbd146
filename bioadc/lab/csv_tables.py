"""Long numeric tables as CSV. A run of `sar` has 18 million rows, too many for `numpy.savetxt`."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.compiled import kernel
from bioadc.base.arrays import Rows
from bioadc.base.errors import BioadcError

_WIDEST_CELL = 24
_ROWS_A_CHUNK = 2**16
_MINUS, _POINT, _ZERO, _COMMA, _NEWLINE = b"-.0,\n"
_NAN, _NAN_BACKWARD = -(2**63), tuple(b"nan")


def write_csv(path: Path, chunks: Iterable[Rows], decimals: Mapping[str, int]) -> None:
    """Write the columns that `decimals` names, each with so many decimal places."""
    places = np.array(list(decimals.values()), np.int64)
    with path.open("wb") as file:
        file.write((",".join(decimals) + "\n").encode())
        for rows in chunks:
            scaled = [np.rint(rows[name] * 10.0**count) for name, count in decimals.items()]
            cells = np.nan_to_num(np.array(scaled), copy=False, nan=_NAN).astype(np.int64)
            file.write(_format(cells, places).data)


def read_csv(path: Path, dtype: np.dtype) -> Iterator[Rows]:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        if file.readline().strip().split(",") != list(dtype.names or ()):
            raise BioadcError(
                f"{path} does not start with {','.join(dtype.names or ())}; run again"
            )
        while lines := list(islice(file, _ROWS_A_CHUNK)):
            try:
                yield np.loadtxt(lines, dtype, delimiter=",", ndmin=1)
            except ValueError:
                raise BioadcError(f"{path} has a row that is damaged; run again") from None


@kernel
def _format(columns: NDArray[np.int64], places: NDArray[np.int64]) -> NDArray[np.uint8]:
    """Fixed-point text, written from the last byte back because that is how digits come."""
    text = np.empty(columns.size * _WIDEST_CELL, np.uint8)
    at, ten = len(text), np.uint64(10)
    for row in range(columns.shape[1] - 1, -1, -1):
        for column in range(len(places) - 1, -1, -1):
            at -= 1
            text[at] = _NEWLINE if column == len(places) - 1 else _COMMA
            if columns[column, row] == _NAN:
                for letter in _NAN_BACKWARD:
                    at -= 1
                    text[at] = letter
                continue
            rest, digits = np.uint64(abs(columns[column, row])), 0
            while rest or digits <= places[column]:
                if digits and digits == places[column]:
                    at -= 1
                    text[at] = _POINT
                at -= 1
                text[at] = np.uint64(_ZERO) + rest % ten
                rest, digits = rest // ten, digits + 1
            if columns[column, row] < 0:
                at -= 1
                text[at] = _MINUS
    return text[at:]
