"""Finds the frames in a stream of bytes, whatever else it holds."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bioadc.base.errors import BioadcError
from bioadc.fpga.description import DESCRIPTION_BYTES, Description
from bioadc.fpga.framer import BEAT, CRC_BYTES, HEADER, MAGIC, VERSION

_MAGIC = MAGIC.to_bytes(2, "little")
_LENGTH = slice(3, 5)
_HEADER_BYTES, _BEAT_BYTES = HEADER.size // 8, BEAT.size // 8
_LENGTHS = range(_LENGTH.stop + CRC_BYTES, 2048)


@dataclass(frozen=True)
class Frame:
    """The fields of `bioadc.fpga.framer`. Ticks count from the board's reset."""

    description: Description
    sequence: int
    first_tick: int
    level: int
    overruns: int
    words: NDArray[np.int64]
    beats: list[tuple[int, int]]  # tick and age


class FrameReader:
    """Passes only frames whose CRC is right. After a bad one it looks on from the next byte.

    Attributes
    ----------
    skipped_bytes : those that belonged to no whole frame.
    """

    def __init__(self) -> None:
        self.skipped_bytes = 0
        self._buffer = bytearray()

    def feed(self, received: bytes, *, last: bool = False) -> Iterator[Frame]:
        """`last` says that a frame which is not yet whole never will be."""
        buffer = self._buffer
        buffer += received
        while (start := buffer.find(_MAGIC)) >= 0:
            self._skip(start)
            length = int.from_bytes(buffer[_LENGTH], "little")
            if len(buffer) < _LENGTH.stop or (length in _LENGTHS and len(buffer) < length):
                if not last:
                    return
            elif length in _LENGTHS and _intact(raw := bytes(buffer[:length])):
                del buffer[:length]
                yield _parse(raw)
                continue
            self._skip(1)
        self._skip(len(buffer) - (not last and buffer.endswith(_MAGIC[:1])))

    def _skip(self, count: int) -> None:
        del self._buffer[:count]
        self.skipped_bytes += count


def _intact(raw: bytes) -> bool:
    return zlib.crc32(raw[:-CRC_BYTES]) == int.from_bytes(raw[-CRC_BYTES:], "little")


def _parse(raw: bytes) -> Frame:
    header = HEADER.from_bits(int.from_bytes(raw[:_HEADER_BYTES], "little"))
    if header.version != VERSION:
        raise BioadcError(
            f"the board sends frames of format {header.version}, and this bioadc reads format "
            f"{VERSION}; upgrade bioadc, or build again with it"
        )
    body = _HEADER_BYTES + DESCRIPTION_BYTES
    end = len(raw) - CRC_BYTES
    beats_start = end - header.beats * _BEAT_BYTES
    description = Description.unpack(raw[_HEADER_BYTES:body]) if beats_start >= body else None
    if (
        description is None
        or not description.sound
        or (beats_start - body) % description.word_bytes
    ):
        raise BioadcError("the board sends frames that contradict themselves; build again")

    start = header.sequence * description.frame_ticks
    words = np.frombuffer(raw[body:beats_start], np.uint8).reshape(-1, description.word_bytes)
    beats = map(BEAT.from_bits, np.frombuffer(raw[beats_start:end], "<u4").tolist())
    return Frame(
        description,
        header.sequence,
        start + header.first,
        header.level,
        header.overruns,
        words @ 256 ** np.arange(description.word_bytes),
        [(start + beat.tick, beat.age) for beat in beats],
    )
