"""WAV, read with soundfile."""

import io
import os
import re
from pathlib import Path
from typing import Any, Literal

from bioadc.recordings.samples.scales import COUNTS
from bioadc.recordings.samples.source import (
    Channel,
    FileFault,
    Reader,
    Samples,
    Source,
    length_note,
)

_BITS = {"PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_OPEN_ENDED = 0x7FFF0000  # streaming writers and RF64 leave the size at about its maximum


class _RepairedFile(io.FileIO):
    """The file with the size at `unwritten` made open-ended: a recorder that dies leaves it 0."""

    def __init__(self, path: Path, unwritten: int | None) -> None:
        super().__init__(path)
        self._unwritten = unwritten

    def readinto(self, buffer: Any) -> int:
        start, count = self.tell(), super().readinto(buffer) or 0
        if self._unwritten is not None:
            for at in range(
                max(self._unwritten - start, 0), min(self._unwritten + 4 - start, count)
            ):
                buffer[at : at + 1] = b"\xff"
        return count


def read_wav(path: Path) -> Source:
    import soundfile

    unwritten, notes = _check_length(path)
    try:
        with _RepairedFile(path, unwritten) as file:
            info = soundfile.info(file)
    except soundfile.SoundFileError:
        raise FileFault("its WAV header is truncated or damaged; export it again") from None
    bits = _BITS.get(info.subtype)
    full_scale = 2.0 ** (bits - 1) if bits else 1.0

    def reader(index: int) -> Reader:
        def read(first: int, count: int) -> Samples:
            with _RepairedFile(path, unwritten) as file:
                frames, _ = soundfile.read(file, frames=count, start=first, always_2d=True)
            return frames[:, index] * full_scale

        return read

    unit = COUNTS if bits else None
    channels = tuple(
        Channel(f"channel {index}", float(info.samplerate), unit, info.frames, reader(index))
        for index in range(info.channels)
    )
    return Source("WAV", channels, notes)


def _check_length(path: Path) -> tuple[int | None, tuple[str, ...]]:
    """Where the size of the samples was never written, and a note if it is not the file's."""
    with path.open("rb") as file:
        order: Literal["big", "little"] = "big" if file.read(12).startswith(b"RIFX") else "little"
        while len(chunk := file.read(8)) == 8:
            promised, start = int.from_bytes(chunk[4:], order), file.tell()
            file.seek(promised + promised % 2, os.SEEK_CUR)
            if chunk.startswith(b"data"):
                break
        else:
            return None, ()
        follows = file.read(4)
    present = path.stat().st_size - start
    ends_there = not follows or re.fullmatch(rb"[A-Za-z_][\w ]{3}|ID3.|TAG.", follows)
    if promised >= _OPEN_ENDED or (present >= promised and ends_there):
        return None, ()
    note = length_note("it", present, promised, "bytes of samples")
    if not promised:
        return start - 4, (f"{note}; all are read",)
    return None, (note + ("; the rest is left out" if present > promised else ""),)
