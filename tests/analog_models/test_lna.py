import numpy as np
import pytest
from scipy import signal

from bioadc.analog_models.lna import Lna

IDEAL = Lna(**Lna.ideal_values())
# An inverting amplifier whose one pole closes the loop at 950 Hz.
CIRCUIT = f"""
Cin in sum 20p
Cf sum out 400f
Rp sum out 6.63e12
Gamp out2 0 sum 0 1
Camp out2 0 {1 / (2 * np.pi * 950 * 51)}
Ramp out2 0 1e9
Ebuffer out 0 out2 0 1
.options gmin=1e-20
"""


def test_agrees_with_ngspice(ngspice_ac, tone_gain):
    hz = [0.01, 0.06, 0.3, 3, 100, 950, 5000]
    spice = np.abs(ngspice_ac(CIRCUIT, hz))
    assert 20 * np.log10(np.abs(IDEAL.transfer.response(hz)) / spice) == pytest.approx(0, abs=0.1)
    stepped = [abs(tone_gain(IDEAL, each, rate_hz=2e4, settle_s=20)) for each in hz[1:-1]]
    assert 20 * np.log10(stepped / spice[1:-1]) == pytest.approx(0, abs=0.1)


def test_noise_is_the_published_figure_in_band_and_root_two_more_in_all():
    noise = Lna().start(100e3, np.random.default_rng(0))(np.zeros(2**21)) / 50
    hz, density = signal.welch(noise, 100e3, nperseg=2**14)
    assert np.sqrt(density[hz <= 950].sum() * hz[1]) == pytest.approx(3.77e-6, rel=0.02)
    assert noise.std() == pytest.approx(5.33e-6, rel=0.02)


def test_it_starts_settled_on_an_offset():
    assert np.abs(IDEAL.start(20e3, np.random.default_rng(0))(np.full(100, 0.3))).max() == 0


def test_flicker_noise_meets_the_floor_at_its_corner():
    def density(lna):
        volts = lna.start(20e3, np.random.default_rng(0))(np.zeros(2**20))
        hz, power = signal.welch(volts, 20e3, nperseg=2**13)
        return power[(hz > 36) & (hz < 44)].mean()

    assert density(Lna(flicker_corner=40)) / density(Lna()) == pytest.approx(2, rel=0.15)
