"""What `convert` puts on the electrodes: a channel or a limb lead, and perhaps a recorded noise."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bioadc.analog_models.wilson import WilsonNetwork
from bioadc.base.arrays import Samples
from bioadc.base.errors import BioadcError
from bioadc.base.folders import PathLike
from bioadc.base.units import format_si
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.signals import Sampled, Signal, Sum
from bioadc.meters.fidelity import Variance
from bioadc.recordings import Recording, open_recording, synthetic_ecg

Source = PathLike | np.ndarray | None

_DEMO_SECONDS = 10.0
_SHORTEST_S, _LONGEST_DEMO_S = 0.01, 48 * 3600.0
_RATES_HZ = (1.0, 10e6)
_CHUNK = 2**16


@dataclass(frozen=True)
class Selection:
    """Which part of which recording, and what its file does not say."""

    recording: Source = None
    channel: str | int | None = None
    lead: str | None = None
    start: float | None = None
    seconds: float | None = None
    rate: float | None = None
    unit: str | None = None
    noise: PathLike | None = None
    time: str | int | None = None


@dataclass(frozen=True)
class Stimulus:
    """`recording` is what the output is held against, and `signal` what drives the chain."""

    recording: Recording
    signal: Signal


def stimulus(selection: Selection, chain: Chain) -> Stimulus:
    if selection.lead is None:
        recording = driven = _open(selection, selection.channel)
    elif selection.channel is not None or selection.recording is None:
        raise BioadcError("--lead needs a recording that has leads I and II, and no --channel")
    else:
        pair = _limb_leads(selection)
        recording = _mix(pair, WilsonNetwork().weights(selection.lead), selection.lead)
        driven = _mix(pair, chain.lead_weights(selection.lead), selection.lead)
    check_limits(recording)
    return with_noise(recording, driven, selection.noise, chain)


def with_noise(
    recording: Recording, driven: Recording, path: PathLike | None, chain: Chain
) -> Stimulus:
    if path is None:
        return Stimulus(recording, sampled(driven))
    if chain.adc_only:
        raise BioadcError("--noise comes in by the electrodes, which --adc-only drops; choose one")
    recorded = _open_noise(path)
    noise = _scaled_noise(recorded, recording, chain.electrodes.noise)
    notes = (*recording.notes, *(f"in the noise, {note}" for note in recorded.notes))
    recording = replace(recording, notes=notes)
    return Stimulus(recording, Sum(sampled(driven), noise))


def sampled(recording: Recording) -> Sampled:
    return Sampled(recording.read, recording.length, recording.rate_hz)


def _open(selection: Selection, channel: str | int | None) -> Recording:
    if selection.recording is not None:
        return open_recording(
            selection.recording,
            channel=channel,
            rate=selection.rate,
            unit=selection.unit,
            start=selection.start or 0.0,
            seconds=selection.seconds,
            time=selection.time,
        )
    for option in ("channel", "rate", "unit", "start", "time"):
        if not np.array_equal(value := getattr(selection, option), 0) and value is not None:
            raise BioadcError(f"--{option} is for a recording, and none is named; add its path")
    seconds = _DEMO_SECONDS if selection.seconds is None else selection.seconds
    if not _SHORTEST_S <= seconds <= _LONGEST_DEMO_S:
        raise BioadcError(f"--seconds cannot be {seconds:g}; give 0.01 s to 48 hours")
    return synthetic_ecg(seconds)


def _limb_leads(selection: Selection) -> tuple[Recording, Recording]:
    try:
        first, second = _open(selection, "I"), _open(selection, "II")
    except BioadcError as error:
        _open(selection, None)  # a fault of the whole file speaks for itself
        raise BioadcError(f"--lead needs leads I and II: {error}") from None
    if (first.rate_hz, first.length) != (second.rate_hz, second.length):
        raise BioadcError("--lead needs leads I and II at one rate; use --channel instead")
    return first, second


def _mix(pair: tuple[Recording, Recording], weights: tuple[float, float], lead: str) -> Recording:
    def read(first: int, count: int) -> Samples:
        return weights[0] * pair[0].read(first, count) + weights[1] * pair[1].read(first, count)

    notes = tuple(dict.fromkeys(pair[0].notes + pair[1].notes))
    return replace(pair[0], channel=f"{lead} (from I and II)", read=read, notes=notes)


def check_limits(recording: Recording) -> None:
    if recording.seconds < _SHORTEST_S or recording.length < 2:
        raise BioadcError(
            f"{recording.source} gives only {format_si(recording.seconds, 's')} at "
            f"{format_si(recording.rate_hz, 'Hz')}; a chain needs at least 10 ms and two samples"
        )
    if not _RATES_HZ[0] <= recording.rate_hz <= _RATES_HZ[1]:
        raise BioadcError(
            f"{recording.source} is sampled at {format_si(recording.rate_hz, 'Hz')}; "
            "a chain takes 1 Hz to 10 MHz, so check --rate"
        )


def _open_noise(path: PathLike) -> Recording:
    try:
        return open_recording(path)
    except BioadcError:  # noise records are often uncalibrated, and their scale does not matter
        return open_recording(path, unit="1uV/count")


def _scaled_noise(noise: Recording, recording: Recording, rms: float) -> Sampled:
    """The noise at `rms` over the stretch that is used. One that is too short runs to and fro."""
    length = math.ceil(recording.seconds * noise.rate_hz)
    used = min(length, noise.length)
    spread = Variance()
    for first in range(0, used, _CHUNK):
        spread.add(noise.read(first, min(_CHUNK, used - first)))
    if not spread.value > 0:
        raise BioadcError(f"{noise.source} is flat, so it has no level; name another --noise")
    scale = rms / math.sqrt(spread.value)

    def read(first: int, count: int) -> Samples:
        lap = np.arange(first, first + count) % (2 * used)
        index = np.minimum(lap, 2 * used - 1 - lap)
        values = noise.read(int(index.min()), int(np.ptp(index)) + 1)
        return scale * (values[index - index.min()] - spread.mean)

    return Sampled(read, length, noise.rate_hz)
