import math

import numpy as np
import pytest
from scipy import integrate, optimize, signal

from bioadc.analog_models.ota_ladder import OtaLadder

RATE = 20e3
IDEAL, QUIET = OtaLadder(**OtaLadder.ideal_values()), OtaLadder(noise=0)
PROTOTYPE = [0.618, 1.618, 2, 1.618, 0.618]


def db(gain):
    return 20 * np.log10(np.abs(gain))


def corner(ladder):
    half_power = ladder.nominal_gain / math.sqrt(2)
    return optimize.brentq(lambda hz: abs(ladder.transfer.response(hz)) - half_power, 10, 1e3)


def run(ladder, samples):
    return ladder.start(RATE, np.random.default_rng(0))(samples)


def test_predicted_ideal_ladder_is_a_butterworth_at_250_hz(tone_gain):
    assert db(IDEAL.nominal_gain) == pytest.approx(-6.02, abs=0.01)
    assert corner(IDEAL) == pytest.approx(250, rel=1e-6)
    assert db(tone_gain(IDEAL, 500) / IDEAL.nominal_gain) == pytest.approx(-30.1, abs=0.05)
    assert IDEAL.delay_s == pytest.approx(1 / math.sin(math.pi / 10) / (2 * math.pi * 250))


def test_fitted_gain_and_corner(tone_gain):
    assert db(tone_gain(QUIET, 5)) == pytest.approx(-10, abs=0.05)
    assert corner(QUIET) == pytest.approx(240, abs=1)
    assert corner(OtaLadder(gm_error=0)) == pytest.approx(228, abs=1)


def test_fitted_third_harmonic(tone_gain):
    first, third = (tone_gain(QUIET, 50, peak=0.05, harmonic=k) for k in (1, 3))
    assert db(third / first) == pytest.approx(-49, abs=1)


def test_published_noise_is_found_at_the_input():
    ladder = OtaLadder()
    hz, density = signal.welch(run(ladder, np.zeros(400_000)), RATE, nperseg=20_000)
    referred = density[1:250] / np.abs(ladder.transfer.response(hz[1:250])) ** 2
    assert math.sqrt(referred.sum()) == pytest.approx(340e-6, rel=0.03)


@pytest.mark.parametrize("ladder, gm, ota_gain", [(IDEAL, 3e-9, 1e9), (QUIET, 3.153e-9, 11.84)])
def test_agrees_with_ngspice(ngspice_ac, tone_gain, ladder, gm, ota_gain):
    nodes = ["n1", "n2", "n3", "n4", "out"]
    # Each transconductor: the node it drives, and its plus and minus inputs.
    otas = ["n1 in 0", "n1 0 n1", "n1 0 n2", "n2 n1 0", "n2 0 n3", "n3 n2 0", "n3 0 n4"]
    otas += ["n4 n3 0", "n4 0 out", "out n4 0", "out 0 out"]
    netlist = [f".subckt ota o p m\nG1 0 o p m {gm}\nR1 o 0 {ota_gain / gm}\n.ends"]
    netlist += [f"X{number} {pins} ota" for number, pins in enumerate(otas)]
    for node, g in zip(nodes, PROTOTYPE, strict=True):
        netlist.append(f"C{node} {node} 0 {g * 3e-9 / (2 * math.pi * 250)}")
    hz = [2, 50, 150, 240, 300, 500, 1000]
    spice = ngspice_ac("\n".join(netlist), hz)
    for ours in (ladder.transfer.response(hz), [tone_gain(ladder, each) for each in hz]):
        assert np.abs(db(ours / spice)).max() < 0.1
        assert np.abs(np.angle(ours / spice)).max() < 0.01
    assert ladder.delay_s == pytest.approx(-np.angle(spice[0]) / (2 * np.pi * 2), rel=1e-3)


def test_a_large_signal_follows_the_differential_equations():
    def wave(t):
        return 0.2 * np.sin(2 * np.pi * 120 * t)

    def slopes(t, v):
        u, i1, i2, i3, i4, i5 = (each - 5.7 * each**3 for each in (wave(t), *v))
        currents = np.array([u - i1 - i2, i1 - i3, i2 - i4, i3 - i5, i4 - i5])
        return (currents - v * [3, 2, 2, 2, 2] / 11.84) * 2 * np.pi * 250 * 1.051 / PROTOTYPE

    times = np.arange(500) / RATE
    exact = integrate.solve_ivp(
        slopes, (0, 0.025), np.zeros(5), t_eval=times, rtol=1e-8, atol=1e-10
    )
    assert np.abs(run(QUIET, wave(times)) - exact.y[4]).max() < 1e-3 * exact.y[4].max()


def test_overload_stays_bounded_and_passes_the_swing_so_that_it_is_counted():
    assert run(QUIET, np.full(9, 0.15)).max() < QUIET.swing < run(QUIET, np.full(9, 0.25)).min()
    square = 0.5 * signal.square(2 * np.pi * 200 / RATE * np.arange(5000))
    assert np.abs(run(QUIET, square)).max() < 2 * QUIET.swing


def test_starts_settled_and_ignores_the_block_size():
    assert np.ptp(run(QUIET, np.full(500, 0.05))) < 1e-12
    samples = np.random.default_rng(1).normal(0, 0.05, 1000)
    cut = OtaLadder().start(RATE, np.random.default_rng(0))
    pieces = [cut(block) for block in np.split(samples, [1, 2, 333])]
    assert np.array_equal(run(OtaLadder(), samples), np.concatenate(pieces))
