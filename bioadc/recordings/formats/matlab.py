"""MATLAB's files: up to version 7 with SciPy, which loads them whole, and 7.3 with h5py."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bioadc.recordings.formats.matlab_limits import check_limits
from bioadc.recordings.formats.named_arrays import Loader, array_channels
from bioadc.recordings.samples.scales import stated_unit
from bioadc.recordings.samples.source import (
    Asked,
    Channel,
    FileFault,
    Reader,
    Source,
    check_unpacked,
    printable,
)

_DAMAGED = "it is truncated or is no MATLAB file; save it again"
_DEEPEST = 6
_MOST_ITEMS = 100_000  # of text or cells, which are read whole


def read_matlab(path: Path, asked: Asked) -> Source:
    try:
        with warnings.catch_warnings(action="ignore"):
            arrays = dict(_variables(path))
    except (PermissionError, FileFault):
        raise
    except MemoryError:
        raise FileFault("it does not fit into memory; save it with -v7.3, or less in it") from None
    except Exception:  # both libraries raise all kinds on a bad file
        raise FileFault(_DAMAGED) from None
    if {"data", "datastart", "dataend", "samplerate", "titles"} <= arrays.keys():
        return Source("MATLAB", _labchart_channels(arrays))
    channels = array_channels({name: _loader(array) for name, array in arrays.items()}, asked)
    if not channels:
        raise FileFault(
            "it holds no array of samples; save a table or timetable as a matrix, with table2array"
        )
    return Source("MATLAB", channels)


def _loader(array: Any) -> Loader:
    return lambda: array


def _variables(path: Path) -> Iterator[tuple[str, Any]]:
    with path.open("rb") as file:
        is_hdf5 = file.read(10) == b"MATLAB 7.3"
    if is_hdf5:
        import h5py

        yield from _hdf5_fields("", h5py.File(path, "r", locking=False), 0)
    else:
        from scipy.io import loadmat

        check_limits(path)
        for name, value in loadmat(path, simplify_cells=True, appendmat=False).items():
            if not name.startswith("__"):
                yield from _fields(printable(name), value, 0)


def _fields(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    """Structures and cells, flattened."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.ravel().tolist()
    if isinstance(value, list) and not all(isinstance(item, str) for item in value):
        value = dict(enumerate(value, 1))
    if isinstance(value, dict):
        for key, item in value.items() if depth < _DEEPEST else ():
            yield from _fields(f"{name}.{printable(str(key))}", item, depth + 1)
    else:
        yield name, np.asarray(value)


def _hdf5_fields(prefix: str, group: Any, depth: int) -> Iterator[tuple[str, Any]]:
    import h5py

    def texts(chars: Any) -> list[str]:
        return ["".join(map(chr, row)) for row in np.atleast_2d(chars[()].T)]

    for key in group:
        # Links and external storage would lead to other files.
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        item, name = group[key], prefix + printable(key)
        kind = item.attrs.get("MATLAB_class", b"double")
        if isinstance(item, h5py.Group):
            yield from _hdf5_fields(f"{name}.", item, depth + 1) if depth < _DEEPEST else ()
        elif item.external or {"MATLAB_empty", "MATLAB_object_decode"} & {*item.attrs}:
            continue
        elif kind in (b"char", b"cell") and item.size > _MOST_ITEMS:
            continue
        elif kind == b"char":
            yield name, np.array(texts(item))
        elif kind == b"cell":
            cells = [group.file[reference] for reference in item[()].ravel()]
            if all(cell.attrs.get("MATLAB_class") == b"char" for cell in cells):
                yield name, np.array([texts(cell)[0] for cell in cells])
            else:
                yield from ((f"{name}.{i}", cell) for i, cell in enumerate(cells, 1))
        else:
            check_unpacked(item.nbytes, Path(group.file.filename))
            yield name, item


def _labchart_channels(arrays: dict[str, Any]) -> tuple[Channel, ...]:
    """LabChart puts every block of every channel into one vector."""

    def reader(start: int) -> Reader:
        return lambda first, count: data[start + first : start + first + count].astype(float)

    data, titles = np.ravel(arrays["data"]), np.ravel(arrays["titles"])
    units = np.ravel(arrays.get("unittext", ""))
    channels = []
    try:
        starts, ends, rates, unit_places = (
            np.reshape(arrays.get(key, np.zeros_like(arrays["dataend"])), (len(titles), -1))
            for key in ("datastart", "dataend", "samplerate", "unittextmap")
        )
        for at in zip(*np.nonzero(starts > 0), strict=True):
            name = printable(str(titles[at[0]])) + (
                f" block {at[1] + 1}" if starts.shape[1] > 1 else ""
            )
            unit = str(units[int(unit_places[at]) - 1]) if unit_places[at] > 0 else ""
            if "scaleunits" in arrays:  # saved as 16-bit codes
                unit = "counts"
            start, end = int(starts[at]) - 1, min(int(ends[at]), len(data))
            stated = stated_unit(printable(unit), name)
            channels.append(Channel(name, float(rates[at]), stated, end - start, reader(start)))
    except (ValueError, IndexError, TypeError):
        raise FileFault(_DAMAGED) from None
    return tuple(channels)
