"""A long table that lives in a temporary file, so that memory does not grow with a run."""

import threading
from bisect import bisect_left
from collections.abc import Iterable, Iterator

import numpy as np

from bioadc.base.arrays import Rows
from bioadc.base.scratch import nameless_file, naming_a_full_folder

_ROWS_A_CHUNK = 2**16


class Spool:
    """Rows of one structured type, in the order of their `time_s` column."""

    def __init__(self, dtype: np.dtype, chunks: Iterable[Rows] = ()) -> None:
        self.dtype = dtype
        self._file = nameless_file(self)
        self._lock = threading.Lock()
        self._length = 0
        self.extend(chunks)

    def __len__(self) -> int:
        return self._length

    def __reduce__(self) -> tuple[object, ...]:
        return Spool, (self.dtype, list(self.chunks()))

    def append(self, rows: Rows) -> None:
        with self._lock, naming_a_full_folder():
            self._file.seek(self._length * self.dtype.itemsize)
            self._file.write(np.ascontiguousarray(rows, self.dtype).view(np.uint8).data)
            self._file.flush()
            self._length += len(rows)

    def extend(self, chunks: Iterable[Rows]) -> range:
        """Append the chunks, and return the range of rows that they fill."""
        first = self._length
        for rows in chunks:
            self.append(rows)
        return range(first, self._length)

    def read(self, first: int = 0, stop: int | None = None) -> Rows:
        first, stop = max(first, 0), self._length if stop is None else min(stop, self._length)
        rows = np.empty(max(stop - first, 0), self.dtype)
        with self._lock:
            self._file.seek(first * self.dtype.itemsize)
            self._file.readinto(rows.view(np.uint8).data)
        return rows

    def chunks(self, span: range | None = None) -> Iterator[Rows]:
        span = range(self._length) if span is None else span
        for first in span[::_ROWS_A_CHUNK]:
            yield self.read(first, min(first + _ROWS_A_CHUNK, span.stop))

    def span(self, start_s: float, stop_s: float) -> range:
        """The rows from `start_s` up to, but without, `stop_s`."""

        def time_of(row: int) -> float:
            return self.read(row, row + 1)["time_s"][0]

        rows = range(self._length)
        return range(
            bisect_left(rows, start_s, key=time_of), bisect_left(rows, stop_s, key=time_of)
        )

    def between(self, start_s: float, stop_s: float, extra: int = 0) -> Rows:
        """The rows of that span, and `extra` more at each end."""
        span = self.span(start_s, stop_s)
        return self.read(span.start - extra, span.stop + extra)
