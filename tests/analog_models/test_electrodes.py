import numpy as np
import pytest

from bioadc.analog_models.electrodes import Contact, Electrodes, InputPort

PORT = InputPort(resistance=1e6, capacitance=200e-12)


def bridge(share):
    """Two contacts into two halves of the port. `share` of the input drives the second one."""
    return f"""
    Eother other 0 in 0 {share}
    Ra in a {51e3 * 1.05}
    Ca in a {47e-9 / 1.05}
    Rb other b {51e3 * 0.95}
    Cb other b {47e-9 / 0.95}
    Rpa a 0 500k
    Cpa a 0 400p
    Rpb b 0 500k
    Cpb b 0 400p
    Eout out 0 a b 1
    """.replace("    ", "")


def test_loading_agrees_with_ngspice(ngspice_ac):
    hz = [1, 60, 1000]
    contact = Contact(Electrodes(resistance=51e3), PORT)
    assert contact.transfer.response(hz) == pytest.approx(ngspice_ac(bridge(-1), hz) / 2, rel=1e-3)


def test_an_imbalance_turns_mains_into_signal_as_in_ngspice(ngspice_ac):
    contact = Contact(Electrodes(resistance=51e3, imbalance=0.1, mains=1.0), PORT)
    output = contact.start(20e3, np.random.default_rng(0))(np.zeros(20_000))[10_000:]
    assert np.sqrt(2) * output.std() == pytest.approx(abs(ngspice_ac(bridge(1), [60])[0]), rel=0.01)


def test_offset_wander_and_finite_rejection():
    pair = Electrodes(offset=0.3, wander=1e-3, wander_frequency=0.5, mains=2.0, mains_frequency=50)
    process = Contact(pair, InputPort(cmrr_db=80)).start(1000, np.random.default_rng(0))
    spectrum = np.abs(np.fft.rfft(np.r_[process(np.zeros(777)), process(np.zeros(1223))])) / 1000
    assert spectrum[[0, 1, 100]] == pytest.approx([0.6, 1e-3, 2e-4])
