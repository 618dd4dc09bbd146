"""The native solver against closed forms, and against ngspice."""
# ruff: noqa: E501 - a netlist reads best unbroken

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

from bioadc.analog_models.circuit.bench.wiring import Drive
from bioadc.analog_models.circuit.native import loop as native
from bioadc.analog_models.circuit.native.clocked import ClockedCircuit
from bioadc.analog_models.loop import Status
from bioadc.base.errors import BioadcError
from bioadc.base.units import BOLTZMANN
from bioadc.lab.settings import prepare

EXAMPLES = Path(__file__).parents[3] / "examples" / "circuits"
KT = BOLTZMANN * 300.15

SAMPLER = """t\nVin in 0 0\nVp p 0 PULSE(0 1 0 1n 1n 5u 10u)\nS1 in out p 0 m\nC1 out 0 1p
.model m sw vt=0.5 ron={} roff=1e15"""


def variance_at_the_sense(wiring):
    circuit = ClockedCircuit(wiring, {})
    return circuit.clock(0, 0, circuit.switching.at_start).noise_covariance[-1, -1]


@pytest.mark.parametrize("ron", ["1m", "1", "1k", "300k"])
def test_a_sampler_holds_kt_over_c_whatever_its_switch(wire, ron):
    assert variance_at_the_sense(wire(SAMPLER.format(ron))) == pytest.approx(KT / 1e-12, rel=1e-3)


def test_an_rc_gathers_its_noise_at_its_own_pace_and_temperature(wire):
    rc = "t\nVin in 0 0\nR1 in out 10meg {}\nC1 out 0 1p\n.temp 127"
    expected = BOLTZMANN * 400.15 / 1e-12 * (1 - np.exp(-2))
    assert variance_at_the_sense(wire(rc.format(""))) == pytest.approx(expected, rel=1e-8)
    assert variance_at_the_sense(wire(rc.format("noisy=0"))) == 0


def test_the_noise_that_is_drawn_has_that_variance(wire, bench):
    run = bench(wire(SAMPLER.format("1k"), offset=np.sqrt(KT / 1e-12)))
    assert np.mean([run.clock() for _ in range(20_000)]) == pytest.approx(ndtr(-1), abs=0.008)


def test_charge_is_kept_across_a_very_stiff_switch(wire, bench):
    text = """t\nVin in 0 0\nVp p 0 PULSE(0 1 0 1n 1n 5u 10u)\nS1 a out p 0 m\nC1 a 0 1f ic=1
C2 out 0 3f ic=0\n.model m sw vt=0.5 ron=1m"""
    run = bench(wire(text, noisy=False))
    assert [run.volts()["out"] for _ in range(1000)][-1] == pytest.approx(0.25, abs=1e-10)


def test_an_lc_rings_without_loss(wire, bench):
    run = bench(wire("t\nVin in 0 0\nL1 in out 1m\nC1 out 0 1n ic=1", noisy=False))
    found = [run.volts()["out"] for _ in range(100)]
    assert found == pytest.approx(np.cos(10.0 * np.arange(1, 101)), abs=1e-6)


def split_array(wire, bridge, **more):
    lines = [
        f"V{n} b{n} 0 0\nC{n} b{n} {'fine' if n < 3 else 'out'} {2 ** (n % 3)}p" for n in range(6)
    ]
    drives = [Drive(f"v{n}", "dac", 0, 1, n, 1) for n in range(6)]
    text = "\n".join(["t\nVin in 0 0", *lines, f"Cb fine out {bridge}p"])
    return wire(text, drives, noisy=False, **more)


@pytest.mark.parametrize("bridge", [1.0, 1.1])
def test_a_split_array_has_the_dnl_of_its_bridge(wire, bench, bridge):
    run = bench(split_array(wire, bridge))
    steps = np.diff([run.volts(dac=code)["out"] for code in range(64)])
    assert steps[7] / steps[0] - 1 == pytest.approx(7 / bridge - 7, abs=1e-9)


def test_mismatch_scatters_over_chips_by_its_sigma(wire, bench):
    text = "t\nVin in 0 1\nR1 in out 1k\nR2 out 0 1k"
    wiring = wire(text, noisy=False, mismatch=(("r*", 0.01),))
    chips = [bench(wiring, seed=seed).volts()["out"] for seed in range(100)]
    assert np.std(chips) == pytest.approx(0.01 * np.sqrt(2) / 4, rel=0.2)
    assert bench(wiring.ideal()).volts()["out"] == pytest.approx(0.5, abs=1e-12)


def assert_agree(bench, wiring, pins, clocks=40, **options):
    ours, theirs = bench(wiring, peak=0.4), bench(wiring, "ngspice", peak=0.4, **options)
    for number in range(clocks):
        levels = pins(number, ours.loop.pins)
        found, expected = ours.volts(**levels), theirs.volts(**levels)
        for node in found:
            assert found[node] == pytest.approx(expected[node], abs=1e-4 * wiring.full_scale), node


def feedback(number, pins):
    return {"dac": int(pins["comparator"][0])}


@pytest.mark.parametrize(
    ("name", "pins"),
    [
        ("ciff2", feedback),
        ("switched2", feedback),
        ("differential", feedback),
        ("multibit", lambda number, pins: {"units": int(pins["flash"][0])}),
        (
            "sar_array",
            lambda number, pins: {"sample": number % 10 == 0, "dac": number * 397 % 1024},
        ),
    ],
)
def test_the_solvers_agree_on_a_chip_of_each_example(needs_ngspice, bench, name, pins):
    wiring = prepare(None, "paper", config=EXAMPLES / f"{name}.toml").chain.converter_part.wiring
    quiet = replace(wiring.ideal(), mismatch=wiring.mismatch)
    assert_agree(bench, quiet, pins)


RC = "t\nVin in 0 0.5\nS1 in out c 0 m\nC1 out 0 1n\nR1 out 0 20k\n.model m sw ron=10k vt=0.5 "
CIRCUITS = {
    "hysteresis": RC + "vh=0.2\nVc c 0 PULSE(0 1 1u 2u 4u 1u 10u)",
    "negative hysteresis": RC + "vh=-0.2\nVc c 0 PULSE(0 1 1u 2u 4u 1u 10u)",
    "a pulse that wraps": RC + "\nVc c 0 PULSE(0 1 28u 0 0 4u 10u)",
    "three clocks": RC + "\nVc c 0 PULSE(0 1 2u 1n 1n 14u 30.001u)",
    "twice a clock": RC + "\nVc c 0 PULSE(1 0 1u 1n 1n 2u 5u)",
    "one shot": RC + "\nVc c 0 PWL(0 0 33u 0 34u 1 95u 1 140u 0)",
    "an inverter of switches": RC
    + """\nVp p 0 PULSE(0 1 1u 1n 1n 3u 10u)\nV1 one 0 1
R2 one c 1k\nS2 c 0 p 0 n\n.model n sw vt=0.5""",
    "a ramp that feeds through": "t\nVin in 0 0\nVp p 0 PULSE(0 1 1u 2u 3u 1u 10u)\nC1 p out 1n\nR1 out in 9k",
    "coupled coils": "t\nVin in 0 0\nR1 in a 1k\nL1 a 0 0.1 ic=1m\nL2 out 0 0.2\nK1 L1 L2 0.8\nR2 out 0 5k",
    "a capacitor's current": "t\nVin in 0 0\nVs in a 0\nC1 a 0 1u\nF1 0 out Vs 0.01\nC2 out 0 10n\n.ic v(out)=0.2",
    "spaces in a parameter": "t\n.param a=1 b = a * 0.5\nVin in 0 0\nE1 out 0 in 0 {b}",
    "commas between parameters": """t\n.param a=1, b=max(a,2) * 2, c='b' + {a}\nVin in 0 0
.subckt s p q params: g=1, h=2 * 3\nE1 q 0 p 0 {g/h}\n.ends\nX1 in out s g=c - 1, h=b""",
    "a sum with a constant": "t\nVin in 0 0\nB1 0 out i=1m*(v(in)-v(out))+0.2m\nC1 out 0 10n",
    "parasitics": "t\nVin in 0 0.1 Rser=1k\nL1 in out 10m Rser=2k\nC1 out 0 10n Rser=300 Rpar=9k",
    "pi": "t\nVin in 0 0\nE1 a 0 in 0 {1/pi}\nB1 out 0 v=pi*v(a)/2",
    "a pi of its own": "t\n.param pi=3\nVin in 0 0\nE1 out 0 in 0 {1/pi}",
    "a slow bias": "t\nVin in 0 0\nV1 d 0 2\nR1 d out 1meg\nR2 out in 1meg\nC1 out 0 1u",
}


@pytest.mark.parametrize("name", CIRCUITS)
def test_the_solvers_agree(needs_ngspice, wire, bench, name):
    # ngspice finds the instant at which a slow ramp moves a switch only by taking short steps.
    assert_agree(bench, wire(CIRCUITS[name], noisy=False), lambda *_: {}, clocks=16, steps=3000)


def test_a_driven_switch_remembers_within_its_hysteresis(needs_ngspice, wire, bench):
    wiring = wire(RC + "vh=0.3\nVc c 0 0", [Drive("vc", "dac", 0, 1, 0, 2)], noisy=False)
    assert_agree(bench, wiring, lambda number, _: {"dac": [0, 2, 3, 2, 1, 1, 0, 1, 2][number % 9]})


@pytest.mark.parametrize("name", ["v§dac", "v_u1.d", "vd<0>", "vd[0]", "v/a-1"])
def test_a_source_is_driven_whatever_its_name(needs_ngspice, wire, bench, name):
    text = f"t\nVin in 0 0\n{name} d<0> 0 0\nR1 d<0> out 1k\nR2 in n°1 1k\nR3 n°1 out 1k"
    wiring = wire(text, [Drive(name, "dac", 0, 1, 0, 1)], noisy=False)
    assert_agree(bench, wiring, lambda number, _: {"dac": number % 2}, clocks=4)


@pytest.mark.parametrize("solver", ["native", "ngspice"])
def test_a_clock_may_span_many_blocks_of_input(needs_ngspice, wire, bench, solver):
    wiring = replace(wire("t\nVin in 0 0\nR1 in out 1k\nC1 out 0 1u", noisy=False), clock_hz=1e3)
    loop = bench.new_loop(wiring, solver)
    loop.set_grid(100e3)
    step = loop.stepper()
    for block in np.split(np.arange(210) / 100e3 * 100, 30):  # 100 V/s, into 1 ms
        loop.load(block)
        while (status := step()) != Status.NEED_INPUT:
            if status:
                loop.attend()
    assert loop.swings()["out"] == pytest.approx([0.1 / np.e, 0.1 + 0.1 / np.e**2], abs=1e-5)


def test_a_state_that_was_dropped_comes_back_when_a_setting_needs_it(wire, bench):
    text = "t\nVin in 0 0\nVc c 0 0\nS1 in out c 0 m\nC1 out 0 1p\n.model m sw vt=0.5 roff=1e18"
    run = bench(wire(text, [Drive("vc", "dac", 1, 0, 0, 1)], noisy=False), peak=0.4)
    tracked = [run.volts(dac=0)["out"] for _ in range(7)][-1]
    assert run.loop.state["states_kept"] == 0 and tracked > 0.1
    assert run.volts(dac=1)["out"] == pytest.approx(tracked, abs=1e-9)


@pytest.mark.parametrize("farads", ["10n", "1f"])
def test_a_circuit_that_runs_away_names_its_node(wire, bench, farads):
    run = bench(wire(f"t\nVin in 0 0\nG1 0 out out 0 1m\nC1 out 0 {farads} ic=1m"))
    with pytest.raises(BioadcError, match=r"runs away.* node out"):
        for _ in range(100):
            run.clock()


def test_a_start_that_is_out_of_bounds_is_refused(wire, bench):
    with pytest.raises(BioadcError, match="starts far beyond its sources"):
        bench(wire("t\nVin in 0 0\nR1 in out 1k\nC1 out 0 1u ic=1e9")).clock()


def test_too_many_settings_are_refused(wire, bench, monkeypatch):
    monkeypatch.setattr(native, "MOST_SETTINGS", 4)
    run = bench(wire(RC + "\nVc c 0 0", [Drive("vc", "dac", 0, 1, 0, 3)]))
    with pytest.raises(BioadcError, match="over 4 settings"):
        for code in range(8):
            run.clock(dac=code)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("Q1 out in 0 nowhere", "t.cir, line 4: ngspice .*model"),
        ("Y1 out 0 5", "t.cir, line 4: ngspice"),
        ("B1 out 0 v=ln(30u-time)+sqrt(30u-time)", "t.cir.*: ngspice fails after"),
    ],
)
def test_a_failure_of_ngspice_is_one_line(needs_ngspice, wire, bench, lines, message):
    run = bench(wire("t\nVin in 0 0\nR1 in out 1k\n" + lines), "ngspice")
    with pytest.raises(BioadcError, match=message) as caught:
        for _ in range(10):
            run.clock()
    assert "\n" not in str(caught.value)


def test_a_crash_of_ngspice_is_one_line(needs_ngspice, wire, bench):
    run = bench(wire("t\nVin in 0 0\nR1 in out 1k"), "ngspice")
    run.clock()
    run.loop.transient.ngspice._process.kill()
    with pytest.raises(BioadcError, match="ngspice crashed"):
        run.clock()


def test_no_control_block_runs(needs_ngspice, wire, bench, tmp_path):
    touch = f"shell touch {tmp_path / 'ran'}"
    (tmp_path / "more.inc").write_text(f".control\n{touch}\n.endc\n*# {touch}\n")
    text = f"*ng_script\nVin in 0 1\nR1 in out 1k\n.include more.inc\n .CONTROL\n{touch}\n.ENDC"
    assert bench(wire(text), "ngspice").volts()["out"] == pytest.approx(1)
    assert not (tmp_path / "ran").exists()


def test_a_dummy_capacitor_on_no_net_does_not_stop_ngspice(needs_ngspice, wire, bench):
    text = "t\nVin in 0 1\nB1 out 0 v=tanh(v(in))\nR1 a b 1m\nC1 b c 1p\nR2 c d 1m"
    wiring = wire(text)
    assert wiring.circuit.islands == ["a", "b", "c", "d"]
    assert bench(wiring, "ngspice").volts()["out"] == pytest.approx(np.tanh(1))


def test_mismatch_reaches_a_subcircuit_defined_inside_another(needs_ngspice, wire, bench):
    inner = ".subckt half a b\nR1 a b 1k\nR2 b 0 1k\n.ends"
    text = f"t\nVin in 0 1\n.subckt outer a b\n{inner}\nX1 a b half\n.ends\nX1 in out outer"
    wiring = wire(text, mismatch=(("r*", 0.1),))
    ours, theirs = (bench(wiring, solver).volts()["out"] for solver in ("native", "ngspice"))
    assert theirs == pytest.approx(ours, rel=1e-5) and abs(ours - 0.5) > 1e-3
