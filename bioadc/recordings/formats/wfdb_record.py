"""PhysioNet's WFDB records, read with wfdb from local files only."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from bioadc.base.errors import BioadcError
from bioadc.recordings.formats.wfdb_header import Header, Signal, read_header
from bioadc.recordings.samples.scales import COUNTS, stated_unit, volts_per
from bioadc.recordings.samples.source import (
    Channel,
    FileFault,
    Reader,
    Samples,
    Segment,
    Source,
    checked_size,
    joined,
    length_note,
)

_SUFFIXES = {".hea", ".dat", ".atr", ".mat", ".xyz"}
_BYTES_A_SAMPLE = {"8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4}
_BYTES_A_SAMPLE_PACKED = {"212": 3 / 2, "310": 4 / 3, "311": 4 / 3}
_COMPRESSED = ("508", "516", "524")
_BEAT_LABELS = list("NLRBAaJSVrFejnE/fQ?")


def find_header(path: Path) -> Path | None:
    """The header of the record that `path` names, with or without an extension."""
    if path.suffix in _SUFFIXES and path.with_suffix(".hea").is_file():
        return path.with_suffix(".hea")
    header = Path(f"{path}.hea")
    return header if header.is_file() and not path.is_file() else None


def read_wfdb(header_path: Path) -> Source:
    header = read_header(header_path)
    if header.segments is None:
        return Source("WFDB", _segment_channels(header_path, header))

    # Segments may differ in their signals and gains, so each is read as a record of its own.
    found: dict[tuple[str, int], list[tuple[int, Channel]]] = {}
    frame = 0
    for name, frames in header.segments:
        if name != "~" and frames:
            path = header_path.with_name(f"{name}.hea")
            if not path.is_file():
                raise FileFault(f"its segment {path.name} is missing; put it beside the header")
            names: list[str] = []
            for channel in _segment_channels(path, read_header(path)):
                if channel.fault:
                    raise FileFault(channel.fault)
                key = (channel.name, names.count(channel.name))
                found.setdefault(key, []).append((frame, channel))
                names.append(channel.name)
        frame += frames
    return Source("WFDB", tuple(_join(parts, frame, header.rate_hz) for parts in found.values()))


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

    frame_rate = read_header(header_path).rate_hz
    with _failing_with("its .atr file is damaged; fetch it again or remove it"):
        labels = wfdb.rdann(_record_name(header_path), "atr")
    with suppress(Exception):  # without a rate of their own, labels get wfdb's idea of the header's
        if labels.fs == wfdb.rdheader(_record_name(header_path)).fs:
            labels.fs = None
    return labels.sample / float(labels.fs or frame_rate), labels.symbol


@contextmanager
def _failing_with(cause: str) -> Iterator[None]:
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


def _segment_channels(path: Path, header: Header) -> tuple[Channel, ...]:
    if header.segments is not None:
        raise FileFault(f"its segment {path.name} has segments of its own, which WFDB forbids")
    channels = []
    for signal in header.signals:
        unit = stated_unit(signal.unit, signal.name)
        if unit is None and not signal.unit:
            unit = "mV"  # the format's default
        hint = ""
        if not signal.gain and volts_per(unit):
            unit, hint = COUNTS, "it is uncalibrated, and WFDB's nominal scale is 5uV/count"
        try:
            length, read, notes = _samples(path, header, signal)
        except FileFault as fault:
            channels.append(Channel.faulty(signal.name, unit, str(fault)))
        else:
            rate_hz = header.rate_hz * signal.per_frame
            channels.append(Channel(signal.name, rate_hz, unit, length, read, notes, "", hint))
    return tuple(channels)


def _samples(path: Path, header: Header, signal: Signal) -> tuple[int, Reader, tuple[str, ...]]:
    # wfdb's public readers parse the header again, and refuse odd ones that ours accepts.
    from wfdb.io._signal import _digi_nan, _rd_segment

    if signal.fault:
        raise FileFault(signal.fault)
    mates = [each for each in header.signals if each.file == signal.file]
    file = Path(_record_name(path)).parent / signal.file
    frames, notes = _frames(file, header.frames, mates)

    def read_frames(first: int, end: int) -> Samples:
        with _failing_with(f"{file.name} is damaged or not in the format that its header names"):
            (codes,) = _rd_segment(
                file_name=[file.name] * len(mates),
                dir_name=str(file.parent),
                pn_dir=None,
                fmt=[each.format for each in mates],
                n_sig=len(mates),
                sig_len=frames,
                byte_offset=[each.offset for each in mates],
                samps_per_frame=[each.per_frame for each in mates],
                skew=[each.skew for each in mates],
                init_value=[each.initial for each in mates],
                sampfrom=first,
                sampto=end,
                channels=[next(i for i, each in enumerate(mates) if each is signal)],
                ignore_skew=False,
            )
        values = (codes.astype(float) - signal.baseline) / (signal.gain or 1.0)
        return np.where(codes == _digi_nan(mates[0].format), np.nan, values)

    def read(first: int, count: int) -> Samples:
        frame, skip = divmod(first, signal.per_frame)
        return read_frames(frame, -(-(first + count) // signal.per_frame))[skip : skip + count]

    if signal.format != "8":
        return frames * signal.per_frame, read, notes
    whole = cache(lambda: read_frames(0, frames))  # a file of differences has no midway start
    return frames * signal.per_frame, lambda first, n: whole()[first : first + n].copy(), notes


def _frames(file: Path, promised: int, mates: list[Signal]) -> tuple[int, tuple[str, ...]]:
    """How many frames to read, and a note if the file and its header differ."""
    if not file.is_file():
        raise FileFault(f"its signal file {file.name} is missing; put it beside the header")
    size, kind = checked_size(file), mates[0].format
    if kind in _COMPRESSED and promised:
        return promised, ()
    if not (width := (_BYTES_A_SAMPLE | _BYTES_A_SAMPLE_PACKED).get(kind)):
        raise FileFault(f"{file.name} has format {kind}, which cannot be read; convert it to 16")
    frame_bytes = width * sum(each.per_frame for each in mates)
    present = max(int((size - mates[0].offset) / frame_bytes + 1e-6), 0)
    padding = 3 if kind in _BYTES_A_SAMPLE_PACKED else 1
    if not promised or promised <= present < promised + padding + max(each.skew for each in mates):
        return promised or present, ()
    note = length_note(file.name, present, promised, "frames")
    if present > promised:
        note += "; the rest is left out"
    return min(present, promised), (note,)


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
    notes = tuple(dict.fromkeys(note for _, part in parts for note in part.notes))
    return replace(model, notes=notes, length=frames * per_frame, read=joined(segments))
