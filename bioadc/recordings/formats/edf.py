"""EDF, EDF+ and BDF. edfio is handed a few data records at a time, which bounds the memory."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bioadc.recordings.samples.scales import COUNTS, NOT_A_VOLTAGE, stated_unit, volts_per
from bioadc.recordings.samples.source import (
    Channel,
    FileFault,
    Samples,
    Segment,
    Source,
    joined,
    length_note,
    printable,
    shifted,
)

_EDF, _BDF = b"0       ", b"\xffBIOSEMI"
_BLOCK = 256  # bytes of header for the file, and again for each signal
_BYTES_AT_ONCE = 1 << 21
_DAMAGED = "its EDF header is damaged; export the recording again"


def is_edf(head: bytes) -> bool:
    # A line break tells a text table that begins with a padded 0 from an EDF header.
    head = head.replace(b"\0", b" ")
    unbroken = not re.search(rb"[\r\n]", head) or re.fullmatch(
        rb"\d+ *\D{44}[-\d .,]{20}", head[184:]
    )
    return head.startswith(_BDF) or bool(head.startswith(_EDF) and unbroken)


@dataclass(frozen=True)
class _Layout:
    path: Path
    header: bytes
    signal_bytes: tuple[int, ...]  # in one data record, annotation signals included
    records: int
    notes: tuple[str, ...]

    @property
    def record_bytes(self) -> int:
        return sum(self.signal_bytes)

    def load(self, first: int, count: int) -> Any:
        """Data records `first` onward as a file of their own, parsed by edfio."""
        import edfio

        with self.path.open("rb") as file:
            file.seek(len(self.header) + first * self.record_bytes)
            data = file.read(count * self.record_bytes)
        if len(data) < count * self.record_bytes:
            raise FileFault("the file was cut short while it was being read")
        excerpt = self.header[:236] + b"%-8d" % count + self.header[244:] + data
        parse = edfio.read_bdf if self.header.startswith(_BDF) else edfio.read_edf
        return parse(excerpt, header_encoding="latin-1")


def read_edf(path: Path) -> Source:
    try:
        layout = _read_layout(path)
        if not float(layout.header[244:252]) > 0:
            raise FileFault("it holds annotations only; name the file with the signals")
        first_record = layout.load(0, 1)
        runs = _continuous_runs(layout, first_record.data_record_duration)
        channels = tuple(
            _channel(layout, index, signal, runs)
            for index, signal in enumerate(first_record.signals)
        )
    except (ValueError, ArithmeticError):
        raise FileFault(_DAMAGED) from None
    family = "BDF" if layout.header.startswith(_BDF) else "EDF"
    return Source(family + ("+" if layout.header[195:196] == b"+" else ""), channels, layout.notes)


def _read_layout(path: Path) -> _Layout:
    size = path.stat().st_size
    cut_header = FileFault("it is truncated inside its header; copy or export it again")
    with path.open("rb") as file:
        header = file.read(_BLOCK)
        if len(header) < _BLOCK:
            raise cut_header
        signals = int(header[252:256].replace(b"\0", b" "))
        if signals < 1:
            raise FileFault(_DAMAGED)
        header += file.read(_BLOCK * signals)
    if len(header) < _BLOCK * (signals + 1):
        raise cut_header
    header = _mended(header, signals)
    width = 3 if header.startswith(_BDF) else 2
    counts = header[_BLOCK + 216 * signals :]
    signal_bytes = tuple(width * int(counts[8 * i : 8 * i + 8]) for i in range(signals))
    if min(signal_bytes) < 0 or not sum(signal_bytes):
        raise FileFault(_DAMAGED)
    present = (size - len(header)) // sum(signal_bytes)
    promised = int(header[236:244].strip() or -1)  # -1 while a recorder is still writing
    notes: tuple[str, ...] = ()
    if 0 < promised != present:
        notes = (length_note("it", present, promised, "data records"),)
    if not present:
        raise FileFault("it holds no samples")
    if present > promised > 0:
        notes = (f"{notes[0]}; all are read",)
    return _Layout(path, header, signal_bytes, present, notes)


def _mended(header: bytes, signals: int) -> bytes:
    """The header as the standard spells it. Writers pad with NULs and use their decimal comma."""
    repaired = bytearray(header.replace(b"\0", b" "))
    repaired[184:192] = b"%-8d" % len(header)
    ranges, counts = _BLOCK + 104 * signals, _BLOCK + 216 * signals
    digital = range(ranges + 16 * signals, ranges + 32 * signals, 8)
    whole = (236, *digital, *range(counts, counts + 8 * signals, 8))
    for start in (244, *range(ranges, ranges + 16 * signals, 8)):
        repaired[start : start + 8] = repaired[start : start + 8].replace(b",", b".")
    for start in whole:
        field = re.sub(rb"[.,]0* *$", b"", repaired[start : start + 8])
        repaired[start : start + 8] = field.ljust(8)
    return bytes(repaired)


def _continuous_runs(layout: _Layout, record_s: float) -> list[tuple[int, int, float]]:
    """(first record, records, onset in s) of each unbroken run. Only EDF+D has more than one."""
    if layout.header[195:197] != b"+D":
        return [(0, layout.records, 0.0)]
    labels = [layout.header[_BLOCK + 16 * i :][1:16] for i in range(len(layout.signal_bytes))]
    clock = labels.index(b"DF Annotations ")
    onsets = np.empty(layout.records)
    with layout.path.open("rb") as file:
        for record in range(layout.records):
            before = record * layout.record_bytes + sum(layout.signal_bytes[:clock])
            file.seek(len(layout.header) + before)
            onsets[record] = float(file.read(layout.signal_bytes[clock]).split(b"\x14")[0])
    pauses = np.diff(onsets) - record_s
    if not np.all(pauses > -record_s / 2):
        raise FileFault("its data records are out of order; export the recording again")
    starts = [0, *(np.flatnonzero(pauses > 1e-6) + 1).tolist()]
    return [
        (first, end - first, float(onsets[first] - onsets[0]))
        for first, end in zip(starts, [*starts[1:], layout.records], strict=True)
    ]


def _channel(
    layout: _Layout, index: int, signal: Any, runs: list[tuple[int, int, float]]
) -> Channel:
    name = printable(signal.label) or f"signal {index}"
    unit = stated_unit(printable(signal.physical_dimension), name)
    per_record = signal.samples_per_data_record
    if not per_record:
        return Channel.faulty(name, NOT_A_VOLTAGE, f"channel {name!r} holds no samples")
    rate_hz = float(f"{signal.sampling_frequency:.14g}")  # 1009 / 1.009 is 1000
    try:
        gain = (signal.physical_max - signal.physical_min) / (
            signal.digital_max - signal.digital_min
        )
    except (ValueError, ZeroDivisionError):
        gain = 0.0
    calibrated = gain != 0 and math.isfinite(gain)
    hint = ""
    if not calibrated and (unit is None or volts_per(unit)):
        unit, hint = COUNTS, "its header gives it no range, so it may be a dead channel"
    at_once = max(_BYTES_AT_ONCE // layout.record_bytes, 1)

    def read(first: int, count: int) -> Samples:
        start, skip = divmod(first, per_record)
        end = -(-(first + count) // per_record)
        parts = []
        for record in range(start, end, at_once):
            part = layout.load(record, min(at_once, end - record)).signals[index]
            parts.append(part.data if calibrated else part.digital)
        return np.concatenate(parts, dtype=np.float64)[skip : skip + count]

    segments = [
        Segment(round(onset * rate_hz), records * per_record, shifted(read, first * per_record))
        for first, records, onset in runs
    ]
    length = segments[-1].first + segments[-1].length
    return Channel(name, rate_hz, unit, length, joined(segments), unit_hint=hint)
