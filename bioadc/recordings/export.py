"""Writing a recording as WFDB or EDF.

wfdb and edfio write from whole arrays, so these simple one-channel files are streamed instead.
"""

import math
import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from pathlib import Path
from typing import BinaryIO

import numpy as np

from bioadc.base.errors import BioadcError
from bioadc.recordings.pieces import extremes, pieces
from bioadc.recordings.recording import Recording

_EDF_LOW, _EDF_HIGH = -32768, 32767
_EDF_RECORD_SAMPLES = 30720  # the specification's 61440 bytes
_EDF_FIELD = 8


def write_wfdb(recording: Recording, folder: str | os.PathLike[str], name: str) -> Path:
    """Write `name`.hea and `name`.dat in mV, with the peak at 32-bit full scale. Gives the .hea."""
    if not re.fullmatch(r"[-\w]+", name, re.ASCII):
        raise BioadcError(f"{name!r} is no WFDB record name; use letters, digits, _ and -")
    peak_mv = max(map(abs, _span(recording))) * 1e3
    gain = float(f"{(2**31 - 2**16) / max(peak_mv, 1e-6):.6g}")
    header = Path(folder) / f"{name}.hea"
    initial = checksum = 0
    with _whole_file(header) as header_file, _whole_file(header.with_suffix(".dat")) as file:
        for first, volts in pieces(recording.read, recording.length):
            codes = np.rint(volts * 1e3 * gain).astype("<i4")
            file.write(codes.tobytes())
            checksum += int(codes.sum(dtype=np.int64))
            initial = initial if first else int(codes[0])
        checksum = (checksum + 2**15) % 2**16 - 2**15
        header_file.write(
            f"{name} 1 {_plain(recording.rate_hz)} {recording.length}\n"
            f"{name}.dat 32 {_plain(gain)}(0)/mV 32 0 {initial} {checksum} 0 "
            f"{_ascii(recording.channel, 60)}\n".encode()
        )
    return header


def write_edf(recording: Recording, path: str | os.PathLike[str]) -> Path:
    """Write an anonymous EDF file whose 16 bits span just the signal's range.

    EDF holds whole data records. If no record size suits both the rate and the length, the last
    sample is repeated to fill the last record.
    """
    span = _span(recording)
    unit, scale = ("uV", 1e6) if max(map(abs, span)) < 1 else ("V", 1.0)
    low = _edf_number(span[0] * scale, ROUND_FLOOR)
    high = _edf_number(max(span[1] * scale, float(low) + 1e-3), ROUND_CEILING)
    per_record, record_s = _edf_record(recording.rate_hz, recording.length)
    records = -(-recording.length // per_record)
    label = _ascii(recording.channel, 16).replace("EDF Annotations", "signal")
    fields = [
        *(("0", 8), ("X X X X", 80), ("Startdate X X X X", 80), ("01.01.85", 8), ("00.00.00", 8)),
        *((512, 8), ("", 44), (records, 8), (record_s, 8), (1, 4)),
        *((label, 16), ("", 80), (unit, 8), (low, 8), (high, 8), (_EDF_LOW, 8), (_EDF_HIGH, 8)),
        *(("", 80), (per_record, 8), ("", 32)),
    ]
    step = (float(high) - float(low)) / (_EDF_HIGH - _EDF_LOW)
    with _whole_file(Path(path)) as file:
        file.write("".join(str(value).ljust(width) for value, width in fields).encode())
        for _, volts in pieces(recording.read, recording.length):
            codes = (np.rint((volts * scale - float(low)) / step) + _EDF_LOW).astype("<i2")
            file.write(codes.tobytes())
        file.write(codes[-1:].tobytes() * (records * per_record - recording.length))
    return Path(path)


def _edf_record(rate_hz: float, length: int) -> tuple[int, str]:
    """Samples and seconds in a data record: true to the rate, then to the length, then near 1 s."""
    sizes = np.arange(length // 10**_EDF_FIELD + 1, _EDF_RECORD_SAMPLES + 1)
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
    if span is None or not 0 < recording.rate_hz < math.inf:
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
