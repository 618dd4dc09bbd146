import numpy as np
import pytest

from bioadc.analog_models.rc_filters import ActiveHighpass, TwinT

RATE = 20e3


def assert_within_a_tenth_of_a_decibel(ours, spice):
    """In phase too: the error is a vector."""
    assert np.abs(np.array(ours) / spice - 1).max() < 10 ** (0.1 / 20) - 1


def run(stage, samples):
    return stage.start(RATE, np.random.default_rng(0))(samples)


def test_highpass_agrees_with_ngspice(ngspice_ac, tone_gain):
    hz = [0.03, 0.1, 0.5, 10]
    spice = ngspice_ac("C1 in a 1u\nR1 a 0 1.59meg\nE1 out 0 a out 1e6", hz)
    stage = ActiveHighpass()
    assert stage.corner == pytest.approx(0.1, rel=2e-3)
    assert_within_a_tenth_of_a_decibel(stage.transfer.response(hz), spice)
    tones = [tone_gain(stage, each, settle_s=12) for each in hz[1:]]
    assert_within_a_tenth_of_a_decibel(tones, spice[1:])


@pytest.mark.parametrize(
    "stage, ohms, foot_ohms",
    [
        (TwinT(), 26526, 13276),
        (TwinT(mains=50, mismatch=0), 31831, 15915.5),
        (TwinT(r=27e3, bootstrap=0, mismatch=0.02), 27000, 13770),
        (TwinT(bootstrap=0.9, mismatch=-0.02), 26526, 12998),
    ],
)
def test_twin_t_agrees_with_ngspice(ngspice_ac, tone_gain, stage, ohms, foot_ohms):
    netlist = f"""
        R1 in low {ohms}
        R2 low joint {ohms}
        C3 low foot 200n
        C1 in high 100n
        C2 high joint 100n
        R3 high foot {foot_ohms}
        E1 out 0 joint out 1e6
        R4 out tap {1e4 * (1 - stage.bootstrap)}
        R5 tap 0 {1e4 * stage.bootstrap + 1e-6}
        E2 foot 0 tap foot 1e6
    """
    hz = [1, 10, 30, 45, 55, 65, 80, 150, 500]
    spice = ngspice_ac(netlist, hz)
    assert_within_a_tenth_of_a_decibel(stage.transfer.response(hz), spice)
    assert_within_a_tenth_of_a_decibel([tone_gain(stage, each) for each in hz], spice)
    assert stage.delay_s == pytest.approx(-np.angle(spice[0]) / (2 * np.pi), rel=0.1)


@pytest.mark.parametrize("mains", [50, 60])
def test_the_notch_is_on_the_mains(tone_gain, mains):
    assert abs(tone_gain(TwinT(mains=mains, mismatch=0), mains)) < 1e-3
    assert 1e-3 < abs(tone_gain(TwinT(mains=mains), mains)) < 1e-2


def test_a_bypassed_notch_changes_nothing():
    samples, stage = np.random.default_rng(0).normal(size=100), TwinT(enabled=False)
    assert np.array_equal(run(stage, samples), samples) and stage.delay_s == 0


def test_a_passive_twin_t_takes_a_third_off_an_r_wave_and_a_bootstrapped_one_spares_it():
    pulse = np.interp(np.arange(0, 0.4, 1 / RATE), [0.08, 0.1, 0.12], [0, 1, 0])
    assert 0.55 < run(TwinT(bootstrap=0), pulse).max() < 0.7
    assert run(TwinT(), pulse).max() > 0.93


@pytest.mark.parametrize("stage, dc_gain", [(ActiveHighpass(), 0), (TwinT(), 1)])
def test_starts_settled_and_ignores_the_block_size(stage, dc_gain):
    samples = 3 + np.r_[np.zeros(100), np.random.default_rng(0).normal(size=900)]
    whole, cut = run(stage, samples), stage.start(RATE, np.random.default_rng(0))
    assert whole[:100] == pytest.approx(3 * dc_gain)
    assert np.array_equal(whole, np.concatenate([cut(b) for b in np.split(samples, [1, 333])]))
