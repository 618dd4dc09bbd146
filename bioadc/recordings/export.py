"""Writing a recording as WFDB or EDF.

wfdb and edfio write from whole arrays, so these simple files are streamed instead.
"""

import math
import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from bioadc.base.errors import BioadcError
from bioadc.recordings.choosing import distinct
from bioadc.recordings.recording import Recording
from bioadc.recordings.samples.pieces import CHUNK, extremes
from bioadc.recordings.samples.source import Samples

_EDF_LOW, _EDF_HIGH = -32768, 32767
_EDF_RECORD_SAMPLES = 30720  # the specification's 61440 bytes
_EDF_FIELD = 8
_WFDB_MISSING = -(2**31)


@dataclass(frozen=True)
class _Frames:
    """Channels in step: each frame holds `sizes` samples of them, one channel after the other."""

    channels: Sequence[Recording]
    rate_hz: float
    sizes: list[int]

    @classmethod
    def of(cls, recordings: Recording | Sequence[Recording]) -> "_Frames":
        channels = [recordings] if isinstance(recordings, Recording) else recordings
        if not all(each.length and 0 < each.rate_hz < math.inf for each in channels):
            raise BioadcError(f"{channels[0].source} has no samples to export")
        slowest = min(each.rate_hz for each in channels)
        ratios = [Fraction(each.rate_hz / slowest).limit_denominator(1000) for each in channels]
        common = math.lcm(*(ratio.denominator for ratio in ratios))
        frames = cls(channels, slowest / common, [int(ratio * common) for ratio in ratios])
        for each, size in zip(channels, frames.sizes, strict=True):
            pair = f"one record cannot hold {channels[0].channel!r} and {each.channel!r}"
            if not math.isclose(size * frames.rate_hz, each.rate_hz):
                raise BioadcError(f"{pair}: their rates share no frame; export them one by one")
            if not math.isclose(each.start_s, channels[0].start_s):
                raise BioadcError(f"{pair}: they start apart; give a --start on a sample of both")
        return frames

    @property
    def count(self) -> int:
        pairs = zip(self.channels, self.sizes, strict=True)
        return max(-(-each.length // size) for each, size in pairs)

    def names(self, width: int) -> list[str]:
        names = [_ascii(each.channel, width) for each in self.channels]
        names = [name.replace("EDF Annotations", "signal") for name in names]
        return distinct(names, range(len(names)), width)

    def blocks(self, per_row: int = 1) -> Iterator[list[Samples]]:
        """Each channel's volts, in rows of so many frames. NaN stands past a channel's end."""
        rows, step = -(-self.count // per_row), max(CHUNK // (per_row * max(self.sizes)), 1)
        for row in range(0, rows, step):
            blocks = [np.full((min(step, rows - row), per_row * n), np.nan) for n in self.sizes]
            for each, block in zip(self.channels, blocks, strict=True):
                first = row * block.shape[1]
                if (count := min(block.size, each.length - first)) > 0:
                    block.flat[:count] = each.read(first, count)
            yield blocks


def check_export(recordings: Sequence[Recording], kind: str) -> list[str]:
    """Refuses what no record can hold, without reading a sample. Gives notes on the rest."""
    frames = _Frames.of(recordings)
    if kind == "edf":
        _edf_record(frames)
    filled = "its last value" if kind == "edf" else "missing samples"
    pairs = zip(recordings, frames.sizes, strict=True)
    short = ", ".join(each.channel for each, size in pairs if each.length < frames.count * size)
    return [f"the export fills the end of {short} with {filled}"] if short else []


def write_wfdb(
    recording: Recording | Sequence[Recording], folder: str | os.PathLike[str], name: str
) -> Path:
    """Write `name`.hea and `name`.dat in mV, each peak at 32-bit full scale. Gives the .hea."""
    if not re.fullmatch(r"[-\w]+", name, re.ASCII):
        raise BioadcError(f"{name!r} is not a WFDB record name; use letters, digits, _ and -")
    frames = _Frames.of(recording)
    peaks_mv = [max(map(abs, _span(each))) * 1e3 for each in frames.channels]
    gains = [float(f"{(2**31 - 2**16) / max(peak, 1e-6):.6g}") for peak in peaks_mv]
    header = Path(folder) / f"{name}.hea"
    initials, sums = list[int](), np.zeros(len(gains), np.int64)
    with _whole_file(header) as header_file, _whole_file(header.with_suffix(".dat")) as file:
        for blocks in frames.blocks():
            codes = [
                np.nan_to_num(np.rint(volts * 1e3 * gain), nan=_WFDB_MISSING).astype("<i4")
                for volts, gain in zip(blocks, gains, strict=True)
            ]
            file.write(np.hstack(codes).tobytes())
            sums += [each.sum(dtype=np.int64) for each in codes]
            initials = initials or [int(each[0, 0]) for each in codes]
        checksums = (sums + 2**15) % 2**16 - 2**15
        lines = [f"{name} {len(gains)} {_plain(frames.rate_hz)} {frames.count}\n"]
        for size, gain, initial, checksum, label in zip(
            frames.sizes, gains, initials, checksums, frames.names(60), strict=True
        ):
            form = f"32x{size}" if size > 1 else "32"
            lines.append(
                f"{name}.dat {form} {_plain(gain)}(0)/mV 32 0 {initial} {checksum} 0 {label}\n"
            )
        header_file.write("".join(lines).encode())
    return header


@dataclass(frozen=True)
class _EdfScale:
    """`low` and `high` are as the header has them. A channel's `last` value pads it."""

    unit: str
    per_volt: float
    low: str
    high: str
    last: float

    @classmethod
    def of(cls, channel: Recording) -> "_EdfScale":
        span = _span(channel)
        unit, per_volt = ("uV", 1e6) if max(map(abs, span)) < 1 else ("V", 1.0)
        low = _edf_number(span[0] * per_volt, ROUND_FLOOR)
        high = _edf_number(max(span[1] * per_volt, float(low) + 1e-3), ROUND_CEILING)
        return cls(unit, per_volt, low, high, channel.read(channel.length - 1, 1)[0])

    def codes(self, volts: Samples) -> NDArray[np.int16]:
        step = (float(self.high) - float(self.low)) / (_EDF_HIGH - _EDF_LOW)
        above = np.nan_to_num(volts, nan=self.last) * self.per_volt - float(self.low)
        return (np.rint(above / step) + _EDF_LOW).astype("<i2")


def write_edf(recording: Recording | Sequence[Recording], path: str | os.PathLike[str]) -> Path:
    """Write an anonymous EDF file whose 16 bits span just each signal's range.

    EDF holds whole data records. If no record size suits both the rate and the length, the last
    sample is repeated to fill the last record.
    """
    frames = _Frames.of(recording)
    scales = [_EdfScale.of(each) for each in frames.channels]
    per_record, record_s = _edf_record(frames)
    records, count = -(-frames.count // per_record), len(scales)
    fields = [
        *(("0", 8), ("X X X X", 80), ("Startdate X X X X", 80), ("01.01.85", 8), ("00.00.00", 8)),
        *((256 * (1 + count), 8), ("", 44), (records, 8), (record_s, 8), (count, 4)),
    ]
    signals = [
        (
            *((label, 16), ("", 80), (scale.unit, 8), (scale.low, 8), (scale.high, 8)),
            *((_EDF_LOW, 8), (_EDF_HIGH, 8), ("", 80), (per_record * size, 8), ("", 32)),
        )
        for label, scale, size in zip(frames.names(16), scales, frames.sizes, strict=True)
    ]
    fields += [field for of_each in zip(*signals, strict=True) for field in of_each]
    with _whole_file(Path(path)) as file:
        file.write("".join(str(value).ljust(width) for value, width in fields).encode())
        for blocks in frames.blocks(per_record):
            file.write(np.hstack([*map(_EdfScale.codes, scales, blocks)]).tobytes())
    return Path(path)


def _edf_record(frames: _Frames) -> tuple[int, str]:
    """Frames and seconds in a data record: true to the rate, then to the length, then near 1 s."""
    rate_hz, length = frames.rate_hz, frames.count
    fewest = length // 10**_EDF_FIELD + 1
    sizes = np.arange(fewest, max(_EDF_RECORD_SAMPLES // sum(frames.sizes), fewest) + 1)
    seconds = sizes / rate_hz
    shift = 10.0 ** (_EDF_FIELD - 2 - np.floor(np.log10(np.maximum(seconds, 1))))
    errors = np.abs(np.rint(seconds * shift) / shift / seconds - 1)
    if errors.min() > 1e-5:
        raise BioadcError(f"EDF cannot state a rate of {rate_hz:g} Hz; export as WFDB")
    tolerance = 1e-14 if errors.min() < 1e-14 else max(errors.min(), 1e-7)
    best = np.lexsort((np.abs(np.log(seconds)), -length % sizes, errors > tolerance))[0]
    return int(sizes[best]), _edf_number(seconds[best], ROUND_HALF_EVEN)


def _edf_number(value: float, rounding: str) -> str:
    if abs(value) < 10**_EDF_FIELD:
        for decimals in range(_EDF_FIELD - 2, -1, -1):
            text = f"{Decimal(value).quantize(Decimal(10) ** -decimals, rounding):f}"
            if len(text) <= _EDF_FIELD:
                return text.rstrip("0").rstrip(".") if decimals else text
    raise BioadcError(f"{value:g} does not fit an EDF header; export as WFDB")


def _span(recording: Recording) -> tuple[float, float]:
    span = extremes(recording.read, recording.length)
    if span is None:
        raise BioadcError(f"{recording.source} has no samples to export")
    return span


def _plain(number: float) -> str:
    return np.format_float_positional(float(number), trim="-")  # wfdb reads no exponent in a rate


def _ascii(name: str, width: int) -> str:
    letters = unicodedata.normalize("NFKD", name.replace("µ", "u")).encode("ascii", "ignore")
    return " ".join(re.sub(rb"[^!-~]", b" ", letters).decode().split())[:width].strip() or "signal"


@contextmanager
def _whole_file(path: Path) -> Iterator[BinaryIO]:
    """A file that takes its name only once it is complete."""
    partial = Path(f"{path}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                yield file
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise BioadcError(f"cannot write {path}: {error.strerror}") from None
