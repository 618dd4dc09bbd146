"""A WFDB header, field by field.

wfdb's own parser takes as much of a field as it understands, so `2.5e2` is 2.5 and `µV` is V. It
also stops at a date or a file name that it does not expect. Here each field that the samples need
is read whole, and the others are not looked at.
"""

import re
from dataclasses import dataclass
from pathlib import Path

from bioadc.recordings.samples.source import FileFault, printable

_MAX_BYTES = 10**7
_DEFAULT_RATE_HZ = "250"
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?"
_FORMAT = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_GAIN = re.compile(rf"({_NUMBER})?(?:\(({_NUMBER})\))?(?:/(.*))?")


@dataclass(frozen=True)
class Signal:
    """A `gain` of 0 means uncalibrated."""

    name: str
    file: str
    format: str
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: float
    unit: str
    initial: int
    fault: str


@dataclass(frozen=True)
class Header:
    """A record has either `signals` or `segments`, each a name and a number of frames."""

    rate_hz: float
    frames: int
    signals: list[Signal]
    segments: list[tuple[str, int]] | None


def read_header(path: Path) -> Header:
    if not path.stat().st_size:
        raise FileFault(f"the header {path.name} is empty; fetch it again")
    fault = FileFault(f"{path.name} is not a WFDB header, or is cut short; fetch it again")
    if path.stat().st_size > _MAX_BYTES:
        raise fault
    raw = path.read_bytes()
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("latin-1")
    lines = [line.strip(" \t\0\x1a") for line in re.split(r"[\r\n]+", text)]
    lines = [line for line in lines if line[:1] not in ("", "#")]
    record = re.match(
        r"\S*?(?:/(\d+))?\s+(\d+)(?:\s+(\S+))?(?:\s+(\S+))?", lines[0] if lines else ""
    )
    if not record or len(lines) <= (count := int(record[1] or record[2])):
        raise fault
    rate, frames = _pointed(re.split(r"[/(]", record[3] or _DEFAULT_RATE_HZ)[0]), record[4] or "0"
    if not (re.fullmatch(_NUMBER, rate) and float(rate) > 0):
        raise FileFault(f"{path.name} gives a sample rate that is not a plain number; correct it")
    length = max(int(float(frames)), 0) if re.fullmatch(_NUMBER, frames) else 0
    try:
        if record[1]:
            parts = [line.split() for line in lines[1 : count + 1]]
            segments = [(Path(name).name, int(size)) for name, size, *_ in parts]
            return Header(float(rate), length, [], segments)
        signals = [_signal(path, i, line) for i, line in enumerate(lines[1 : count + 1])]
    except ValueError:
        raise fault from None
    if any(
        re.match(rf"{re.escape(s.file)}\s+\d", line) for line in lines[count + 1 :] for s in signals
    ):
        raise FileFault(
            f"{path.name} lists more signals than the {count} that it announces; correct it"
        )
    return Header(float(rate), length, signals, None)


def _pointed(text: str) -> str:
    """With a decimal comma made a point, unless it may set off thousands."""
    return re.sub(r"(?<=\d),(?!\d{3}(?!\d))", ".", text)


def _signal(path: Path, index: int, line: str) -> Signal:
    file, layout, *rest = line.split()
    if not (kind := _FORMAT.fullmatch(layout)):
        raise ValueError(layout)
    gain = _GAIN.fullmatch(_pointed(rest[0]) if rest else "")
    numbers: list[float] = []  # resolution, zero, first value, checksum and block size
    for field in rest[1:6]:
        if not re.fullmatch(_NUMBER, field):
            break
        numbers.append(float(field))
    name = printable(" ".join(rest[1 + len(numbers) :])) or f"signal {index}"
    _, zero, initial, *_ = (*numbers, 0, 0, 0)
    scale, baseline, unit = gain.groups() if gain else (None, None, None)
    return Signal(
        name=name,
        # A header often keeps the folder that it was written in. Only files beside it are read.
        file=re.split(r"[/\\]", file)[-1],
        format=kind[1],
        per_frame=int(kind[2] or 1) or 1,
        skew=int(kind[3] or 0),
        offset=int(kind[4] or 0),
        gain=float(scale or 0),
        baseline=float(baseline or zero),
        unit=unit or "",
        initial=int(initial),
        fault=""
        if gain
        else f"{path.name} gives signal {index} a gain that is not a number; correct it",
    )
