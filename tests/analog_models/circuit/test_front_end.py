"""A front end's gain, noise and hum against theory."""
# ruff: noqa: E501 - a netlist reads best unbroken

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bioadc.analog_models.circuit.front_end.amplifier import Leads
from bioadc.analog_models.circuit.front_end.analysis import analyse, checked_response
from bioadc.analog_models.circuit.front_end.stage import NetlistStage
from bioadc.analog_models.circuit.spice.sums import Sum
from bioadc.analog_models.electrodes import Electrodes
from bioadc.base.errors import BioadcError
from bioadc.base.units import BOLTZMANN

EXAMPLES = Path(__file__).parents[3] / "examples" / "circuits"
KT = BOLTZMANN * 300.15
INPUT = "t\nVin in 0 0\n"
#: It makes a netlist one for ngspice, and does nothing else.
DIODE = "\nDidle 0 idle d\nRidle idle 0 1k\n.model d d"
SWITCH = "\n.model sw sw vt=0.5 ron=1m roff=1e12"
DIVIDER = "E1 a 0 in 0 20\nR1 a out 1k\nR2 out 0 1k\n"

pytestmark = pytest.mark.usefixtures("needs_ngspice")

#: Each has a gain of 10.
GAINS = {
    "closed switch": "Von on 0 1\nE1 a 0 in 0 10\nS1 a out on 0 sw\nR1 out 0 1k" + SWITCH + DIODE,
    "reset pulse": "Vr r 0 PULSE(1 0 1m 1u)\nS1 out 0 r 0 sw\n" + DIVIDER + SWITCH + DIODE,
    "supply ramp": "Vs s 0 PWL(0 0 1m 5)\nB1 out 0 v=2*v(s)*v(in)",
    "another ac": "V2 b 0 0 ac 1\nE1 out 0 in b 10" + DIODE,
    "negative power": "B1 out 0 v=v(in)*(6+(-2)**2)",
    "temp wins": ".temp 127\n.options temp=27\nG1 0 out in 0 5m\nR1 out 0 1k tc1=0.01",
    "quoted term": ".param k=10\nB1 out 0 v=v(in)*'k+3'",  # ngspice drops the quotes
    "model twice": ".model s sw ron=1k vt=-1\n.model s sw ron=3k vt=-1\nE1 a 0 in 0 20\nS1 a out 0 0 s\nR1 out 0 1k",
    "idle pulse": "V2 b 0 PULSE(0 0 0 1n 1n 1u 2u)\nE1 out 0 in b 10",
    "resistor's current": "R1 in 0 1k\nB1 out 0 v=10k*i(R1)",
    "dollar nodes": "E1 $N_0001 0 in 0 20\nR1 $N_0001 out 1k\nR2 out 0 1k",
    "transconductor as a load": "G1 0 out in 0 1m\nG2 out 0 out 0 0.1m",
    "nested definitions": ".subckt dual a b\n.subckt one a b\nB1 b 0 v=10*tanh(v(a))\n.ends\nX1 a b one\n.ends\nX1 in out dual",
    "minutes to settle": "Vb b 0 1\nR1 b h 1g\nC1 in h 100n\nB1 out 0 v=5*v(h)*v(h)\n.ic v(h)=0",
    "XSPICE": "A1 in out g\n.model g gain(gain=10)\nR1 out 0 1k",
}  # fmt: skip


@pytest.mark.parametrize("name", GAINS)
def test_the_gain_is_right_and_passes_its_check(amplify, name):
    response, contradiction = checked_response(amplify(INPUT + GAINS[name]))
    assert response.nominal_gain == pytest.approx(10, rel=1e-3)
    assert not (contradiction or response.warnings)


def test_the_input_may_have_come_from_a_file(amplify):
    assert analyse(
        amplify("t\nVin in 0 PWL file=gone.txt\n" + DIVIDER)
    ).nominal_gain == pytest.approx(10)


@pytest.mark.parametrize(
    "lines",
    [
        "E1 out 0 poly(2) a 0 idle 0 0 10 1",
        "E1 out 0 a 0 10\n.options sqrnoise",
        "A1 a out g\n.model g gain(gain=10)\nR2 out 0 1k noisy=0\n.options sqrnoise",
    ],
)
def test_a_resistors_noise_reaches_the_output(amplify, lines):
    response = analyse(amplify(INPUT + "R1 in a 100k\nC1 a 0 1p\n" + lines + DIODE))
    is_right = response.at(response.noise, 10) == pytest.approx(100 * 4 * KT * 1e5, rel=0.01, abs=0)
    assert is_right != any("noise is wrong" in each for each in response.warnings)
    assert is_right or lines[0] == "A"


def run(amplifier, signal, size=2**20, seed=0, rate_hz=5e3, **options):
    running = NetlistStage(amplifier, **options).start(rate_hz, np.random.default_rng(seed))
    running.prepare(lambda: (0.0, float(np.abs(signal).max())))
    blocks = np.split(signal, range(size, len(signal), size))
    return running, np.concatenate([running(each) for each in blocks])[running.lookahead :]


def test_a_source_of_its_own_is_in_the_output(amplify):
    amplifier = amplify(INPUT + "Vhum b 0 SIN(0 1m 50)\nE1 out 0 in b 10")
    running, output = run(amplifier, np.zeros(2512), noisy=False)
    assert running.method == "transient" and np.std(output) == pytest.approx(
        0.01 / 2**0.5, rel=0.01
    )


def test_a_random_value_is_drawn_once_for_each_chip(amplify):
    amplifier = amplify(INPUT + ".param k={agauss(10,1,1)}\nE1 out 0 in 0 {k}")

    def gain(seed, noisy=True):
        stage = NetlistStage(amplifier, noisy=noisy)
        return stage.start(1e3, np.random.default_rng(seed)).response.nominal_gain

    first = gain(1)
    checked_response.cache_clear(), analyse.cache_clear()
    assert gain(1) == first != gain(2) and gain(1, noisy=False) == pytest.approx(10)


def test_saturation_is_simulated_and_the_block_size_changes_no_bit(amplify):
    amplifier = amplify(INPUT + "R1 in a 10k\nC1 a 0 1n\nB1 out 0 v=max(min(100*v(a),1),-1)")
    tone = 0.02 * np.sin(2 * np.pi * np.arange(2512) / 500)
    (running, one), (_, other) = (run(amplifier, tone, size) for size in (577, 4096))
    assert running.method == "transient" and np.array_equal(one, other)
    assert one == pytest.approx(np.clip(100 * tone[:2000], -1, 1), abs=0.02)
    # A sine of twice the rail is beyond 0.9 of it for this share of the time.
    assert running.path.at_rail["out"] / 2048 == pytest.approx(
        1 - np.arcsin(0.45) * 2 / np.pi, abs=0.03
    )


BUFFERS = """t
Ca la 0 100p
Cb ra 0 100p
Ra la 0 1g
Rb ra 0 1g
E1 out 0 la ra 10
Bleg drive 0 v=-{leg}*(v(la)+v(ra))/2
Rleg drive pole 1k
Cleg pole 0 {farads}
Eleg rl 0 pole 0 1
.param leg=0 farads=1p
"""


def on_a_body(amplify, ohms=1e5, **parameters):
    bare = amplify(BUFFERS, None, tuple(parameters.items()), None, leads=Leads("la", "ra", "rl"))
    return analyse(bare.on(Electrodes(resistance=ohms, capacitance=1e-12)))


@pytest.mark.parametrize("leg", [0.0, 9.0])
def test_hum_comes_from_the_contacts_and_a_driven_leg_divides_it(amplify, leg):
    """The mains' current makes the common mode in the leg's contact; the imbalance converts it."""
    response, omega = on_a_body(amplify, leg=leg), 2 * np.pi * 60
    expected = (omega * 200e-12 * 1e5 / (1 + leg)) * (omega * 100e-12 * 0.2 * 1e5)
    assert abs(response.at(response.from_mains, 60)) == pytest.approx(10 * expected, rel=0.01)


@pytest.mark.parametrize(
    ("leg", "farads", "warning"),
    [(10.0, 1e-5, ""), (100.0, 1e-6, "leg's loop is nearly unstable"), (1e3, 1e-6, "leg's loop is unstable")],
)  # fmt: skip
def test_an_unstable_leg_is_warned_of(amplify, leg, farads, warning):
    said = " ".join(on_a_body(amplify, leg=leg, farads=farads).warnings)
    assert warning in said and bool(said) == bool(warning)


def test_common_mode_is_unknown_without_its_key(amplify):
    text = "t\nVcm cm 0 0\nVin in cm 0\nB1 out 0 v=100*v(in)-99.9*v(cm)"
    assert analyse(amplify(text)).from_mains is None
    assert analyse(amplify(text, common_mode="vcm")).from_mains == pytest.approx(0.1)


CHOPPER = """t
.param f=1k
.model high sw vt=0.5 ron=1m
.model low sw vt=-0.5 ron=1m
Vin in 0 0
Vck ck 0 PULSE(0 1 0 1n 1n {0.5/f-1n} {1/f})
Eminus minus 0 0 in 1
S1 in a ck 0 high
S2 minus a 0 ck low
Vn b a 0
Eplus p 0 b 0 10
Eturned n 0 0 b 10
S3 p c ck 0 high
S4 n c 0 ck low
R1 c out 1 noisy=0
C1 out 0 100u
"""


@pytest.mark.parametrize("hz", [1e3, 4e3, 16e3])
def test_chopped_noise_has_its_closed_form(amplify, hz):
    """Each odd harmonic n folds down 8 / (π n)² of the noise at n times the chopping rate."""
    response = analyse(amplify(CHOPPER, None, (("f", hz),), noises=(("vn", 1e-7, 5e3),)))
    folded = sum(8 / (np.pi * n) ** 2 / n for n in range(1, 999, 2))
    assert response.nominal_gain == pytest.approx(10, rel=1e-3)
    assert response.at(response.noise, 10).real / 1e-12 == pytest.approx(
        1 + folded * 5e3 / hz, rel=0.01
    )


def test_the_coupled_chopper_has_the_gain_impedance_and_ripple_of_its_capacitors(amplify):
    text = (EXAMPLES / "coupled_chopper.cir").read_text()
    amplifier = amplify(text, source=None, leads=Leads("la", "ra", "0"))
    response, contradiction = checked_response(
        replace(amplifier, output=Sum((("outp", 1), ("outn", -1))))
    )
    assert response.nominal_gain == pytest.approx(100, rel=0.02) and not contradiction
    assert 1 / abs(response.at(response.admittance, 10)) == pytest.approx(
        1 / (2 * 5e3 * 10e-12), rel=0.02
    )
    triangle_vpp = 0.5e-3 * 4e-6 / (2 * 5e3 * 15e-12)
    assert abs(response.ripple[0]) == pytest.approx(4 / np.pi**2 * triangle_vpp, rel=0.05)


def test_a_chopper_that_oscillates_says_so(amplify):
    with pytest.raises(BioadcError, match=r"clocks held.* is unstable"):
        analyse(
            amplify(
                CHOPPER + "Bg 0 x i=v(x)*1m\nCx x 0 1p\nLx x 0 1m\nIx 0 x 1m\nCk x ck 1f" + DIODE
            )
        )
