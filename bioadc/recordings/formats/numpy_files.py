"""Plain arrays of samples: in memory and in NumPy's files."""

import shutil
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np
from numpy.lib import format as npy
from numpy.typing import ArrayLike, NDArray

from bioadc.base.scratch import nameless_file, naming_a_full_folder
from bioadc.recordings.formats.named_arrays import array_channels
from bioadc.recordings.samples.source import Asked, FileFault, Source, check_unpacked, printable

_DAMAGED = "it is truncated, or holds Python objects and not numbers; save it again with NumPy"


def read_array(values: ArrayLike, asked: Asked) -> Source:
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(float), np.nan)
        table = np.asarray(values)
    except (ValueError, TypeError):
        raise FileFault("it is not a rectangular array of numbers") from None
    return Source("NumPy", array_channels({"": lambda: table}, asked))


def read_npy(path: Path, asked: Asked) -> Source:
    return Source("NumPy", array_channels({"": lambda: _mapped(path)}, asked))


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
        self.holds_objects: bool = self._dtype.hasobject

    def __call__(self) -> NDArray[Any]:
        if self.holds_objects:
            raise FileFault(_DAMAGED)
        try:
            order: Literal["F", "C"] = "F" if self._fortran else "C"
            return np.memmap(self._file, self._dtype, "r", self._offset, self._shape, order)
        except (ValueError, OverflowError):
            raise FileFault(_DAMAGED) from None


def read_npz(path: Path, asked: Asked) -> Source:
    try:
        with zipfile.ZipFile(path) as archive:
            members = [item for item in archive.infolist() if item.filename.endswith(".npy")]
            check_unpacked(sum(item.file_size for item in members), path)
            files = {}
            for item in members:
                with archive.open(item) as member:
                    files[printable(item.filename[:-4])] = _Unpacked(member)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        raise FileFault(_DAMAGED) from None
    # An array of Python objects, such as a dictionary of settings, is never loaded.
    plain = {name: file for name, file in files.items() if not file.holds_objects}
    return Source("NumPy", array_channels(plain or files, asked))


def _mapped(path: Path) -> NDArray[Any]:
    """Mapped afresh for each read, so that pages already read do not stay in memory."""
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except PermissionError:
        raise
    except Exception:  # NumPy lets its header parser's exceptions through
        raise FileFault(_DAMAGED) from None
