"""From a file to a table with a row for each conversion."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bioadc.base.arrays import Samples
from bioadc.base.errors import BioadcError
from bioadc.base.units import format_si
from bioadc.commands.analyze.clocking import (
    edge_times,
    is_still_changing,
    quietest_phase,
    steady_period,
)
from bioadc.recordings.choosing import Channels, find_channel, listed, names_in, names_several
from bioadc.recordings.formats.detection import PathOrArray, read_source
from bioadc.recordings.opening import override_notes, rate_of
from bioadc.recordings.samples.scales import NOT_A_VOLTAGE
from bioadc.recordings.samples.source import Asked, Channel, FileFault, Source
from bioadc.recordings.tables.resampling import values_at

FEWEST_POINTS, MOST_POINTS = 64, 2**22

_MOST_VALUES = 2**26  # of all the channels that are read
_FEWEST_CHANGES = 32  # from which held codes can be told


@dataclass(frozen=True)
class Selection:
    """The options of `analyze` that choose samples."""

    channel: Channels | None
    rate: float | None
    base: int | None
    time: str | int | None
    clock: str | int | None
    edge: str
    skip: int
    points: int | None

    def __post_init__(self) -> None:
        if self.base not in (None, 2, 10, 16):
            raise BioadcError(f"--base cannot be {self.base!r}; give 2, 10 or 16")
        if self.edge not in ("rising", "falling"):
            raise BioadcError(f"--edge cannot be {self.edge!r}; give rising or falling")
        if not isinstance(self.skip, int | np.integer) or self.skip < 0:
            raise BioadcError(f"--skip cannot be {self.skip!r}; give a whole number from 0 up")
        if self.points is not None and self.points not in range(FEWEST_POINTS, MOST_POINTS + 1):
            raise BioadcError(
                f"--points cannot be {self.points!r}; give {FEWEST_POINTS} to {MOST_POINTS}"
            )

    def stretch(self, length: int) -> range:
        rows = range(length)[self.skip :]
        if len(rows) < (self.points or FEWEST_POINTS):
            after = " after --skip" if self.skip else ""
            fix = "lower --points" if self.points else f"capture {FEWEST_POINTS} or more"
            raise FileFault(f"{len(rows)} samples{after} are too few; {fix}")
        if not self.points and len(rows) > MOST_POINTS:
            raise FileFault(f"it has over {MOST_POINTS} samples; choose a stretch with --points")
        return rows[: self.points]


@dataclass(frozen=True)
class Conversions:
    """`values` has a column for each of `channels`."""

    channels: list[Channel]
    values: Samples
    rate_hz: float
    notes: list[str]


def read_conversions(file: PathOrArray, selection: Selection, *, several: bool) -> Conversions:
    names = names_in(selection.channel) + names_in(selection.clock)
    found = read_source(file, Asked(selection.rate, selection.time, names, selection.base))
    clock = None if selection.clock is None else _named(found, [selection.clock])[0]
    channels = _chosen(found, selection.channel, clock, several)
    for each in filter(None, (*channels, clock)):
        if each.fault:
            raise FileFault(each.fault)
    notes = [*found.notes, *(note for each in channels for note in each.notes)]
    # A file with far more rows than codes is a waveform, and --rate says when to read it.
    is_waveform = selection.rate and (channels[0].rate_hz or 0) > 1.9 * selection.rate
    if clock or channels[0].uneven_rows or is_waveform:
        values, rate_hz, note = _at_edges(channels, clock, selection)
        notes = [each for each in notes if not re.search("sampled at|does not fit", each)] + [note]
    else:
        rate_hz = _rate(channels[0], selection.rate)
        rows = selection.stretch(min(each.length for each in channels))
        values = np.column_stack([each.read(rows.start, len(rows)) for each in channels])
        notes += override_notes(channels[0], selection.rate, None)
    if len(missing := np.flatnonzero(~np.isfinite(values).all(axis=1))):
        raise FileFault(
            f"a sample is missing; {clean_stretch(missing, len(values), selection.skip)}"
        )
    if not clock and (held := _rows_a_code(values)) > 1:
        values, rate_hz = values[::held], rate_hz / held
        notes.append(f"each code stands for {held} rows, so it is read once, at {rate_hz:g} Hz")
    return Conversions(channels, values, rate_hz, list(dict.fromkeys(notes)))


def clean_stretch(spoilt: Sequence[int] | np.ndarray, count: int, skipped: int) -> str:
    """Advice that names the longest stretch without any of the `spoilt` samples."""
    bounds = np.concatenate([[-1], spoilt, [count]])
    at = int(np.diff(bounds).argmax())
    first, length = bounds[at] + 1, bounds[at + 1] - bounds[at] - 1
    return f"the longest clean stretch is --skip {skipped + first} --points {length}"


def _named(found: Source, wanted: Sequence[object]) -> list[Channel]:
    return [found.channels[find_channel(found.channels, each)] for each in wanted]


def _chosen(
    found: Source, wanted: Channels | None, clock: Channel | None, several: bool
) -> list[Channel]:
    if wanted is None:
        channels = [each for each in found.channels if each is not clock]
        channels = [each for each in channels if each.unit != NOT_A_VOLTAGE] or channels
        if faults := [each.fault for each in channels if each.fault]:
            raise FileFault(faults[0])
        if not several and len(channels) > 1:  # flags and constants hold no codes
            channels = [each for each in channels if _levels(each) > 2] or channels
    else:
        channels = _named(found, listed(wanted) if names_several(found, wanted) else [wanted])
    if not channels:
        raise FileFault("there is no channel of codes; check --channel and --clock")
    if len(channels) > 1 and not several:
        names = ", ".join(each.name for each in channels[:8])
        raise FileFault(
            f"it has {len(channels)} channels ({names}); choose one with --channel, or join bits "
            "with --weights"
        )
    return channels


def _levels(channel: Channel) -> int:
    return len(np.unique(channel.read(0, min(channel.length, 2**16))))


def _rate(channel: Channel, rate: float | None) -> float:
    if rate_hz := rate_of(channel, rate):
        return rate_hz
    hint = f" ({channel.rate_hint})" if channel.rate_hint else ""
    raise FileFault(f"the sample rate is not stated; give --rate in Hz{hint}")


def _waveform(channel: Channel) -> tuple[Samples, Samples]:
    """Its times and values as they are stored. Without a rate, rows are timed by their numbers."""
    if rows := channel.uneven_rows:
        return rows.seconds(0, rows.count), rows.values(0, rows.count)
    return np.arange(channel.length) / (channel.rate_hz or 1.0), channel.read(0, channel.length)


def _at_edges(
    channels: list[Channel], clock: Channel | None, selection: Selection
) -> tuple[Samples, float, str]:
    """The values, their rate, and a note on how they were taken."""
    timed = clock or channels[0]
    rows = timed.uneven_rows
    if (rows.count if rows else timed.length) * len(channels) > _MOST_VALUES:
        raise FileFault(f"it has over {_MOST_VALUES} values to read; save a shorter run")
    times, levels = _waveform(timed)
    is_held = rows.is_held if rows else not (levels % 1).any()
    waveforms = [_waveform(each) for each in channels]
    if clock:
        edges = edge_times(times, levels, rising=selection.edge == "rising", is_held=is_held)
        note = f"it is read at the {selection.edge} edges of {clock.name}"
    elif selection.rate:
        count = math.floor((times[-1] - times[0]) * selection.rate + 1e-6)
        last = selection.stretch(count).stop
        edges = times[0] + np.arange(last) / selection.rate
        edges += (delay := quietest_phase(edges, waveforms))
        note = (
            f"it is read at --rate, from {format_si(delay, 's')} after its start, where it moves "
            "least; --clock follows a clock in the file"
        )
    else:
        raise FileFault("its time steps are uneven; name its clock with --clock, or give --rate")
    stretch = selection.stretch(len(edges))
    edges = edges[stretch.start : stretch.stop]
    period = steady_period(edges, selection.skip)

    if not is_held and any(is_still_changing(edges, *each) for each in waveforms):
        fix = "give the other --edge, or another --clock" if clock else "give --clock"
        raise FileFault(f"it is still changing at the instants at which it is read; {fix}")
    values = np.column_stack([values_at(edges, *each, is_held) for each in waveforms])
    if rows or timed.rate_hz:
        return values, 1 / period, note
    return values, _rate(timed, selection.rate), note


def _rows_a_code(values: Samples) -> int:
    """Over 1 where a fast analyser or a test bench has saved each code several times."""
    changes = np.flatnonzero(np.diff(values, axis=0).any(axis=1))
    return int(np.gcd.reduce(np.diff(changes))) if len(changes) >= _FEWEST_CHANGES else 1
