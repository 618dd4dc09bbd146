"""Against the figures published with the recordings, and against wfdb reading them whole."""

import numpy as np
import pytest
import wfdb

from bioadc.base.errors import BioadcError
from bioadc.recordings import info, open_recording, reference_beats

PUBLISHED = [
    ("mitdb/100", None, 360, 1805.6, 4.150),
    ("mitdb/105.hea", None, 360, 1805.6, 6.715),
    ("mitdb/119.dat", None, 360, 1805.6, 5.485),
    ("mitdb/203.atr", None, 360, 1805.6, 7.945),
    ("mitdb/208", None, 360, 1805.6, 7.135),
    ("ptbdb/s0010_re", None, 1000, 38.4, 1.273),
    ("nstdb/em", "5uV", 360, 1805.6, 5.555),
    ("nstdb/ma", "5uV/count", 360, 1805.6, 2.860),
    ("emgdb/emg_healthy", None, 4000, 12.7, 1.628),
    ("ieeg/zurich_sub01", None, 2000, 5, 0.670),
    ("edf/S001R02.edf", None, 160, 61, 0.383),
    ("edf/supine_1min.edf", None, 1000, 60, 1.892),
    ("edf/short_psg.bdf", None, 100, 300, 0.278),
    ("wfdb-variants/test01_00s", None, 500, 8, 1.700),
    ("wfdb-variants/v102s", None, 250, 300, 1.795),
    ("wfdb-variants/041s", None, 500, 16, 0.804),
    ("wfdb-variants/3000003_0003", None, 125, 8.2, 1.069),
    ("text/apple_watch_style.csv", None, 512, 30, 1.268),
    ("text/opensignals_ecg.txt", "44.92nV/count", 1000, 20, 1.870),
    ("text/openbci_eeg.txt", "uV", 250, 10, 4.709),
    ("text/rdsamp_100.txt", None, 360, 1, 1.450),
    ("text/rdsamp_style_100.csv", None, 360, 10, 1.605),
    ("text/rigol_ds1054z.csv", None, 2e9, 6e-7, 2080),
]


def samples(recording):
    return recording.read(0, recording.length)


@pytest.mark.parametrize(("name", "unit", "rate_hz", "seconds", "span_mv"), PUBLISHED)
def test_rate_length_and_span(recordings, name, unit, rate_hz, seconds, span_mv):
    recording = open_recording(recordings / name, unit=unit)
    assert recording.rate_hz == rate_hz
    assert recording.seconds == pytest.approx(seconds, rel=0.004)
    assert np.ptp(samples(recording)) * 1e3 == pytest.approx(span_mv, abs=0.0006)
    if unit:
        with pytest.raises(BioadcError, match="--unit") as refusal:
            open_recording(recordings / name)
        assert "--rate" not in str(refusal.value)


def test_counts_agree_with_the_edf_of_the_same_session(recordings):
    counts = open_recording(recordings / "text/opensignals_ecg.txt", unit="44.922nV/count")
    volts = open_recording(recordings / "edf/supine_1min.edf", seconds=20)
    assert counts.channel == "CH1"
    assert samples(counts) == pytest.approx(samples(volts), abs=2e-6)
    with pytest.raises(BioadcError, match="raw counts"):
        open_recording(recordings / "text/opensignals_ecg.txt", unit="mV")


@pytest.mark.parametrize(("name", "index"), [("mitdb/100", 1), ("wfdb-variants/041s", 2)])
def test_a_stretch_matches_wfdb(recordings, name, index):
    whole = wfdb.rdrecord(str(recordings / name), smooth_frames=False).e_p_signal[index] * 1e-3
    stretch = open_recording(recordings / name, channel=index, start=1.003)
    first = round(stretch.start_s * stretch.rate_hz)
    assert stretch.start_s == pytest.approx(1.003, abs=0.5 / stretch.rate_hz)
    np.testing.assert_array_equal(samples(stretch), whole[first:])


def test_other_quantities_are_refused_by_their_unit(recordings):
    with pytest.raises(BioadcError, match=r"'ABP' is not a voltage.*mmHg"):
        open_recording(recordings / "wfdb-variants/041s", channel="abp")
    chosen = open_recording(recordings / "wfdb-variants/041s", channel="PLETH", unit="mV")
    assert chosen.channel == "PLETH"  # it states no unit, so the user's word counts


def test_invalid_samples_are_reported(recordings):
    (note,) = open_recording(recordings / "wfdb-variants/v102s").notes
    assert note.startswith("bridged 3 gaps (3 samples) at 22.364 s")


def test_reference_beats(recordings):
    assert len(reference_beats(recordings / "mitdb/100")) == 2273
    assert len(reference_beats(recordings / "mitdb/203.hea")) == 2980
    assert reference_beats(recordings / "ptbdb/s0010_re") is None
    assert reference_beats(recordings / "edf/supine_1min.edf") is None


def test_description(recordings):
    sleep = info(recordings / "edf/short_psg.bdf")
    assert sleep.format.startswith("BDF")
    assert [channel.rate_hz for channel in sleep.channels] == [100] * 3 + [1] * 4
    assert sleep.channels[0].peak_to_peak_mv == pytest.approx(0.278, abs=0.0005)
    lacking = info(recordings / "text/openbci_eeg.txt")
    assert (lacking.channels[0].unit, lacking.channels[0].peak_to_peak_mv) == (None, None)
    assert "--unit" in lacking.notes[0]
    watch = info(recordings / "text/apple_watch_style.csv")
    assert "Anonymous" not in repr(watch) and "1900" not in repr(watch)
