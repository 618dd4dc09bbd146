"""Netlists in a design file, through the commands."""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import bioadc
from bioadc.analog_models.circuit.front_end.steady import by_equations, by_ngspice
from bioadc.analog_models.circuit.ngspice.session import library
from bioadc.base.errors import BioadcError
from bioadc.base.units import BOLTZMANN
from bioadc.lab.instruments.ecg_methods import gain_with_offset
from bioadc.lab.settings import prepare
from bioadc.lab.stimulus import sampled

EXAMPLES = Path(__file__).parents[2] / "examples" / "circuits"
KT = BOLTZMANN * 300.15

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


@pytest.fixture
def changed(tmp_path):
    """An example with some text replaced in its design file or its netlist."""

    def change(name, *pairs):
        for source in EXAMPLES.glob(f"{name}.*"):
            text = source.read_text()
            for old, new in pairs:
                text = text.replace(old, new)
            (tmp_path / source.name).write_text(text)
        return tmp_path / f"{name}.toml"

    return change


def chain_of(config, preset="paper", **options):
    return prepare(None, preset, config=config, **options).chain


def measured(name, **options):
    return bioadc.measure(config=EXAMPLES / f"{name}.toml", **{"points": 8192} | options).summary


def test_ciff2_has_the_noise_of_its_two_resistors(tmp_path):
    summary = measured("ciff2", out=tmp_path / "run")
    budget = summary["converter"]["noise_budget"]
    assert summary["sndr_db"] == pytest.approx(109.9, abs=0.7)
    assert budget["rms_v"] == pytest.approx(np.sqrt(2 * 4 * KT * 50e3 * 150), rel=1e-3)
    assert budget["shares"]["rdac"] == pytest.approx(0.5, abs=1e-3)
    assert summary["converter"]["states"] == 2 and "ciff2.cir" in summary["digests"]
    report = (tmp_path / "run" / "report.html").read_text()
    assert "Node swings" in report and "Noise budget of the converter" in report
    assert measured("ciff2", preset="ideal", points=None)["sndr_db"] == pytest.approx(
        116.3, abs=0.7
    )


@pytest.mark.parametrize(("farads", "sndr_db"), [(1e-12, 102.0), (1e-13, 91.9)])
def test_switched2_has_twice_kt_over_c(farads, sndr_db):
    summary = measured("switched2", vpp=1, set={"converter.cs": farads})
    assert summary["sndr_db"] == pytest.approx(sndr_db, abs=0.7)
    budget_uv = 1e6 * summary["converter"]["noise_budget"]["rms_v"]
    assert budget_uv == pytest.approx(summary["noise_uv"], rel=0.06)


def test_a_sweep_reaches_a_parameter_that_the_design_file_sets(changed):
    config = changed("switched2", ("full_scale", 'parameters.cs = "2p"\nfull_scale'))
    over = {"converter.cs": "0.1pF,0.4pF"}
    table = bioadc.sweep(config=config, over=over, vpp=1, points=2048, workers=1).table
    assert np.diff(table["sndr_db"]) == pytest.approx(6, abs=1)


def test_a_sar_reads_its_ten_bits_and_its_budget_is_its_noise():
    small = {"converter.cu": "1fF"}
    ideal = measured("sar_array", preset="ideal", dbfs=-12, tone=200)
    noisy = measured("sar_array", set=small | {"converter.mismatch.c*": 0}, dbfs=-12, tone=200)
    assert ideal["sndr_db"] == pytest.approx(6.02 * 10 + 1.76 - 12, abs=0.4)
    gain = chain_of(EXAMPLES / "sar_array.toml").nominal_gain
    added_v = np.sqrt(noisy["noise_uv"] ** 2 - ideal["noise_uv"] ** 2) * 1e-6 * gain
    budget = noisy["converter"]["noise_budget"]
    assert budget["rms_v"] * np.sqrt(5e3 / np.ptp(budget["band_hz"])) == pytest.approx(
        added_v, rel=0.25
    )


def test_rotating_the_units_takes_their_mismatch_out_of_the_band():
    fixed, rotated = (
        measured("multibit", vpp=1, tone=20, points=2048, set={"rtl.ROTATE": each})
        for each in (0, 1)
    )
    assert fixed["sndr_db"] < 80 and rotated["sndr_db"] > 112


@pytest.mark.parametrize("simulator", ["verilator", "icarus"])
def test_every_simulator_gives_the_same_codes(simulator, needs_simulator):
    needs_simulator(simulator)
    options = {"config": EXAMPLES / "sar_array.toml", "seconds": 0.1}
    native, other = bioadc.convert(**options), bioadc.convert(**options, simulator=simulator)
    assert np.ptp(native.codes) and np.array_equal(native.codes, other.codes)
    assert native.summary["converter"] == other.summary["converter"]


def test_the_block_size_changes_no_bit(changed):
    front_end = '[front_end]\nnetlist = "amplifier.cir"\ninput = "Vin"\noutput = "v(out)"\n'
    changed("amplifier")
    config = changed(
        "differential", ("adc_only = true", ""), ("[converter]", front_end + "[converter]")
    )
    setup, tone = prepare(None, "ecg", config=config), bioadc.synthetic_ecg(1)
    one, other = (
        np.concatenate(list(setup.simulation(sampled(tone), 0.5, size).codes()))
        for size in (777, 2**16)
    )
    assert np.array_equal(one, other) and setup.chain.nominal_gain == pytest.approx(100.9, abs=0.1)


@needs_ngspice
def test_transistors_run_in_ngspice_with_the_rtl_in_the_loop():
    setup = prepare(None, "paper", config=EXAMPLES / "transistors.toml")
    assert re.search("ngspice .*m1 is a transistor.* no device noise", setup.chain.notes()[-1])
    loop = setup.chain.loop(np.random.default_rng(0))
    loop.set_grid(20e3)
    engine = setup.engine.open(setup.chain.design, loop, None)
    for _ in range(20):
        engine.run(np.full(1, 0.3))
    engine.close()
    low, high = loop.swings()["out"]
    assert 0.2 < low < 0.9 < high < 1.75 and loop.state["clocks"] > 250
    with pytest.raises(BioadcError, match=r"transistors\.cir, line 24: m1 is a transistor"):
        chain_of(EXAMPLES / "transistors.toml", solver="native")


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("full_scale = 1.0", "full_scale = 2.0", "full_scale should be about 1"),
        ("Vin  in  0", "Vin  0  in", "upside down"),
        ("\nsense", "\nlimits.x1 = 0.3\nsense", r"node x1 swings from -0\.\d+ to 0\.\d+ V"),
    ],
)
def test_a_design_that_misleads_is_warned_of(changed, old, new, warning):
    summary = bioadc.measure(config=changed("ciff2", (old, new)), points=256).summary
    assert re.search(warning, " ".join(summary["warnings"]))


def test_a_misspelt_node_that_spice_would_solve_is_named(changed):
    assert len(chain_of(changed("ciff2")).notes()) == 1
    assert "the node gg2" in chain_of(changed("ciff2", ("x1  g2", "x1  gg2"))).notes()[-1]


def test_a_loop_with_the_wrong_sign_names_its_node(changed):
    with pytest.raises(BioadcError, match=r"runs away: node x2 .* sign"):
        bioadc.convert(config=changed("ciff2", ('"v(sum)"', '"v(0) - v(sum)"')), seconds=1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('input = "Vin"', 'input = "Vim"', "'Vim'; did you mean 'vin'"),
        ("v(sum)", "v(summ)", "'summ'; did you mean 'sum'"),
        ("v(sum)", "v(sum)*v(x1)", r'write "v\(a\)"'),
        ("full_scale", "fullscale", "did you mean 'full_scale'"),
        ('clock = "300k"', "", "converter.clock .* is missing"),
        ('pin = "dac"', 'pin = "dac[1]"', "bit 1 of dac"),
        ('pin = "dac"', 'pin = "units"', r"need an \[rtl\]"),
        ("sense.comparator", "sense.comparater", "did you mean 'comparator'"),
        ("\nsense", '\nmismatch."Q*" = 0.01\nsense', r"'q\*'"),
        ("\nsense", "\nparameters.cs = 1\nsense", r"no \.param .* 'cs'"),
        ('"sd-ciff"', '"lc-current"', "level-crossing chain"),
        ("adc_only = true", 'modulator.r1 = "60k"', "modulator.r1 would have no effect"),
        ("adc_only = true", 'modulator.clock = "200k"', "converter.clock sets the clock"),
    ],
)
def test_a_faulty_design_file_is_refused(changed, old, new, message):
    with pytest.raises(BioadcError, match=message):
        chain_of(changed("ciff2", (old, new)))


@needs_ngspice
def test_words_mean_the_same_to_both_solvers():
    ours, theirs = (
        chain_of(EXAMPLES / "multibit.toml", solver=each) for each in ("native", "ngspice")
    )
    assert ours.coding == theirs.coding and theirs.converter_part.solver.name == "ngspice"


def test_a_solver_needs_a_converter():
    with pytest.raises(BioadcError, match="drop --solver"):
        prepare("sar", "paper", solver="ngspice")


def test_a_chain_follows_its_netlist_and_survives_a_pickle(changed):
    chain = chain_of(changed("switched2"))
    copy = pickle.loads(pickle.dumps(chain))
    assert copy == chain and hash(copy) == hash(chain) and repr(copy) == repr(chain)
    assert repr(chain_of(changed("switched2", ("ron=5k", "ron=6k")))) != repr(chain)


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
    config.write_text(config.read_text().replace("v(a) - v(b)", "0.3 * v(a, b)"))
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
