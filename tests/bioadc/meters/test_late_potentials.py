import numpy as np
import pytest

from bioadc.base.errors import BioadcError
from bioadc.meters.heartbeats import find_r_peaks
from bioadc.meters.late_potentials import late_potentials
from bioadc.recordings import open_recording, synthetic_ecg


def leads(rate_hz=1000, **options):
    each = [synthetic_ecg(40, rate_hz=rate_hz, lead=lead, **options) for lead in "XYZ"]
    return np.array([lead.read(0, lead.length) for lead in each])


def test_the_synthetic_late_potential_has_the_size_asked_for():
    added = np.linalg.norm(leads(late_potential_v=10e-6) - leads(), axis=0)
    assert np.median(added[added > 0]) == pytest.approx(10e-6)


@pytest.mark.parametrize("rate_hz", [1000, 300_000 / 256, 2000])
@pytest.mark.parametrize("noise_v", [0, 5e-6])
def test_ten_microvolts_are_measured_within_a_tenth(rate_hz, noise_v):
    # The vector is 10 µV long until 115 ms, at 100 Hz, where the filters pass 99 % or more.
    result = late_potentials(*leads(rate_hz, late_potential_v=10e-6, noise_v=noise_v), rate_hz)
    assert result.rms40_v == pytest.approx(10e-6, rel=0.1)
    assert result.offset_s == pytest.approx(0.115, abs=0.004)
    assert result.criteria_met == 3 and result.positive


@pytest.mark.parametrize("noise_v", [0, 5e-6])
def test_a_beat_without_one_is_negative(noise_v):
    result = late_potentials(*leads(noise_v=noise_v), 1000)
    assert result.criteria_met == 0 and not result.positive
    # A filter run forwards through the QRS would still ring here.
    assert result.magnitude_v[result.time_s > 0.055].max() < 0.5e-6 + noise_v / 2


def test_noise_falls_with_the_root_of_the_beats():
    result = late_potentials(*leads(noise_v=10e-6), 1000)
    expected = 10e-6 * np.sqrt(3 * 210 / 500 / result.beats_averaged)
    assert 0.7 * expected < result.noise_v < expected  # the quietest window lies under the mean


def test_odd_and_noisy_beats_are_left_out():
    clean = leads(noise_v=2e-6)
    peaks = np.rint(find_r_peaks(clean, 1000) * 1000).astype(int)
    spoilt = clean.copy()
    spoilt[0, peaks[5] - 60 : peaks[5] + 60] *= -1
    spoilt[1, peaks[9] + 60 : peaks[9] + 200] += np.random.default_rng(0).normal(0, 100e-6, 140)
    before, after = late_potentials(*clean, 1000), late_potentials(*spoilt, 1000)
    assert after.beats_averaged == before.beats_averaged - 2
    assert after.rms40_v == pytest.approx(before.rms40_v, rel=0.03)


def test_refusals():
    with pytest.raises(BioadcError, match="1000 Hz or more"):
        late_potentials(*leads(360), 360)
    with pytest.raises(BioadcError, match="too few to average"):
        late_potentials(*np.zeros((3, 9000)), 1000)


def test_the_halves_of_a_real_record_agree(recordings):
    path = recordings / "ptbdb/s0010_re"
    xyz = np.array([open_recording(path, channel=f"v{lead}").read(0, 38400) for lead in "xyz"])
    whole = late_potentials(*xyz, 1000)
    assert whole.beats_averaged >= 48 and whole.noise_v < 1e-6
    for half in np.split(xyz, 2, axis=1):
        result = late_potentials(*half, 1000)
        assert result.criteria_met == whole.criteria_met
        assert result.onset_s == pytest.approx(whole.onset_s, abs=0.002)
        # Half the beats leave more noise, in which the faint end of the QRS is lost sooner.
        assert result.noise_v > whole.noise_v
        assert whole.offset_s - 0.015 < result.offset_s <= whole.offset_s
