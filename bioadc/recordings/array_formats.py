"""Plain arrays of samples: in memory, in NumPy's files and in WAV."""

import shutil
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np
from numpy.lib import format as npy
from numpy.typing import ArrayLike, NDArray

from bioadc.base.scratch import nameless_file, naming_a_full_folder
from bioadc.recordings.axes import looks_like_axis
from bioadc.recordings.scales import COUNTS, stated_unit
from bioadc.recordings.source import (
    MAX_FILE_BYTES,
    Channel,
    FileFault,
    Reader,
    Samples,
    Source,
    printable,
)

_MAX_CHANNELS = 1024
_RATE_KEYS = {"fs", "rate", "rate_hz", "sfreq", "sr", "sample_rate", "sampling_rate"}
_UNIT_KEYS = {"unit", "units"}
_TIME_KEYS = {"t", "time", "times", "time_s", "time_ms", "timestamp", "timestamps", "index"}
_WAV_BITS = {"PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_DAMAGED = "it is truncated, or holds Python objects and not numbers; save it again with NumPy"

Loader = Callable[[], NDArray[Any]]


def read_array(values: ArrayLike) -> Source:
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(float), np.nan)
        table = np.asarray(values)
    except (ValueError, TypeError):
        raise FileFault("it is not a rectangular array of numbers") from None
    return Source("NumPy", _channels(lambda: table, "", None, None))


def read_npy(path: Path) -> Source:
    return Source("NumPy", _channels(lambda: _mapped(path), "", None, None))


class _Unpacked:
    """One array of an archive, in a file without a name. Calling it maps the array afresh."""

    def __init__(self, member: IO[bytes]) -> None:
        self._file = nameless_file(self)
        with naming_a_full_folder():
            shutil.copyfileobj(member, self._file)
            self._file.seek(0)
        try:
            first = npy.read_magic(self._file) == (1, 0)
            header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
            self._shape, self._fortran, self._dtype = header(self._file)
        except Exception:  # NumPy lets its header parser's exceptions through
            raise FileFault(_DAMAGED) from None
        self._offset = self._file.tell()

    def __call__(self) -> NDArray[Any]:
        if self._dtype.hasobject:
            raise FileFault(_DAMAGED)
        try:
            order: Literal["F", "C"] = "F" if self._fortran else "C"
            return np.memmap(self._file, self._dtype, "r", self._offset, self._shape, order)
        except (ValueError, OverflowError):
            raise FileFault(_DAMAGED) from None


def read_npz(path: Path) -> Source:
    try:
        with zipfile.ZipFile(path) as archive:
            members = [item for item in archive.infolist() if item.filename.endswith(".npy")]
            if sum(item.file_size for item in members) > MAX_FILE_BYTES:
                raise FileFault(f"it unpacks to over {MAX_FILE_BYTES / 1e9:g} GB; save less in it")
            files = {}
            for item in members:
                with archive.open(item) as member:
                    files[printable(item.filename[:-4])] = _Unpacked(member)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        raise FileFault(_DAMAGED) from None

    rate_hz, unit, signals = None, None, {}
    for name, load in files.items():
        array = load()
        numeric = array.dtype.kind in "iuf"
        if name.lower() in _RATE_KEYS and array.size == 1 and numeric:
            rate_hz = float(array.item())
        elif name.lower() in _UNIT_KEYS and array.size == 1:
            unit = stated_unit(printable(str(array.astype(str).item())))
        elif array.size > 1 and numeric and name.lower() not in _TIME_KEYS:
            signals[name] = load
    found = [_channels(load, name, rate_hz, unit) for name, load in signals.items()]
    return Source("NumPy", tuple(channel for channels in found for channel in channels))


def read_wav(path: Path) -> Source:
    import soundfile

    try:
        info = soundfile.info(path)
    except soundfile.SoundFileError:
        raise FileFault("its WAV header is truncated or damaged; export it again") from None
    with path.open("rb") as file:
        head = file.read(8)
    promised = int.from_bytes(head[4:], "big" if head.startswith(b"RIFX") else "little")
    # Streaming writers and RF64 leave the size at its maximum.
    if path.stat().st_size < promised < 0x7FFF0000:
        raise FileFault(
            f"it is truncated: it has {path.stat().st_size} of {promised + 8} bytes; copy it again"
        )
    bits = _WAV_BITS.get(info.subtype)
    full_scale = 2.0 ** (bits - 1) if bits else 1.0

    def reader(index: int) -> Reader:
        def read(first: int, count: int) -> Samples:
            frames, _ = soundfile.read(path, frames=count, start=first, always_2d=True)
            return frames[:, index] * full_scale

        return read

    unit = COUNTS if bits else None
    return Source(
        "WAV",
        tuple(
            Channel(f"channel {index}", float(info.samplerate), unit, info.frames, reader(index))
            for index in range(info.channels)
        ),
    )


def _mapped(path: Path) -> NDArray[Any]:
    """Mapped afresh for each read, so that pages already read do not stay in memory."""
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except PermissionError:
        raise
    except Exception:  # NumPy lets its header parser's exceptions through
        raise FileFault(_DAMAGED) from None


def _channels(
    load: Loader, name: str, rate_hz: float | None, unit: str | None
) -> tuple[Channel, ...]:
    """The array's signals. Time runs along its longer side."""
    array = load()
    if array.dtype.kind not in "iuf":
        raise FileFault("it does not hold real numbers; pass the samples as a plain array")
    if array.ndim not in (1, 2) or (array.ndim == 2 and min(array.shape) > _MAX_CHANNELS):
        raise FileFault(
            f"its shape is {array.shape}; give one signal, or a table of up to {_MAX_CHANNELS}"
        )

    def rows() -> NDArray[Any]:
        table = np.atleast_2d(load())
        return table if table.shape[0] < table.shape[1] or not table.size else table.T

    def reader(index: int) -> Reader:
        return lambda first, count: np.array(rows()[index, first : first + count], dtype=float)

    count, length = rows().shape
    return tuple(
        Channel(
            name if name and count == 1 else f"{name or 'column'} {index}",
            rate_hz,
            unit,
            length,
            reader(index),
        )
        for index in range(count)
        if (count == 1 and not name) or not looks_like_axis(reader(index)(0, min(length, 4096)))
    )
