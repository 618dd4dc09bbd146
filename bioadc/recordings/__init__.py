"""Recordings in the formats people have, read as volts on a uniform grid."""

from bioadc.recordings.opening import open_recording
from bioadc.recordings.recording import Recording
from bioadc.recordings.synthetic import synthetic_ecg

__all__ = ["Recording", "open_recording", "synthetic_ecg"]
