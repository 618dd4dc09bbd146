"""Recordings in the formats people have, read as volts on a uniform grid."""

from bioadc.recordings.description import ChannelDescription, RecordingDescription, info
from bioadc.recordings.export import write_edf, write_wfdb
from bioadc.recordings.opening import open_recording, reference_beats, reference_flutter
from bioadc.recordings.recording import Recording
from bioadc.recordings.synthetic import synthetic_ecg

__all__ = [
    "ChannelDescription",
    "Recording",
    "RecordingDescription",
    "info",
    "open_recording",
    "reference_beats",
    "reference_flutter",
    "synthetic_ecg",
    "write_edf",
    "write_wfdb",
]
