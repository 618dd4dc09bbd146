"""What a format's reader finds in a file, before the user's options are applied."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bioadc.base.errors import BioadcError
from bioadc.recordings.samples.scales import may_be_voltage

Samples = NDArray[np.float64]
Reader = Callable[[int, int], Samples]

MAX_FILE_BYTES = 8 * 10**9


class FileFault(BioadcError):
    """A reader's complaint, worded to follow the file's name. It never quotes the file's text."""


@dataclass(frozen=True)
class Asked:
    """The user's options that bear on how a table's rows are put on a grid.

    A column whose name is among `channels` is a signal, whatever that name suggests.
    """

    rate: float | None = None
    time: str | int | None = None
    channels: tuple[str, ...] = ()
    base: int | None = None


@dataclass(frozen=True)
class UnevenRows:
    """A signal before it was resampled. `is_held`: each value lasts until the next row."""

    count: int
    seconds: Reader
    values: Reader
    is_held: bool


@dataclass(frozen=True)
class Channel:
    """One signal as it is stored. `read(first, count)` gives values in `unit`, NaN where missing.

    A rate or unit that the file does not state is None, and its hint may help the user find it.
    """

    name: str
    rate_hz: float | None
    unit: str | None
    length: int
    read: Reader
    notes: tuple[str, ...] = ()
    rate_hint: str = ""
    unit_hint: str = ""
    fault: str = ""  # why this one cannot be read, which need not stop the others
    bits: int | None = None  # of its words, if they are written in binary or the heading says
    uneven_rows: UnevenRows | None = None

    @classmethod
    def faulty(cls, name: str, unit: str | None, fault: str) -> "Channel":
        return cls(name, None, unit, 0, lambda first, count: np.empty(0), fault=fault)


@dataclass(frozen=True)
class Source:
    format: str
    channels: tuple[Channel, ...]
    notes: tuple[str, ...] = ()

    @property
    def signals(self) -> tuple[Channel, ...]:
        """The channels that are voltages, or may be. Clocks and counters are no channels."""
        return tuple(channel for channel in self.channels if may_be_voltage(channel.unit))


@dataclass(frozen=True)
class Segment:
    """`length` samples that belong at position `first` of a channel."""

    first: int
    length: int
    read: Reader


def joined(segments: Sequence[Segment]) -> Reader:
    """A reader of ordered segments, with NaN between them."""
    starts = [segment.first for segment in segments]

    def read(first: int, count: int) -> Samples:
        samples = np.full(count, np.nan)
        touched = slice(
            max(bisect_right(starts, first) - 1, 0), bisect_right(starts, first + count)
        )
        for segment in segments[touched]:
            low = max(first, segment.first)
            high = min(first + count, segment.first + segment.length)
            if low < high:
                samples[low - first : high - first] = segment.read(low - segment.first, high - low)
        return samples

    return read


def shifted(read: Reader, offset: int) -> Reader:
    return lambda first, count: read(first + offset, count)


def printable(text: str) -> str:
    """A name from a file, fit for one line of a terminal."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())[:80]


def length_note(what: str, present: int, promised: int, things: str) -> str:
    """The note on a file that is not as long as its header says. Under half is refused."""
    counts = f"{present} {things} where its header says {promised}"
    if 2 * present < promised:
        raise FileFault(f"{what} is truncated: it has {counts}; copy or export it again")
    return f"{what} is truncated: it has {counts}" if present < promised else f"{what} has {counts}"


def check_unpacked(unpacked: int, path: Path, most: int = MAX_FILE_BYTES) -> None:
    """Samples never pack a hundredfold, so a large file that does holds something else."""
    limit = min(max(100 * path.stat().st_size, 250 * 10**6), most)
    if unpacked > limit:
        raise FileFault(f"it unpacks to over {limit / 1e9:.2g} GB; save less in it")


def checked_size(path: Path) -> int:
    size = path.stat().st_size
    if size > MAX_FILE_BYTES:
        raise FileFault(
            f"{size / 1e9:.1f} GB is over the limit of {MAX_FILE_BYTES / 1e9:g} GB a file; "
            "save a shorter stretch or fewer channels"
        )
    return size
