"""Walks through a MATLAB file of version 5 to 7, to refuse what SciPy would not survive.

SciPy unpacks every array into memory, and follows nested cells until its stack overflows.
"""

import math
import struct
import zlib
from pathlib import Path
from typing import IO

from bioadc.recordings.samples.source import FileFault, check_unpacked

_HEADER_BYTES = 128
_INT32, _MATRIX, _COMPRESSED = 5, 14, 15
_CELL_CLASS, _STRUCT_CLASS = 1, 2
_DEEPEST, _MOST_ARRAYS = 32, 500_000
_MOST_UNPACKED_BYTES = 10**9
_BLOCK = 1 << 20


class _Inflated:
    """The next `size` bytes of a file, decompressed as they are read."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self._file, self._left, self._zlib = file, size, zlib.decompressobj()

    def read(self, count: int) -> bytes:
        data = b""
        while len(data) < count and not self._zlib.eof:
            packed = self._zlib.unconsumed_tail
            if not packed:
                packed = self._file.read(min(self._left, 4096))
                self._left -= len(packed)
            more = self._zlib.decompress(packed, count - len(data))
            if not packed and not more:
                break
            data += more
        return data


def check_limits(path: Path) -> None:
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(_HEADER_BYTES)[-2:])
        unpacked = arrays = 0
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(order + "II", tag)
            end = file.tell() + size
            stream: IO[bytes] | _Inflated = file
            if kind == _COMPRESSED:
                stream = _Inflated(file, size)
                kind, size = struct.unpack(order + "II", stream.read(8))
                unpacked += size
                check_unpacked(unpacked, path, _MOST_UNPACKED_BYTES)
            if kind == _MATRIX:
                arrays = _walk(stream, order, size, arrays)
            file.seek(end)


def _walk(stream: IO[bytes] | _Inflated, order: str, size: int, arrays: int) -> int:
    """Pass over one variable, and return `arrays` plus the number of arrays in it."""
    position, ends, header = 0, [size], list[bytes]()
    while position < size:
        ends = [end for end in ends if end > position]
        kind, length = struct.unpack(order + "II", stream.read(8))
        position += 8
        if kind >> 16:  # a small element has its data inside the tag
            continue
        if position + length > ends[-1]:
            raise ValueError("an element is longer than the array that holds it")
        if kind == _MATRIX:
            ends.append(position + length)
            header, arrays = [], arrays + 1
            if len(ends) > _DEEPEST:
                raise FileFault(
                    f"its cells nest over {_DEEPEST} deep; save the samples as a matrix"
                )
            _check_count(arrays)
            continue
        padded = length + -length % 8
        for done in range(0, padded, _BLOCK):
            data = stream.read(min(_BLOCK, padded - done))
        position += padded
        if len(header) < 2 and 0 < length <= _BLOCK:  # an array starts with its flags and shape
            header.append(data[:length])
            array_class = struct.unpack_from(order + "I", header[0])[0] & 0xFF
            if len(header) == 2 and kind == _INT32 and array_class in (_CELL_CLASS, _STRUCT_CLASS):
                _check_count(math.prod(struct.unpack(f"{order}{length // 4}i", header[1])))
    return arrays + 1


def _check_count(arrays: int) -> None:
    if arrays > _MOST_ARRAYS:
        raise FileFault(f"it has over {_MOST_ARRAYS} cells; save the samples as a matrix")
