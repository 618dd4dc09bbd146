import numpy as np
import pytest
from wfdb.processing import compare_annotations

from bioadc.base.errors import BioadcError
from bioadc.meters.heartbeats import compare_beats, find_r_peaks
from bioadc.recordings import open_recording, reference_beats

RATE = 360
TIME = np.arange(20 * RATE) / RATE
PEAKS = 0.5 + 0.8371 * np.arange(23)


def waves(centre, width):
    return np.exp(-0.5 * ((TIME[:, None] - PEAKS - centre) / width) ** 2).sum(axis=1)


def ecg(delay=0.0):
    return 1e-3 * waves(delay, 0.012) + 0.2e-3 * waves(0.3 + delay, 0.03)


@pytest.mark.parametrize("polarity", [1, -1])
def test_peaks_are_found_between_samples(polarity):
    assert find_r_peaks(polarity * ecg(), RATE) == pytest.approx(PEAKS, abs=5e-5)


@pytest.mark.parametrize("polarity", [1, -1])
def test_delay_and_gain_are_measured_and_an_offset_is_no_error(polarity):
    errors = compare_beats(polarity * ecg(), polarity * 0.9 * ecg(delay=0.0007) + 5e-3, RATE)
    assert errors.beats == len(PEAKS)
    assert errors.timing_s == pytest.approx(0.0007, abs=5e-5)
    assert errors.height_v.mean() == pytest.approx(-0.1e-3, rel=0.01)
    assert errors.st_shift_v.mean() == pytest.approx(0, abs=1e-6)


def test_st_shift():
    since = (TIME - PEAKS[0]) % 0.8371
    errors = compare_beats(ecg(), ecg() - 50e-6 * ((since > 0.085) & (since < 0.135)), RATE)
    assert errors.st_shift_v == pytest.approx(-50e-6)
    assert np.sqrt(np.mean(errors.timing_s**2)) < 1e-6


def test_a_dead_output_loses_the_whole_peak():
    errors = compare_beats(ecg(), np.zeros_like(TIME), RATE)
    assert errors.height_v.mean() == pytest.approx(-1e-3, rel=0.005)


@pytest.mark.parametrize(
    "samples",
    [
        np.zeros(5000),
        np.sin(2 * np.pi * 1.2 * TIME),
        np.sin(2 * np.pi * 10 * TIME),
        np.random.default_rng(0).normal(size=5000),
        ecg()[:100],
    ],
)
def test_other_signals_hold_no_beats(samples):
    assert compare_beats(samples, samples, RATE) is None


def test_bad_input():
    with pytest.raises(BioadcError, match="same length"):
        compare_beats(ecg(), ecg()[1:], RATE)
    with pytest.raises(BioadcError, match="finite"):
        find_r_peaks([0, np.nan], RATE)


@pytest.mark.parametrize("name", ["emgdb/emg_healthy", "edf/S001R02.edf", "ieeg/zurich_sub01"])
def test_eeg_and_emg_hold_no_beats(recordings, name):
    recording = open_recording(recordings / name)
    assert not len(find_r_peaks(recording.read(0, recording.length), recording.rate_hz))


@pytest.mark.parametrize(("name", "least"), [("100", 0.999), ("119", 0.999), ("203", 0.97)])
def test_against_the_cardiologists_labels(recordings, name, least):
    recording = open_recording(recordings / "mitdb" / name)
    found = find_r_peaks(recording.read(0, recording.length), RATE)
    labelled = reference_beats(recordings / "mitdb" / name)
    score = compare_annotations(*(np.rint(t * RATE).astype(int) for t in (labelled, found)), 54)
    assert min(score.sensitivity, score.positive_predictivity) >= least
