"""What a file holds, for a user who has yet to choose a channel."""

from dataclasses import dataclass

from bioadc.recordings.formats.detection import PathOrArray, errors_named, read_source, source_name
from bioadc.recordings.opening import (
    MAX_SAMPLES,
    check_options,
    missing_facts,
    override_notes,
    rate_of,
    volts_of,
)
from bioadc.recordings.samples.pieces import extremes
from bioadc.recordings.samples.source import Asked


@dataclass(frozen=True)
class ChannelDescription:
    """None stands for what is unknown. A channel that is not a voltage has no peak-to-peak."""

    index: int
    name: str
    rate_hz: float | None
    unit: str | None
    length: int
    peak_to_peak_mv: float | None

    @property
    def seconds(self) -> float | None:
        return self.length / self.rate_hz if self.rate_hz else None


@dataclass(frozen=True)
class RecordingDescription:
    source: str
    format: str
    channels: tuple[ChannelDescription, ...]
    notes: tuple[str, ...]


def info(
    recording: PathOrArray,
    *,
    rate: float | None = None,
    unit: str | None = None,
    time: str | int | None = None,
) -> RecordingDescription:
    """List a file's channels. For whatever it lacks, a note names the option that supplies it."""
    check_options(rate, unit)
    name = source_name(recording)
    with errors_named(name):
        found = read_source(recording, Asked(rate, time))
    channels = []
    notes = list(found.notes)
    for index, channel in enumerate(found.channels):
        notes += [
            *channel.notes,
            *missing_facts(channel, rate, unit),
            *override_notes(channel, rate, unit),
        ]
        volts, span_mv = volts_of(channel, unit), None
        if channel.length > MAX_SAMPLES:
            notes.append(f"channels of over {MAX_SAMPLES // 10**6} million samples are not scanned")
        elif volts and not channel.fault:
            with errors_named(name):
                span = extremes(channel.read, channel.length)
            if span:
                span_mv = (span[1] - span[0]) * volts * 1e3
            else:
                notes.append(f"channel {channel.name!r} has no valid sample")
        shown = unit if unit and volts else channel.unit
        channels.append(
            ChannelDescription(
                index, channel.name, rate_of(channel, rate), shown, channel.length, span_mv
            )
        )
    return RecordingDescription(name, found.format, tuple(channels), tuple(dict.fromkeys(notes)))
