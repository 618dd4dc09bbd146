"""The fitted solver against the exact one, against plain ngspice, and against theory."""

import logging
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import bioadc
from bioadc.analog_models.circuit.fitted.hinges import fit_curve, hinge
from bioadc.analog_models.circuit.fitted.training import Training
from bioadc.analog_models.circuit.ngspice.session import library
from bioadc.base.errors import BioadcError
from bioadc.lab.settings import prepare
from bioadc.lab.stimulus import sampled

EXAMPLES = Path(__file__).parents[2] / "examples" / "circuits"
CMOS2 = EXAMPLES / "cmos2.toml"

pytestmark = pytest.mark.skipif(not library(), reason="libngspice0 is not installed")

MODULATOR = """chain = "sd-ciff"
adc_only = true
[converter]
netlist = "t.cir"
solver = "fitted"
input = "Vin"
clock = "300k"
full_scale = 1.0
drive.Vdac = { pin = "dac", low = 1.0, high = -1.0 }
"""

#: Its first transconductor is a tanh, and Vn carries noise.
BENT = """A second-order modulator
Vin in 0 0
Vn  n  in 0
Vdac dac 0 0
B1 0 x1 I=15u*(4*tanh(v(n)/4) + v(dac))
C1 x1 0 100p
R1 x1 0 10g noisy=0
G2 0 x2 x1 0 15u
G3 0 x2 dac 0 11u
C2 x2 0 100p
R2 x2 0 10g noisy=0
"""


@pytest.fixture
def design(tmp_path):
    def write(netlist, keys):
        (tmp_path / "t.cir").write_text(netlist)
        (tmp_path / "t.toml").write_text(keys)
        return tmp_path / "t.toml"

    return write


def measured(config, **options):
    return bioadc.measure(config=config, **{"points": 8192} | options).summary


def test_hinges_follow_a_knee_between_their_samples():
    assert hinge(np.linspace(-30, 30, 601)) == pytest.approx(
        np.logaddexp(0, np.linspace(-30, 30, 601)), abs=0.01
    )
    seen, unseen = np.random.default_rng(0).uniform(-1, 1, (2, 300))
    seen[:2] = -1, 1
    columns = [np.column_stack([each, np.ones(300)]) for each in (seen, unseen)]
    curve = fit_curve(columns[0], columns[0], np.tanh(2 * seen), np.array([[1.0, 0.0]]))
    assert curve.at(columns[1], columns[1]) == pytest.approx(np.tanh(2 * unseen), abs=2e-4)


@pytest.mark.parametrize("name", ["ciff2", "switched2"])
def test_it_agrees_with_the_exact_solver(name):
    exact, fitted = (measured(EXAMPLES / f"{name}.toml", solver=s) for s in ("native", "fitted"))
    assert fitted["sndr_db"] == pytest.approx(exact["sndr_db"], abs=0.7)
    assert fitted["gain_db"] == pytest.approx(exact["gain_db"], abs=1e-3)
    ours, theirs = (each["converter"]["noise_budget"] for each in (fitted, exact))
    assert ours["rms_v"] == pytest.approx(theirs["rms_v"], rel=0.02)
    assert fitted["converter"]["states"] == 2


def plain_ngspice(folder, *commands):
    """cmos2's first integrator, with a large resistor to set its level."""
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")
    text = (EXAMPLES / "cmos2.cir").read_text().replace("Vin  in  cm 0", "Vin in cm 0 ac 1")
    levels = "Rl1 g1 x1 100meg noisy=0\nRl2 g2 x2 200k noisy=0\n"
    control = "\n".join([".control", *commands, ".endc"])
    (folder / "n.cir").write_text(text.replace(".end\n", f"{levels}{control}\n.end\n"))
    run = ["ngspice", "-b", "n.cir"]
    return subprocess.run(run, cwd=folder, capture_output=True, text=True, timeout=60).stdout


def test_transistors_have_the_noise_and_the_current_that_plain_ngspice_gives(tmp_path):
    noise = "noise v(x1) vin dec 40 0.5 150.1", "setplot noise1", "wrdata n.txt inoise_spectrum"
    printed = plain_ngspice(tmp_path, "op", "print i(vdd)", *noise)
    hz, density = np.loadtxt(tmp_path / "n.txt").T
    expected = np.sqrt(np.trapezoid(density**2, hz))
    summary = measured(CMOS2, band=(0.5, 150), points=2**14)
    budget = summary["converter"]["noise_budget"]
    assert budget["rms_v"] == pytest.approx(expected, rel=0.05)
    assert 1e-6 * summary["noise_uv"] == pytest.approx(expected, rel=0.12)
    assert budget["shares"]["x1.m3 (1/f)"] > 10 * budget["shares"]["x1.m3"] > 0
    amperes = -float(re.search(r"i\(vdd\) = (\S+)", printed)[1])
    assert summary["analog_power_w"] == pytest.approx(1.8 * amperes, rel=0.03)
    assert summary["power_label"] == "simulated" and summary["schreier_db"]


@pytest.mark.parametrize("simulator", ["verilator", "icarus"])
def test_every_simulator_gives_the_same_codes(simulator, needs_simulator):
    needs_simulator(simulator)
    native, other = (
        bioadc.convert(config=CMOS2, seconds=0.02, simulator=s) for s in (None, simulator)
    )
    assert np.ptp(native.codes) and np.array_equal(native.codes, other.codes)
    assert native.summary["converter"] == other.summary["converter"]


def test_the_block_size_changes_no_bit():
    setup, ecg = prepare(None, "ecg", config=CMOS2), sampled(bioadc.synthetic_ecg(1))
    one, other = (np.concatenate(list(setup.simulation(ecg, 0.3, n).codes())) for n in (333, 2**16))
    assert np.array_equal(one, other)


def test_time_beyond_the_trained_range_counts_as_clipped():
    summary = measured(CMOS2, dbfs=1, points=256)
    beyond = 1 - 2 / np.pi * np.arcsin(10 ** (-1 / 20))
    assert summary["clipped_fraction"] > beyond / 2
    assert "outside the range that the map was trained on" in " ".join(summary["warnings"])


def test_figures_near_the_replay_error_are_marked():
    assert "snr_db" in measured(CMOS2, preset="ideal", points=1024)["near_model_error"]
    assert "snr_db" not in measured(CMOS2, points=1024)["near_model_error"]


def test_a_tanh_has_its_third_harmonic_and_a_source_its_noise(design):
    keys = 'sense.comparator = "v(x2)"\nnoise.Vn = { density = "1u", corner = 20 }\n'
    config = design(BENT, MODULATOR + keys)
    ideal = measured(config, preset="ideal", tone=20, vpp=1, points=2048)
    assert ideal["harmonics_dbc"]["3"] == pytest.approx(20 * np.log10((0.5 / 4) ** 2 / 12), abs=0.2)
    expected_uv = np.sqrt(149 + 20 * np.log(150))
    assert measured(config, band=(1, 150))["noise_uv"] == pytest.approx(expected_uv, rel=0.06)
    linear = design(BENT.replace("4*tanh(v(n)/4)", "v(n)"), MODULATOR + keys)
    exact = measured(linear, band=(1, 150), solver="native")
    assert exact["noise_uv"] == pytest.approx(expected_uv, rel=0.06)
    assert "vn (1/f)" in exact["converter"]["noise_budget"]["shares"]


def test_a_chopped_loop_folds_its_flicker_noise_as_in_the_exact_solver(design):
    """Vn turns round every four clocks, so 1/f noise comes from the odd multiples of 37.5 kHz."""
    chopper = """Vck ck 0 PULSE(0 1 1u 10n 10n {4/300k-10n} {8/300k})
.model high sw vt=0.5 ron=1m\n.model low sw vt=-0.5 ron=1m
Vn p 0 1m\nEm m 0 0 p 1\nS1 p n ck 0 high\nS2 m n 0 ck low\nCn n 0 1p\n"""
    netlist = BENT.replace("Vn  n  in 0\n", chopper).replace("4*tanh(v(n)/4)", "v(in) + v(n)")
    keys = 'sense.comparator = "v(x2)"\nnoise.Vn = { density = "100n", corner = "100k" }'
    expected_uv = 0.1 * np.sqrt(150 * (1 + 100 / 37.5 * 7 * 1.2021 / np.pi**2))
    for solver in ("fitted", "native"):
        summary = measured(design(netlist, MODULATOR + keys), solver=solver)
        assert summary["noise_uv"] == pytest.approx(expected_uv, rel=0.08)
        budget_uv = 1e6 * summary["converter"]["noise_budget"]["rms_v"]
        assert budget_uv == pytest.approx(expected_uv, rel=0.05)


def test_a_latch_in_the_netlist_is_named(design):
    latch = ".subckt decide x q\nB1 c 0 V=v(x) > 0 ? 1 : -1\nR1 c q 1k\nC1 q 0 1p\n.ends\n"
    config = design(BENT + latch + "Xl x2 q decide", MODULATOR + 'sense.comparator = "v(q)"')
    with pytest.raises(BioadcError, match=r'node q jumps.* remove = \["xl"\]'):
        measured(config)


@pytest.mark.parametrize(
    ("lines", "keys", "message"),
    [
        ("", MODULATOR.rpartition("drive.")[0], "nothing is driven"),
        ("T1 x2 0 t 0 z0=1meg td=1n\nRt t 0 1meg", MODULATOR, "t1 is a transmission line"),
        ("Vh h 0 sin(0 1 50)\nRh h x1 1g", MODULATOR, "not in step with the clock"),
        ("", MODULATOR.replace("low = 1.0, high = -1.0", "low = -1.0, high = 1.0"), "sign of each"),
    ],
)
def test_what_cannot_be_fitted_says_why(design, lines, keys, message):
    with pytest.raises(BioadcError, match=message):
        measured(design(BENT + lines, keys + 'sense.comparator = "v(x2)"'))


def test_a_sweep_over_chips_is_priced_before_any_fit(design, caplog, monkeypatch):
    def no_fit(_):
        raise BioadcError("it would fit now")

    monkeypatch.setattr(Training, "model", no_fit)
    config = design(BENT, MODULATOR + 'sense.comparator = "v(x2)"\nmismatch."C*" = 0.01')
    with caplog.at_level(logging.INFO, "bioadc"), pytest.raises(BioadcError, match="fit now"):
        bioadc.sweep(config=config, chips=200, workers=1)
    assert re.search(r"Each chip needs a fit of its own.* 200 fits .* (min|hours)", caplog.text)


#: A pair of transistors in the square law, between two choppers.
CHOPPER = """A chopped pair
.model n nmos level=1 vto=0.4 kp=200u kf=1e-27
.model high sw vt=0.5 ron=100
.model low sw vt=-0.5 ron=100
Vdd vdd 0 2
Vcm cm 0 1
Vin in 0 1
Vck ck 0 PULSE(0 1 0 10n 10n 49.99u 100u)
S1 in gp ck 0 high
S2 cm gn ck 0 high
S3 in gn 0 ck low
S4 cm gp 0 ck low
It tail 0 20u
M1 dn gp tail tail n w=10u l=1u
M2 dp gn tail tail n w=10u l=1u
R1 vdd dn 50k
R2 vdd dp 50k
S5 dp op ck 0 high
S6 dn on ck 0 high
S7 dn op 0 ck low
S8 dp on 0 ck low
C1 op on 500p
"""


def test_a_chopped_pair_has_the_square_law_and_little_of_its_flicker(design):
    keys = 'chain = "sd-ciff"\n[front_end]\nnetlist = "t.cir"\ninput = "Vin"\noutput = "v(op, on)"'
    summary = measured(design(CHOPPER, keys), tone=20, vpp=0.05, points=1024)
    overdrive, front_end = np.sqrt(20e-6 / (200e-6 * 10)), summary["front_end"]
    assert front_end["method"] == "fitted"
    assert front_end["gain"] == pytest.approx(50e3 * 20e-6 / overdrive, rel=0.01)
    third_db = 20 * np.log10((0.025 / overdrive) ** 2 / 32)
    ideal = measured(design(CHOPPER, keys), tone=20, vpp=0.05, points=1024, preset="ideal")
    assert ideal["harmonics_dbc"]["3"] == pytest.approx(third_db, abs=0.3)
    # A square wave takes 8 / (π k)² of the noise at each odd harmonic k.
    still = design(CHOPPER.replace("PULSE(0 1 0 10n 10n 49.99u 100u)", "1"), keys)
    plain = measured(still, tone=20, vpp=0.002, points=256)["front_end"]["noise_budget"]
    at_1_hz = plain["rms_v"] ** 2 * plain["shares"]["m1 (1/f)"] / np.log(150 / 0.05)
    folded = at_1_hz / 10e3 * sum(8 / np.pi**2 / k**3 for k in range(1, 99, 2)) * 150
    budget = front_end["noise_budget"]
    assert budget["rms_v"] ** 2 * budget["shares"]["m1 (1/f)"] == pytest.approx(folded, rel=0.05)
