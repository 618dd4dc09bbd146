"""Telling a file's format, from its content wherever that shows it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from numpy.typing import ArrayLike

from bioadc.base.errors import BioadcError
from bioadc.recordings.array_formats import read_array, read_npy, read_npz, read_wav
from bioadc.recordings.edf_format import is_edf, read_edf
from bioadc.recordings.source import FileFault, Source, checked_size
from bioadc.recordings.text_format import read_text
from bioadc.recordings.wfdb_format import find_header, read_wfdb

PathOrArray = str | os.PathLike[str] | ArrayLike

_FORMATS = "WFDB, EDF, BDF, WAV, NumPy or text"
_PROMISED = {".edf": "an EDF", ".bdf": "a BDF", ".wav": "a WAV", ".npy": "a NumPy"}
_PROMISED |= {".npz": "a NumPy"}
_FOREIGN = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document; save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF": f"a PDF; export the samples as {_FORMATS}",
    b"MATLAB": f"a MATLAB file with no WFDB header beside it; save the samples as {_FORMATS}",
    b"\x89HDF": f"an HDF5 file; save the samples as {_FORMATS}",
    b"version https://git-lfs": "a Git LFS pointer; fetch the recording with git lfs pull",
    b"<!DOCTYPE": "a web page; download the recording itself",
    b"<!doctype": "a web page; download the recording itself",
    b"<html": "a web page; download the recording itself",
    b"<?xml": f"XML; export the samples as {_FORMATS}",
}


def source_name(source: PathOrArray) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "array"


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put the file's name before whatever goes wrong with it."""
    shown = name if name.isprintable() and name else repr(name)
    try:
        yield
    except FileFault as fault:
        raise BioadcError(f"{shown}: {fault}") from None
    except OSError as error:
        raise BioadcError(f"{shown}: {error.strerror or 'cannot be read'}") from None


def local_path(source: str | os.PathLike[str]) -> Path:
    if "://" in os.fspath(source):
        raise FileFault("only local files are read; download it first")
    return Path(os.path.expanduser(source))


def read_source(source: PathOrArray) -> Source:
    found = (
        _read_file(local_path(source))
        if isinstance(source, str | os.PathLike)
        else read_array(source)
    )
    if not any(channel.length for channel in found.channels):
        raise FileFault("it holds no samples")
    return found


def _read_file(path: Path) -> Source:
    if header := find_header(path):
        return read_wfdb(header)
    if path.is_dir():
        raise FileFault("this is a folder; name a recording inside it")
    if not path.exists():
        raise FileFault("no such file or WFDB record")
    if not path.is_file():
        raise FileFault("a pipe or device cannot be read twice; save it to a file first")
    if not checked_size(path):
        raise FileFault("the file is empty")
    with path.open("rb") as file:
        head = file.read(256)
    suffix = path.suffix.lower()
    if is_edf(head):
        return read_edf(path)
    if head.startswith((b"RIFF", b"RIFX", b"RF64")) and head[8:12] == b"WAVE":
        return read_wav(path)
    if head.startswith(b"\x93NUMPY"):
        return read_npy(path)
    if head.startswith(b"PK") and (suffix == ".npz" or b".npy" in head):
        return read_npz(path)
    for magic, what in _FOREIGN.items():
        if head.startswith(magic):
            raise FileFault(f"this is {what}")
    if suffix in _PROMISED:
        raise FileFault(
            f"this is not {_PROMISED[suffix]} file; give it the extension of its format"
        )
    if suffix == ".hea":
        raise FileFault("wfdb needs the header's extension in lower case; rename it")
    return read_text(path)
