"""A converter's netlist in a design file, through the commands."""

import pickle
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bioadc
from bioadc.analog_models.circuit.ngspice.session import library
from bioadc.analog_models.circuit.ngspice.transient import Transient
from bioadc.analog_models.loop import Status
from bioadc.base.errors import BioadcError
from bioadc.base.units import BOLTZMANN
from bioadc.cosim.design.converter_keys import read_wiring
from bioadc.cosim.design.table import Table
from bioadc.lab.settings import prepare
from bioadc.lab.stimulus import sampled

EXAMPLES = Path(__file__).parents[2] / "examples" / "circuits"
KT = BOLTZMANN * 300.15

needs_ngspice = pytest.mark.skipif(not library(), reason="libngspice0 is not installed")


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


LATCHED = """A first-order modulator with its comparator and its latch inside
Vdd vdd 0 2
Rdd vdd 0 1meg
Vin in 0 0
Vck ck 0 PULSE(0 1 0 1n 1n 1u {1/300k})
G1 0 x in dac 10u
C1 x 0 100p
R1 x 0 1t
Ain [x ck] [dx dck] to_logic
Aff dx dck NULL NULL q qb latch
Aout [q] [dac] to_volts
.model to_logic adc_bridge(in_low=0.1 in_high=0.1)
.model latch d_dff
.model to_volts dac_bridge(out_low=-1 out_high=1)
"""
WIRED = 'input = "Vin"\nclock = "300k"\nfull_scale = 1\nsupplies = "Vdd"\n'
OPENED = """remove = ["Ain", "Aff", "Aout"]
add = "Vdac dac 0 0"
drive.Vdac = { pin = "dac", low = -1, high = 1 }
sense.comparator = "v(x)"
"""


@pytest.fixture
def design(tmp_path):
    def write(netlist, keys):
        (tmp_path / "t.cir").write_text(netlist)
        head = 'chain = "sd-ciff"\nadc_only = true\n[converter]\nnetlist = "t.cir"\n'
        (tmp_path / "t.toml").write_text(head + keys)
        return tmp_path / "t.toml"

    return write


@needs_ngspice
@pytest.mark.parametrize("keys", ['sense.comparator = "v(q) - 0.5"', 'word = "q"\nthreshold = 0.5'])
def test_a_loop_of_xspice_parts_runs_as_it_stands(design, keys):
    setup = prepare(None, "ideal", config=design(LATCHED, WIRED + keys), observe=False)
    loop, bits = setup.chain.loop(np.random.default_rng(0)), []
    loop.set_grid(20e3)
    loop.load(np.full(100, 0.5))
    step = loop.stepper()
    while len(bits) < 200:
        if step() == Status.NEED_PYTHON:
            loop.attend()
        else:
            bits.append(loop.pins[loop.pinout.data[0]][0])
    assert np.mean(bits) == pytest.approx(0.75, abs=0.015)
    assert loop.mean_power() == pytest.approx(4e-6, rel=1e-3)


def test_with_its_latch_removed_it_is_native_and_has_power_and_source_noise(design):
    noise = 'noise.Vin = { density = "10u" }\n'
    config = design(LATCHED, WIRED + OPENED + noise)
    summary = bioadc.measure(config=config, points=2048).summary
    assert summary["solver"] == "native" and summary["analog_power_w"] == pytest.approx(4e-6)
    assert summary["noise_uv"] == pytest.approx(10 * 150**0.5, rel=0.1)
    assert "leaves out" in " ".join(summary["notes"])
    converted = bioadc.convert(config=config, seconds=1).summary
    assert converted["analog_power_w"] == pytest.approx(4e-6)


def test_a_sweep_reaches_the_corner(design, tmp_path):
    (tmp_path / "kit.lib").write_text(
        ".lib tt\n.param r=1meg\n.endl\n.lib ff\n.param r=500k\n.endl"
    )
    config = design(LATCHED.replace("1meg", "{r}") + ".lib kit.lib tt", WIRED + OPENED)
    over = {"converter.corner": "tt,ff"}
    table = bioadc.sweep(config=config, over=over, points=256, workers=1).table
    assert table["analog_power_w"] == pytest.approx([4e-6, 8e-6])


def test_verilog_through_d_cosim_is_told_what_to_write(design):
    netlist = LATCHED.replace("d_dff", 'd_cosim simulation="./adc.so"')
    with pytest.raises(BioadcError, match=r'remove = \["aff"\]'):
        chain_of(design(netlist, WIRED + 'sense.comparator = "v(q)"'))


value = st.recursive(
    st.sampled_from(["Vdd", "Xa.b", "", ".", "q", "tt", "1k", "`id`", ".control", ".inc t.cir"])
    | st.text(max_size=6)
    | st.floats()
    | st.integers(),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["Vin", "density", "corner", "x.y"]), inner, max_size=2)
    ),
    max_leaves=3,
)
KEYS = "remove add libraries corner temperature supplies noise word valid threshold".split()


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.dictionaries(st.sampled_from(KEYS), value, min_size=1, max_size=2))
def test_any_value_of_a_key_is_read_or_refused(design, keys):
    config = design(LATCHED, WIRED + OPENED)
    entries = tomllib.loads(config.read_text())["converter"] | keys
    try:
        read_wiring(Table("converter", entries, config))
    except BioadcError as error:
        assert "\n" not in str(error)


@needs_ngspice
def test_an_interrupted_run_in_ngspice_keeps_what_it_has(design, monkeypatch):
    clock = Transient.clock

    def interrupted(transient, *inputs):
        if transient.clocks > 1000:
            raise KeyboardInterrupt
        return clock(transient, *inputs)

    monkeypatch.setattr(Transient, "clock", interrupted)
    keys = 'drive.Vdac = { pin = "dac", low = -1, high = 1 }\nsense.comparator = "v(in, dac)"'
    config = design("t\nVdd vdd 0 1\nVin in 0 0\nVdac dac 0 0", WIRED + keys)
    config.write_text(config.read_text().replace("sd-ciff", "sar").replace("300k", "100k"))
    run = bioadc.convert(np.full(8000, 5.0), rate=8000, unit="mV", config=config, solver="ngspice")
    assert "interrupted" in " ".join(run.summary["warnings"]) and 0 < run.time_s[-1] < 0.01
    assert run.output_mv == pytest.approx(5, rel=0.02)
