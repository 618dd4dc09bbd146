"""Telling a file's format, from its content wherever that shows it."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from bioadc.base.errors import BioadcError
from bioadc.recordings.formats.edf import is_edf, read_edf
from bioadc.recordings.formats.labview import is_lvm, read_lvm
from bioadc.recordings.formats.matlab import read_matlab
from bioadc.recordings.formats.numpy_files import read_array, read_npy, read_npz
from bioadc.recordings.formats.spice_raw import is_spice_raw, read_spice_raw
from bioadc.recordings.formats.wav import read_wav
from bioadc.recordings.formats.wfdb_record import find_header, read_wfdb
from bioadc.recordings.formats.workbook import read_workbook
from bioadc.recordings.samples.source import (
    Asked,
    Channel,
    FileFault,
    Samples,
    Source,
    checked_size,
)
from bioadc.recordings.text.reader import read_text

PathOrArray = str | os.PathLike[str] | ArrayLike

_FORMATS = "WFDB, EDF, BDF, WAV, NumPy, MATLAB, Excel, SPICE, LabVIEW or text"
_HEAD_BYTES = 4096
_OUT_OF_RANGE = 1e15  # instruments write 9.9e37 or the largest float for an overload
_PROMISED = {".edf": "an EDF", ".bdf": "a BDF", ".wav": "a WAV", ".npy": "a NumPy"}
_PROMISED |= {".npz": "a NumPy"}
_FOREIGN = {
    b"PK\x03\x04": "a zip archive or a workbook that is no .xlsx; unpack it, or save it as .xlsx",
    b"\xd0\xcf\x11\xe0": "an older or locked Office document; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF": f"a PDF; export the samples as {_FORMATS}",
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
def errors_named(name: str) -> Iterator[None]:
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


def read_source(source: PathOrArray, asked: Asked = Asked()) -> Source:
    found = (
        _read_file(local_path(source), asked)
        if isinstance(source, str | os.PathLike)
        else read_array(source, asked)
    )
    if not any(channel.length for channel in found.signals or found.channels):
        faults = (channel.fault for channel in found.channels if channel.fault)
        raise FileFault(next(faults, "it holds no samples"))
    if asked.time is not None and found.format.startswith(("WFDB", "EDF", "BDF", "WAV")):
        raise FileFault(f"{found.format} has no time column; leave out --time")
    return replace(found, channels=tuple(map(_within_range, found.channels)))


def _within_range(channel: Channel) -> Channel:
    def read(first: int, count: int) -> Samples:
        samples = channel.read(first, count)
        return np.where(np.abs(samples) < _OUT_OF_RANGE, samples, np.nan)

    return replace(channel, read=read)


def _read_file(path: Path, asked: Asked) -> Source:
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
        head = file.read(_HEAD_BYTES)
    suffix = path.suffix.lower()
    if is_edf(head[:256]):
        return read_edf(path)
    if head.startswith((b"RIFF", b"RIFX", b"RF64")) and head[8:12] == b"WAVE":
        return read_wav(path)
    if head.startswith(b"\x93NUMPY"):
        return read_npy(path, asked)
    if head.startswith(b"PK") and (suffix == ".npz" or b".npy" in head[:256]):
        return read_npz(path, asked)
    if head.startswith(b"PK") and (
        suffix in (".xlsx", ".xlsm") or re.search(rb"xl/|\[Content_|docProps", head[:256])
    ):
        return read_workbook(path, asked)
    if head.startswith(b"MATLAB ") or (suffix == ".mat" and b"\0" in head[:20]):
        return read_matlab(path, asked)
    if is_spice_raw(head):
        return read_spice_raw(path, asked)
    if is_lvm(head):
        return read_lvm(path, asked)
    for magic, what in _FOREIGN.items():
        if head.startswith(magic):
            raise FileFault(f"this is {what}")
    if suffix in _PROMISED:
        raise FileFault(
            f"this is not {_PROMISED[suffix]} file; give it the extension of its format"
        )
    if suffix == ".hea":
        raise FileFault("wfdb needs the header's extension in lower case; rename it")
    return read_text(path, asked)
