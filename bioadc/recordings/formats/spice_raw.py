"""SPICE's `.raw` files from ngspice, LTspice and Xyce, as text or binary.

A file holds one or more plots. Each has a header of `Key: value` lines, a list of variables, and
then the values of all variables, point by point.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from bioadc.base.scratch import nameless_file, naming_a_full_folder
from bioadc.recordings.samples.pieces import CHUNK
from bioadc.recordings.samples.source import (
    Asked,
    Channel,
    FileFault,
    Reader,
    Source,
    length_note,
    printable,
    shifted,
)
from bioadc.recordings.tables.channels import Facts, channels_of
from bioadc.recordings.tables.roles import Column

_DAMAGED = "its SPICE header or values are damaged; run the simulation again"
_UNITS = {"time": "s", "voltage": "V", "current": "A", "device_current": "A", "subckt_current": "A"}
_LONGEST_LINE = 1 << 16
_MOST_RUNS = 256


@dataclass(frozen=True)
class _Plot:
    """`fields` are the header's lines, by their keys in lower case."""

    fields: dict[str, str]
    variables: list[tuple[str, str]]  # name and kind
    is_binary: bool

    @property
    def points(self) -> int:
        return int(self.fields["no. points"])

    @property
    def flags(self) -> list[str]:
        return self.fields.get("flags", "").lower().split()

    @property
    def is_transient(self) -> bool:
        return self.variables[0][1] == "time" and "complex" not in self.flags

    @property
    def is_ltspice(self) -> bool:
        return "forward" in self.flags or "ltspice" in self.fields.get("command", "").lower()

    def formats(self) -> list[str]:
        """The NumPy type of each variable. LTspice saves all but the first in single precision."""
        count = len(self.variables)
        if "complex" in self.flags:
            return ["<c16"] * count
        single = self.is_binary and self.is_ltspice and "double" not in self.flags
        return ["<f8", *["<f4" if single else "<f8"] * (count - 1)]


def is_spice_raw(head: bytes) -> bool:
    text = head.replace(b"\0", b"").lstrip(b"\xff\xfe\xef\xbb\xbf")
    return text.startswith(b"Title:") and bool(re.search(rb"(?m)^Plotname:", text))


def read_spice_raw(path: Path, asked: Asked) -> Source:
    runs: list[list[Column]] = []
    notes: list[str] = []
    with path.open("rb") as file:
        encoding = "utf-16-le" if b"\0" in file.read(8) else "utf-8"
        file.seek(0)
        try:
            while plot := _read_header(file, encoding):
                arrays = _read_values(file, plot, encoding)
                if plot.is_transient and len(arrays[0]):
                    runs += _runs(plot, arrays)
                    notes += _notes(plot, len(arrays[0]))
        except (ValueError, KeyError, IndexError):
            raise FileFault(_DAMAGED) from None
    if not runs:
        raise FileFault("it holds no transient analysis; save the result of a .tran")
    if len(runs) > _MOST_RUNS:
        raise FileFault(f"it holds over {_MOST_RUNS} runs; save fewer steps")
    channels: list[Channel] = []
    for number, columns in enumerate(runs, 1):
        for each in channels_of(columns, Facts(is_simulated=True), asked):
            channels.append(replace(each, name=f"{each.name}@{number}") if len(runs) > 1 else each)
    if len(runs) > 1:
        notes.append(f"it holds {len(runs)} runs, so each channel has its run's number after an @")
    return Source("SPICE", tuple(channels), tuple(dict.fromkeys(notes)))


def _lines(file: IO[bytes], encoding: str) -> Iterator[str]:
    """The lines that are not blank. The file is left at the end of the last line taken."""
    while line := file.readline(_LONGEST_LINE):
        if encoding == "utf-16-le":
            line += file.read(1)
        if text := line.decode(encoding, "replace").strip(" \t\r\n\ufeff"):
            yield text


def _read_header(file: IO[bytes], encoding: str) -> _Plot | None:
    fields: dict[str, str] = {}
    variables: list[tuple[str, str]] = []
    lines = _lines(file, encoding)
    for line in lines:
        key, _, value = line.partition(":")
        key = key.lower()
        if not fields and key not in ("title", "plotname"):
            return None  # Xyce may put a table of sensitivities after its last plot
        if key in ("binary", "values"):
            return _Plot(fields, variables, key == "binary")
        fields[key] = value.strip()
        if key == "variables":
            for row in islice(lines, int(fields["no. variables"])):
                _, name, kind, *_ = row.split("\t") if row.count("\t") > 1 else row.split()
                variables.append((printable(name), kind.split()[0].lower()))
    if fields:
        raise FileFault(_DAMAGED)
    return None


def _read_values(file: IO[bytes], plot: _Plot, encoding: str) -> list[NDArray[Any]]:
    """An array for each variable, mapped from the disk. The file is left at the next plot."""
    point = np.dtype([(f"v{i}", each) for i, each in enumerate(plot.formats())])
    if not plot.is_binary:
        file = _as_binary(_lines(file, encoding), plot)
    start = file.tell()
    present = (file.seek(0, 2) - start) // point.itemsize
    # A simulator that was stopped leaves the count at 0.
    count = min(plot.points or present, present)
    file.seek(start + count * point.itemsize)
    if not count:
        return [np.empty(0)]
    end = file.tell()
    if plot.is_binary and "fastaccess" in plot.flags:  # variable by variable
        if count < plot.points:
            raise FileFault(_DAMAGED)
        whole = np.dtype([(f"v{i}", each, count) for i, each in enumerate(plot.formats())])
        table = np.memmap(file, whole, "r", start, (1,))[0]
    else:
        table = np.memmap(file, point, "r", start, (count,))
    file.seek(end)
    return [table[name] for name in point.names or ()]


def _as_binary(lines: Iterator[str], plot: _Plot) -> IO[bytes]:
    """Each value has a line, and a point's first line starts with the point's number."""
    width = len(plot.variables)
    values = islice(lines, plot.points * width or None)
    copy = nameless_file(plot)
    while block := list(islice(values, width * max(CHUNK // width, 1))):
        if plot.is_transient:
            whole = block[: len(block) - len(block) % width]
            if any(len(line.split()) != 2 for line in whole[::width]):
                raise FileFault(_DAMAGED)
            with naming_a_full_folder():
                copy.write(np.array([line.split()[-1] for line in whole], "<f8").tobytes())
    copy.seek(0)
    return copy


def _runs(plot: _Plot, arrays: list[NDArray[Any]]) -> Iterator[list[Column]]:
    """A stepped simulation has its runs one after another, each from the first time again."""

    def reader(array: NDArray[Any]) -> Reader:
        return lambda first, count: np.array(array[first : first + count], float)

    stored_times, *signals = map(reader, arrays)

    def times(first: int, count: int) -> NDArray[np.float64]:
        values = stored_times(first, count)
        return np.abs(values) if plot.is_ltspice else values  # LTspice uses the sign as a flag

    count, starts = len(arrays[0]), [0]
    for first in range(0, count, CHUNK):
        starts += (first + 1 + np.flatnonzero(np.diff(times(first, CHUNK + 1)) < 0)).tolist()
    for start, end in islice(pairwise([*starts, count]), _MOST_RUNS + 1):
        yield [
            Column(name, name, _UNITS.get(kind, ""), end - start, shifted(read, start))
            for (name, kind), read in zip(plot.variables, [times, *signals], strict=True)
        ]


def _notes(plot: _Plot, points: int) -> Iterator[str]:
    if points < plot.points:
        yield length_note("it", points, plot.points, "points")
    if "ltspice" in plot.fields.get("command", "").lower() and "nocompression" not in plot.flags:
        yield "LTspice drops points, which adds distortion, unless .options plotwinsize=0 is set"
