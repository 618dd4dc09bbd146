"""A front end's netlist in a design file, through the commands."""

from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import bioadc
from bioadc.analog_models.circuit.front_end.steady import by_equations, by_ngspice
from bioadc.analog_models.circuit.ngspice.session import library
from bioadc.base.errors import BioadcError
from bioadc.lab.instruments.ecg_methods import gain_with_offset, mains_rejection_db
from bioadc.lab.settings import prepare

EXAMPLES = Path(__file__).parents[2] / "examples" / "circuits"

needs_ngspice = pytest.mark.skipif(not library(), reason="libngspice0 is not installed")

PAIR = """A differential pair with 1/f noise
.model n npn bf=200 kf=1e-14
Vcc vcc 0 5
Vee vee 0 -5 ac 1
Vin in 0 SIN(0 1m 10)
Q1 a in  tail n
Q2 b GND tail n
Rt tail vee 43k
Ra vcc a 50k
Rb vcc b 50k
C1 a b 8n
"""


def chain_of(config, preset="paper", **options):
    return prepare(None, preset, config=config, **options).chain


def test_the_amplifier_has_its_gain_corner_and_noise():
    stage = chain_of(EXAMPLES / "amplifier.toml").front_end()["front_end"]
    assert stage.nominal_gain == pytest.approx(100.9, abs=0.05)
    assert stage.response.corners_hz == pytest.approx((0.0498, 201), rel=0.005)
    assert sum(stage.response.noise_budget((0.67, 150)).values()) ** 0.5 == pytest.approx(
        5.18e-6, rel=0.005
    )
    noise = stage.start(2e3, np.random.default_rng(0))(np.zeros(400_000))
    hz, density = signal.welch(noise, 2e3, nperseg=2**15)
    in_band = density[(hz > 0.67) & (hz < 150)].sum() * hz[1]
    assert in_band**0.5 == pytest.approx(5.18e-6, rel=0.03)


def test_the_electrodes_see_the_circuits_own_impedance():
    stages = chain_of(EXAMPLES / "amplifier.toml", set={"electrodes.resistance": "1M"}).stages()
    s = 2j * np.pi * np.array([0.01, 1.0, 50.0])
    load, contacts = 4.7e6 + 1 / (s * 680e-9), 2e6 / (1 + s * 1e6 * 47e-9)
    found = stages["electrodes"].transfer.response(s.imag / (2 * np.pi))
    assert found == pytest.approx(load / (load + contacts), rel=1e-4)


def test_a_front_end_refuses_what_it_displaces_and_what_oscillates(changed):
    with pytest.raises(BioadcError, match=r"filter\.cutoff would have no effect"):
        chain_of(EXAMPLES / "amplifier.toml", set={"filter.cutoff": 100})
    with pytest.raises(BioadcError, match="is unstable"):
        chain_of(changed("amplifier", ("E2  out 0 b out 1e5", "E2  out 0 b 0 3")))


@needs_ngspice
def test_both_solvers_find_the_same_front_end():
    amplifier = chain_of(EXAMPLES / "amplifier.toml").front_end_part.amplifier
    ours, theirs = by_equations(amplifier), by_ngspice(amplifier)
    assert ours.gain == pytest.approx(theirs.gain, rel=1e-5)
    assert ours.admittance == pytest.approx(theirs.admittance, rel=1e-5)
    assert ours.noise == pytest.approx(theirs.noise, rel=1e-3, abs=0)
    assert ours.noises["r3"] == pytest.approx(theirs.noises["r3"], rel=1e-3, abs=0)


@needs_ngspice
def test_a_front_end_of_transistors_says_how_far_from_linear_it_is(changed, tmp_path):
    config = changed("amplifier", ("v(out)", "v(a) - v(b)"))
    (tmp_path / "amplifier.cir").write_text(PAIR)
    small = bioadc.measure(config=config, vpp=2e-3, points=1024, out=tmp_path / "run").summary
    own = small["front_end"]
    assert own["gain"] == pytest.approx(50e3 * 50e-6 / 25.9e-3, rel=0.03)
    assert own["nonlinearity"] < 1e-3 and small["gain_db"] == pytest.approx(0, abs=0.1)
    assert sum(own["noise_budget"]["shares"].values()) == pytest.approx(1, abs=0.01)
    assert "it inverts" in " ".join(small["notes"])
    config.write_text(config.read_text().replace("v(a) - v(b)", "0.1 * v(a, b)"))
    large = bioadc.measure(config=config, vpp=40e-3, points=1024).summary
    assert large["front_end"]["nonlinearity"] == pytest.approx((20 / 51.7) ** 2 / 4, rel=0.15)
    assert large["front_end"]["method"] == "transient"
    assert large["harmonics_dbc"]["3"] == pytest.approx(20 * np.log10((20 / 51.7) ** 2 / 12), abs=1)
    forced = bioadc.measure(
        config=config, vpp=40e-3, points=1024, set={"front_end.method": "linear"}
    )
    assert "from linear" in " ".join(forced.summary["warnings"])


MAKERS_MODEL = """A gain of 25 straight from the electrodes, with an amplifier in PSpice's words
.SUBCKT AMP inp inn out PARAMS: AOL=1e5, RAIL=5
G_G1 0 p VALUE = {LIMIT(1u*V(inp,inn),-1m,1m)}
R_Rp p 0 R_NOISELESS {AOL/1u}
C_C1 p 0 1p
E_E1 out 0 VALUE={IF(V(p)>RAIL,RAIL,IF(V(p)<-RAIL,-RAIL,V(p)))}
.MODEL R_NOISELESS RES(T_ABS=-273.15)
.ENDS
Vin in 0 0
X1 in fb wide AMP
R1 wide fb 24k
R2 fb 0 1k
C1 wide out 1u
R3 out 0 3meg
"""


@needs_ngspice
def test_a_makers_model_runs_and_its_rails_fail_the_offset_check(changed, tmp_path):
    config = changed("amplifier")
    (tmp_path / "amplifier.cir").write_text(MAKERS_MODEL)
    own = bioadc.convert(config=config, seconds=1).summary["front_end"]
    assert own["gain"] == pytest.approx(25, rel=1e-3) and own["nonlinearity"] < 1e-3
    assert set(own["noise_budget"]["shares"]) == {"r1", "r2", "r3"}
    assert gain_with_offset(prepare(None, "ecg", config=config)) < 0.01 * 0.5


@needs_ngspice
def test_the_board_has_its_hum_noise_and_power_in_the_report(tmp_path):
    config, mains = EXAMPLES / "ecg_board.toml", {"electrodes.mains": 10}
    run = bioadc.convert(
        np.zeros(2000), rate=1000, unit="mV", config=config, set=mains, out=tmp_path / "run"
    )
    own = run.summary["front_end"]
    assert own["method"] == "linear" and own["power_w"] == pytest.approx(3.3 * 6 * 40e-6, rel=0.01)
    rms, (low, high) = own["noise_budget"]["rms_v"], own["noise_budget"]["band_hz"]
    kt = 1.380649e-23 * 300.15
    one_transistor = np.sqrt(np.pi / 2 * (high - low) * 4 * kt * 0.02587 / (6 * 40e-6))
    assert own["nef"] == pytest.approx(rms / one_transistor, rel=0.01)
    assert own["hum_v"] == pytest.approx(10 * 10 ** (-own["cmrr_db"] / 20), rel=0.05)
    assert "Noise efficiency factor" in (tmp_path / "run" / "report.html").read_text()


def test_mains_rejection_needs_the_common_mode(changed, tmp_path):
    config = changed("amplifier", ('"sar"', '"sd-ciff"'))
    netlist = "t\nVcm cm 0 0\nVin in cm 0\nR1 in 0 1meg\nB1 out 0 v=100*v(in)-99.9*v(cm)"
    (tmp_path / "amplifier.cir").write_text(netlist)
    assert np.isnan(mains_rejection_db(prepare(None, "ecg", config=config)))
    config.write_text(config.read_text() + 'common_mode = "Vcm"')
    assert mains_rejection_db(prepare(None, "ecg", config=config)) == pytest.approx(60, abs=0.3)


@pytest.mark.parametrize("gain, is_matched", [(99.9, False), (100, True)])
def test_a_rejection_from_exact_matching_is_noted(changed, tmp_path, gain, is_matched):
    config = changed("amplifier")
    config.write_text(config.read_text() + 'common_mode = "Vcm"')
    netlist = f"t\nVcm cm 0 0\nVin in cm 0\nR1 in 0 1meg\nB1 out 0 v=100*v(in)-{gain}*v(cm)"
    (tmp_path / "amplifier.cir").write_text(netlist)
    notes = bioadc.convert(config=config, seconds=1).summary["notes"]
    assert any("halves match exactly" in each for each in notes) == is_matched


def test_a_driven_leg_divides_the_hum_of_our_own_chains():
    plain, driven = (
        mains_rejection_db(prepare("sd-ciff", "ecg", set={"electrodes.leg_gain": gain}))
        for gain in (0, 9)
    )
    assert driven - plain == pytest.approx(20, abs=0.5)
