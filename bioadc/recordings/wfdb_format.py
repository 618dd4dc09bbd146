"""PhysioNet's WFDB records, read with wfdb from local files only."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bioadc.base.errors import BioadcError
from bioadc.recordings.scales import COUNTS, stated_unit, volts_per
from bioadc.recordings.source import (
    Channel,
    FileFault,
    Reader,
    Samples,
    Segment,
    Source,
    checked_size,
    joined,
    printable,
)

_SUFFIXES = {".hea", ".dat", ".atr", ".mat", ".xyz"}
_MAX_HEADER_BYTES = 10**7
_DEFAULT_GAIN = 200.0
_BYTES_A_SAMPLE = {"8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4}
_BYTES_A_SAMPLE_PACKED = {"212": 3 / 2, "310": 4 / 3, "311": 4 / 3}
_GAIN_FIELD = re.compile(r"([-+.\deE]*)(?:\(.*?\))?(?:/(.*))?")
_BEAT_LABELS = list("NLRBAaJSVrFejnE/fQ?")


def find_header(path: Path) -> Path | None:
    """The header of the record that `path` names, with or without an extension."""
    if path.suffix in _SUFFIXES and path.with_suffix(".hea").is_file():
        return path.with_suffix(".hea")
    header = Path(f"{path}.hea")
    return header if header.is_file() and not path.is_file() else None


def read_wfdb(header_path: Path) -> Source:
    header = _read_header(header_path)
    if not hasattr(header, "seg_name"):
        return Source("WFDB", _segment_channels(header_path, header))

    # Segments may differ in their signals and gains, so each is read as a record of its own.
    found: dict[tuple[str, int], list[tuple[int, Channel]]] = {}
    frame = 0
    for name, frames in zip(header.seg_name, header.seg_len, strict=True):
        if name != "~" and frames:
            path = header_path.with_name(f"{name}.hea")
            if not path.is_file():
                raise FileFault(f"its segment {path.name} is missing; put it beside the header")
            names: list[str] = []
            for channel in _segment_channels(path, _read_header(path)):
                key = (channel.name, names.count(channel.name))
                found.setdefault(key, []).append((frame, channel))
                names.append(channel.name)
        frame += frames
    return Source("WFDB", tuple(_join(parts, frame, header.fs) for parts in found.values()))


def read_beats(header_path: Path) -> Samples | None:
    """The times of the beat labels in the record's .atr file, if it has one."""
    if not header_path.with_suffix(".atr").is_file():
        return None
    times, symbols = _labels(header_path)
    return times[np.isin(symbols, _BEAT_LABELS)]


def read_flutter(header_path: Path) -> list[tuple[float, float]]:
    """From each `[` to its `]`, or to the record's end."""
    stretches: list[tuple[float, float]] = []
    for time_s, symbol in zip(*_labels(header_path), strict=True):
        is_open = bool(stretches) and stretches[-1][1] == np.inf
        if symbol == "[" and not is_open:
            stretches.append((time_s, np.inf))
        elif symbol == "]" and is_open:
            stretches[-1] = (stretches[-1][0], time_s)
    return stretches


def _labels(header_path: Path) -> tuple[Samples, list[str]]:
    import wfdb

    frame_rate = _read_header(header_path).fs
    with _blaming("its .atr file is damaged; fetch it again or remove it"):
        labels = wfdb.rdann(_record_name(header_path), "atr")
    return labels.sample / float(labels.fs or frame_rate), labels.symbol


@contextmanager
def _blaming(cause: str) -> Iterator[None]:
    """wfdb raises all kinds of exception on a bad file, and some quote its text."""
    try:
        yield
    except (BioadcError, PermissionError):
        raise
    except Exception:
        raise FileFault(cause) from None


def _record_name(header_path: Path) -> str:
    # wfdb opens files through fsspec. An absolute path without "::" is never taken for a URL.
    name = str(header_path.parent.resolve() / header_path.stem)
    if "::" in name:
        raise FileFault("wfdb cannot read a path that contains '::'; rename it")
    return name


def _read_header(path: Path) -> Any:
    import wfdb

    if not path.stat().st_size:
        raise FileFault(f"the header {path.name} is empty; fetch it again")
    fault = f"{path.name} is not a WFDB header, or is cut short; fetch it again"
    if path.stat().st_size > _MAX_HEADER_BYTES:
        raise FileFault(fault)
    with _blaming(fault):
        header = wfdb.rdheader(_record_name(path))
        if hasattr(header, "seg_name"):
            whole = len(header.seg_name) == header.n_seg
        else:
            whole = len(header.file_name or ()) == header.n_sig
    if not whole or not header.fs > 0:
        raise FileFault(fault)
    return header


def _segment_channels(path: Path, header: Any) -> tuple[Channel, ...]:
    if hasattr(header, "seg_name"):
        raise FileFault(f"its segment {path.name} has segments of its own, which WFDB forbids")
    # wfdb drops what is not ASCII, which turns µV into V, and hides a gain of 0 (uncalibrated).
    raw = path.read_bytes()
    try:
        text = raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("latin-1")
    lines = [line.split() for line in text.splitlines() if line.strip()[:1] not in ("", "#")]
    if len(lines) != header.n_sig + 1:
        raise FileFault(f"{path.name} is not a WFDB header; save it as plain ASCII text")
    channels = []
    for index, fields in enumerate(lines[1:]):
        name = printable(header.sig_name[index] or "") or f"signal {index}"
        gain_field = _GAIN_FIELD.fullmatch(fields[2] if len(fields) > 2 else "")
        if not gain_field:
            raise FileFault(f"{path.name} gives signal {index} a gain that is no number; mend it")
        calibrated = bool(re.match(r"[-+.0]*[1-9]", gain_field[1]))
        unit = stated_unit(gain_field[2] or "", name)
        if unit is None and not gain_field[2]:
            unit = "mV"  # the format's default
        hint = ""
        if not calibrated and volts_per(unit):
            unit, hint = COUNTS, "it is uncalibrated, and WFDB's nominal scale is 5uV/count"
        per_frame = header.samps_per_frame[index] or 1
        length, read = _signal(path, header, index, 1.0 if calibrated else _DEFAULT_GAIN)
        rate_hz = float(header.fs * per_frame)
        channels.append(Channel(name, rate_hz, unit, length, read, unit_hint=hint))
    return tuple(channels)


def _signal(path: Path, header: Any, index: int, factor: float) -> tuple[int, Reader]:
    import wfdb

    file_name = header.file_name[index]
    per_frame = header.samps_per_frame[index] or 1
    _check_signal_file(path.parent / file_name, header, index)

    def read_frames(first: int, end: int | None) -> Samples:
        with _blaming(f"{file_name} is damaged or not in the format that its header names"):
            record = wfdb.rdrecord(
                _record_name(path), first, end, channels=[index], smooth_frames=False
            )
        return record.e_p_signal[0] * factor

    def read(first: int, count: int) -> Samples:
        frame, skip = divmod(first, per_frame)
        return read_frames(frame, -(-(first + count) // per_frame))[skip : skip + count]

    if header.sig_len and header.fmt[index] != "8":
        return header.sig_len * per_frame, read
    # wfdb cannot start midway in a file of differences, or stop early in one of unstated length.
    whole = cache(lambda: read_frames(0, None))
    length = header.sig_len * per_frame if header.sig_len else len(whole())
    return length, lambda first, count: whole()[first : first + count].copy()


def _check_signal_file(path: Path, header: Any, index: int) -> None:
    if not path.is_file():
        raise FileFault(f"its signal file {path.name} is missing; put it beside the header")
    in_a_frame = sum(
        count or 1
        for name, count in zip(header.file_name, header.samps_per_frame, strict=True)
        if name == header.file_name[index]
    )
    width = (_BYTES_A_SAMPLE | _BYTES_A_SAMPLE_PACKED).get(header.fmt[index], 0)
    needed = int((header.sig_len or 0) * in_a_frame * width) + (header.byte_offset[index] or 0)
    size = checked_size(path)
    if size < needed:
        raise FileFault(
            f"{path.name} is truncated: it has {size} of {needed} bytes; fetch it again"
        )


def _join(parts: list[tuple[int, Channel]], frames: int, frame_rate: float) -> Channel:
    model = parts[0][1]
    per_frame = round((model.rate_hz or 0) / frame_rate)

    def in_model_unit(part: Channel) -> Reader:
        factor = (volts_per(part.unit) or 1.0) / (volts_per(model.unit) or 1.0)
        return lambda first, count: part.read(first, count) * factor

    segments = [
        Segment(frame * per_frame, part.length, in_model_unit(part))
        for frame, part in parts
        if part.rate_hz == model.rate_hz
        and (part.unit == model.unit or (volts_per(part.unit) and volts_per(model.unit)))
    ]
    return replace(model, length=frames * per_frame, read=joined(segments))
