"""A set of named arrays, as NumPy and MATLAB save them: signals, times, a rate, units, names."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bioadc.recordings.samples.scales import stated_unit
from bioadc.recordings.samples.source import Asked, Channel, FileFault, Reader, printable
from bioadc.recordings.tables.channels import Facts, channels_of
from bioadc.recordings.tables.headings import SECONDS_PER, is_time_name, name_and_unit
from bioadc.recordings.tables.roles import Column, count_step

Loader = Callable[[], Any]  # gives an array, or something that is sliced like one

_MAX_CHANNELS = 1024
_FEWEST_SAMPLES = 16  # of an array beside a far longer one; fewer are settings
_RATE = re.compile(r"(?i)(fs|sfreq|sr|srate|fsample|rate|sampl(e|ing)_?(rate|freq\w*))(_?hz)?")
_UNIT = re.compile(r"(?i)units?")
_NAMES = re.compile(r"(?i)labels?|leads|channels|(ch|channel|sig|lead)_?names?")


def array_channels(arrays: Mapping[str, Loader], asked: Asked) -> tuple[Channel, ...]:
    """The fields of a structure are named `structure.field`."""
    if "" in arrays and (fields := arrays[""]().dtype.names):
        whole = arrays[""]
        arrays = {printable(name): _field(whole, name) for name in fields}

    def stated(key: re.Pattern[str], kinds: str) -> list[Any]:
        found = (load() for name, load in arrays.items() if key.fullmatch(name.split(".")[-1]))
        small = (np.ravel(a) for a in found if a.dtype.kind in kinds and a.size <= _MAX_CHANNELS)
        return [item for array in small for item in array.astype(kinds[0]).tolist()]

    rates = set(stated(_RATE, "diuf"))
    if intervals := stated(re.compile("isi"), "diuf"):  # Biopac
        seconds = SECONDS_PER.get("".join(stated(re.compile("isi_units"), "US")).strip())
        rates |= {1 / (step * seconds) for step in intervals if step and seconds}
    units, names = ([printable(text) for text in stated(key, "US")] for key in (_UNIT, _NAMES))

    tables = {
        name: load
        for name, load in arrays.items()
        if not name or (load().dtype.kind in "iuf" and load().size > 1)
        if not _RATE.fullmatch(name.split(".")[-1])
    }
    columns, left_out = [], []
    longest = max((max(load().shape, default=0) for load in tables.values()), default=0)
    for name, load in tables.items():
        try:
            own = _columns(name, load, names, units)
        except FileFault:
            if max(load().shape, default=0) == longest:
                raise
            own = []
        if not own or (own[0].length < longest and _is_no_signal(own[0], longest)):
            left_out.append(name)
        else:
            columns += own
    facts = Facts(
        next(iter(rates)) if len(rates) == 1 else None,
        stated_unit(units[0]) if len(set(units)) == 1 else None,
        "it holds several rates" if len(rates) > 1 else "",
    )
    channels = channels_of(columns, facts, asked)
    notes = (f"not taken as signals: {', '.join(left_out[:8])}",) if left_out else ()
    return tuple(replace(channel, notes=notes + channel.notes) for channel in channels)


def _field(load: Loader, name: str) -> Loader:
    return lambda: load()[name]


def _is_no_signal(column: Column, longest: int) -> bool:
    """Settings, or the places of events such as beats."""
    rising = bool((np.diff(column.first_values()) > 0).all()) and not is_time_name(column.name)
    is_short = column.length < min(_FEWEST_SAMPLES, longest / 4)
    return is_short or (rising and (4 * column.length < longest or not count_step(column)))


def _columns(name: str, load: Loader, names: list[str], units: list[str]) -> list[Column]:
    """Time runs along the array's longer side."""
    shape = load().shape
    if load().dtype.kind not in "iuf":
        raise FileFault("it does not hold real numbers; pass the samples as a plain array")
    if len(shape) not in (1, 2) or (len(shape) == 2 and min(shape) > _MAX_CHANNELS):
        raise FileFault(
            f"its shape is {shape}; give one signal, or a table of up to {_MAX_CHANNELS}"
        )
    count = 1 if len(shape) == 1 else min(shape)

    def reader(index: int) -> Reader:
        def read(first: int, length: int) -> Any:
            rows = slice(first, first + length)
            where = (
                rows if len(shape) == 1 else (index, rows) if shape[0] < shape[1] else (rows, index)
            )
            return np.array(load()[where], dtype=float)

        return read

    unit = name_and_unit(name.split(".")[-1])[1]
    is_time = is_time_name(name) or unit.lower() in SECONDS_PER
    named = len(names) == count and not is_time
    return [
        Column(
            names[index] if named else name if count == 1 else "",
            f"{name or 'column'} {index}",
            units[index] if len(units) == count > 1 and not unit else unit,
            max(shape),
            reader(index),
        )
        for index in range(count)
    ]
