"""From a file and the user's options to one channel in volts."""

import math
import os
from dataclasses import replace
from numbers import Real

import numpy as np

from bioadc.base.errors import BioadcError
from bioadc.recordings.choosing import choose_one, names_in
from bioadc.recordings.formats.detection import (
    PathOrArray,
    errors_named,
    local_path,
    read_source,
    source_name,
)
from bioadc.recordings.formats.wfdb_record import find_header, read_beats, read_flutter
from bioadc.recordings.recording import Recording
from bioadc.recordings.samples.gaps import bridged
from bioadc.recordings.samples.pieces import CHUNK, cached, pieces
from bioadc.recordings.samples.scales import (
    COUNTS,
    NOT_A_VOLTAGE,
    may_be_voltage,
    parse_unit_option,
    volts_per,
)
from bioadc.recordings.samples.source import Asked, Channel, FileFault, Reader, Samples, Source

MAX_HOURS = 72
MAX_SAMPLES = 500_000_000
ONLY_ONE = "this is only"  # how the note on an array's other columns begins
_MOST_VOLTS = 1e9


def open_recording(
    recording: PathOrArray,
    *,
    channel: str | int | None = None,
    rate: float | None = None,
    unit: str | None = None,
    start: float | None = None,
    seconds: float | None = None,
    time: str | int | None = None,
) -> Recording:
    """Open one channel of a WFDB, EDF, BDF, WAV, NumPy, MATLAB, Excel, SPICE, LabVIEW or text file,
    or of an array.

    `channel` is a name or an index from 0; the default is the first voltage. `rate` (Hz) and
    `unit` (`mV`, or a scale such as `44.9nV/count`) supply what the file lacks, and overrule it
    with a note. `start` and `seconds` choose a stretch. `time` names a table's time column, or is
    "none". Raises BioadcError on bad input.
    """
    check_options(rate, unit, start, seconds)
    name = source_name(recording)
    with errors_named(name):
        found = read_source(recording, Asked(rate, time, names_in(channel)))
        index = choose_one(found, channel)
    opened = open_channel(name, found, index, rate=rate, unit=unit, start=start, seconds=seconds)
    # An array's columns have no names, so nothing else would show that there are more.
    if channel is None and len(found.signals) > 1 and found.format.startswith(("NumPy", "MATLAB")):
        note = (
            f"{ONLY_ONE} {opened.channel!r}, of {len(found.signals)} channels; --channel chooses "
            "another, or for convert all"
        )
        return replace(opened, notes=(note, *opened.notes))
    return opened


def open_channel(
    name: str,
    found: Source,
    index: int,
    *,
    rate: float | None,
    unit: str | None,
    start: float | None,
    seconds: float | None,
) -> Recording:
    chosen = found.channels[index]
    if chosen.unit == NOT_A_VOLTAGE:  # a guess from its name, and the user has chosen it
        chosen = replace(chosen, unit=None)
    with errors_named(name):
        if chosen.fault or chosen.length < 2:
            raise FileFault(chosen.fault or "a signal needs at least 2 samples; record for longer")
        chosen = _with_sign(chosen)
        rate_hz, volts = rate_of(chosen, rate), volts_of(chosen, unit)
        if rate_hz is None or volts is None:
            raise FileFault("; and ".join(missing_facts(chosen, rate, unit)))
        first, length, cut = _stretch(chosen.length, rate_hz, start or 0.0, seconds)
        start_s = first / rate_hz

        def read_volts(offset: int, count: int) -> Samples:
            samples = chosen.read(first + offset, count) * volts
            if (np.abs(samples) > _MOST_VOLTS).any():
                raise FileFault(f"it has values of over {_MOST_VOLTS:g} V; check them and --unit")
            return samples

        whole, gaps = bridged(cached(read_volts, length), length, rate_hz, start_s)

    def read(offset: int, count: int) -> Samples:
        with errors_named(name):
            return whole(offset, count)

    notes = (*found.notes, *chosen.notes, *override_notes(chosen, rate, unit), *cut, *gaps)
    if _is_flat(read, length):
        notes += (f"channel {chosen.name!r} is flat: every sample has the same value",)
    return Recording(
        name, chosen.name, rate_hz, length, cached(read, length) if gaps else read, notes, start_s
    )


def reference_beats(source: PathOrArray) -> Samples | None:
    """The labelled beats of a WFDB record, in s from the file's start; None without an .atr."""
    if not isinstance(source, str | os.PathLike):
        return None
    with errors_named(source_name(source)):
        header = find_header(local_path(source))
        return read_beats(header) if header else None


def reference_flutter(source: PathOrArray) -> list[tuple[float, float]]:
    """The stretches of ventricular flutter, in s, of a record that has `reference_beats`."""
    name = source_name(source)
    with errors_named(name):
        header = find_header(local_path(name))
        return read_flutter(header) if header else []


def check_options(
    rate: float | None, unit: str | None, start: float | None = None, seconds: float | None = None
) -> None:
    if rate is not None:
        _check_number("--rate", rate)
    if unit is not None:
        parse_unit_option(unit)
    if start is not None:
        _check_number("--start", start, zero_allowed=True)
    if seconds is not None:
        _check_number("--seconds", seconds)


def rate_of(channel: Channel, rate: float | None) -> float | None:
    rate_hz = rate or channel.rate_hz
    return float(rate_hz) if rate_hz and 0 < rate_hz < math.inf else None


def volts_of(channel: Channel, unit: str | None) -> float | None:
    """Volts for a stored value of 1, if the file and the option settle it."""
    if unit is None or not may_be_voltage(channel.unit):
        return volts_per(channel.unit)
    volts, per_count = parse_unit_option(unit)
    return volts if per_count or channel.unit != COUNTS else None


def missing_facts(channel: Channel, rate: float | None, unit: str | None) -> list[str]:
    """What is still unknown, each with the option that supplies it."""
    if channel.fault:
        return [channel.fault]
    wants = []
    if rate_of(channel, rate) is None:
        wants.append(("the sample rate is not stated; give --rate in Hz", channel.rate_hint))
    if volts_of(channel, unit) is None and may_be_voltage(channel.unit):
        want = (
            "the values are raw counts; give --unit with the size of one, such as 0.5uV/count"
            if channel.unit == COUNTS
            else "the unit is not stated; give --unit V, mV, uV or a scale such as 0.5uV/count"
        )
        wants.append((want, channel.unit_hint))
    return [f"{want} ({hint})" if hint else want for want, hint in wants]


def override_notes(channel: Channel, rate: float | None, unit: str | None) -> list[str]:
    notes = []
    if rate and channel.rate_hz and not math.isclose(rate, channel.rate_hz):
        notes.append(f"--rate {rate:g} overrules the file's {channel.rate_hz:g} Hz")
    stated = volts_per(channel.unit)
    if unit and stated and not math.isclose(parse_unit_option(unit)[0], stated):
        notes.append(f"--unit {unit} overrules the file's {channel.unit}")
    return notes


def _check_number(option: str, value: float, *, zero_allowed: bool = False) -> None:
    if not (isinstance(value, Real) and 0 <= value < math.inf and (value or zero_allowed)):
        least = "0 or more" if zero_allowed else "above 0"
        raise BioadcError(f"{option} must be a finite number, {least}, not {value!r}")


def _stretch(
    total: int, rate_hz: float, start: float, seconds: float | None
) -> tuple[int, int, tuple[str, ...]]:
    """The first sample, the length, and a note if that is less than was asked for."""
    first = round(min(start * rate_hz, total))
    if first >= total:
        raise FileFault(f"--start {start:g} is past its end at {total / rate_hz:g} s")
    length = total - first
    notes: tuple[str, ...] = ()
    if seconds is not None:
        asked = round(min(seconds * rate_hz, length + 1))
        if asked > length:
            notes = (f"--seconds {seconds:g} passes the end; cut to {length / rate_hz:g} s",)
        length = min(length, asked)
    if length < 2:
        raise FileFault("a signal needs at least 2 samples; take a longer stretch")
    if length > MAX_SAMPLES or length / rate_hz > MAX_HOURS * 3600:
        raise FileFault(
            f"{length / rate_hz / 3600:.4g} h in {length} samples is over the limit of "
            f"{MAX_HOURS} h or {MAX_SAMPLES // 10**6} million samples; "
            "choose a stretch with --start and --seconds"
        )
    return first, length, notes


def _with_sign(channel: Channel) -> Channel:
    """Words of a known width are two's complement if that makes them far smoother."""
    if not channel.bits or channel.bits < 2 or channel.uneven_rows:
        return channel
    span = 2.0**channel.bits

    def signed(first: int, count: int) -> Samples:
        words = channel.read(first, count)
        return np.where(words >= span / 2, words - span, words)

    count = min(channel.length, CHUNK)
    as_signed, as_stored = (np.nansum(np.diff(f(0, count)) ** 2) for f in (signed, channel.read))
    if as_signed >= as_stored / 2:
        return channel
    note = f"channel {channel.name!r} is read as two's complement of {channel.bits} bits"
    return replace(channel, read=signed, notes=(*channel.notes, note))


def _is_flat(read: Reader, length: int) -> bool:
    level = read(0, 1)[0]
    return all((samples == level).all() for _, samples in pieces(read, length))
