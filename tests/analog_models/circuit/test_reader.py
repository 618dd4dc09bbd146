"""The reader against ngspice's own, and against bad input."""
# ruff: noqa: E501 - a netlist reads best unbroken

import re
import shutil
import subprocess

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bioadc.analog_models.circuit.devices.circuit import read_circuit
from bioadc.analog_models.circuit.native.clocked import ClockedCircuit
from bioadc.analog_models.circuit.spice.cards import Unsupported
from bioadc.analog_models.circuit.spice.deck import read_deck
from bioadc.base.errors import BioadcError

EXPRESSIONS = """-2**2; 2^3^2; (-2)**3; pow(-2,3); pwr(-2,3); 2*-3**2; 1-2^2; 7%4; nint(2.5); int(-1.5);
log(10); log10(2k); sqrt(2)*exp(1); min(1,2)+max(3,4); a>1?4:5; 1+2<4&&1; 10pF*2; 1Meg/1m; 1e3k;
f(2,3); g(4); floor(2.7)+ceil(2.2); sgn(-3); (a==5)+(a!=5); .5u/1n"""

#: Each sets the node `out`.
NETLISTS = {
    "comments": "A title: R1 and C1\n* c\nV1 out GND ; c\n* between\n\n+ DC 2V $ c\nR1 out 0 1 // c",
    "units": "t\nI1 0 out 2µA\nR1 out gnd 1.5MegOhm\nR2 out 0 r=3000K\nR3 out 0 1G m=2",
    "parameters": "t\n.param a=1 b = {a * 2} c='b+1'\n.PARAM a=5\nV1 out 0 c\nR1 out 0 {a}",
    "scopes": """t\n.param k=3 n=7\n.subckt outer p params: k={k*2} j={k+n}\n.param local={j+1}
.subckt inner q g=1\nV1 q 0 {g*local}\n.ends inner\nX1 p inner g='k/2'\n.ends\nX1 out outer""",
    "xschem": """** sch_path: /a/b.sch\n**.subckt top\nx1 out div m=2\nI0 GND out 1m
**** begin user architecture code\n.control\nset a=1\n.endc\n**.ends
.subckt div a\n*.iopin a\nR1 a VSS 1k m=1\n.ends\nV1 VSS GND 0.25\n.GLOBAL GND\n.GLOBAL VSS\n.end""",
    "kicad": """.title KiCad schematic\nV1 /in GND DC 1 PULSE( 1 2 1u ) AC 1\nR1 /in Net-_R1-Pad2_ 1k
R2 Net-_R1-Pad2_ +5V 3k\nV2 +5V 0 5\nE1 out 0 (Net-_R1-Pad2_,0) 2\n.end""",
    "controlled": """t\nV1 a 0 2\nVs a b 0\nR1 b 0 1k\nF1 0 c Vs 3\nR2 c 0 1k\nH1 d 0 Vs 500
G1 out 0 c d 1m\nG2 out 0 out 0 4m""",
    "local models": """t\n.model m sw ron=5\n.subckt a p c r=1\n.model m SW(Ron={r} Vt=.5)
S1 p 0 c 0 m\n.ends\nV1 c 0 1\nI1 0 out 1\nX1 out c a r=20\nS1 out 0 c 0 m ON""",
    "conditions": "t\n.param a=3\n.if (a==2)\nV1 out 0 1\n.elseif (a==3)\nV1 out 0 3\n.else\nV1 out 0 2\n.endif",
    "sections": "t\n.lib 'Sub Folder/P.lib' FAST\nV1 out 0 {corner*base}",
    "sums": """t\n.param k=3\nV1 /a 0 2\nVs /a b 0\nR1 b 0 1k\nB1 c 0 V = -k*(v(/a) - 0.5)/2 + 1k*I(Vs)
E1 d 0 VALUE={V(c,b)*sqrt(k)}\nG1 0 out cur='v(d)/1k'\nB2 out gnd i=v(out)/500+1m""",
    "polynomials": """t\nV1 a 0 2\nVs a b 0\nR1 b 0 1k\nE1 c 0 POLY(2) (a,0) (0,b) 0.1 .5 .25
H1 d 0 poly(1) Vs 1 300\nG1 0 out POLY(2) c 0 d 0 1m 2m 3m 0\nF1 out 0 POLY(1) Vs 1m 2\nR2 out 0 1k""",
    "drift": "t\n.temp 77\n.option tnom=25\nI1 0 out 1m\nR1 out a 1k tc1=2m tc2=10u\nR2 a 0 1k tc=1m",
    "after the end": "t\nI1 0 out 1\nR1 out 0 2\n.end\nR2 out 0 2",
}


def by_ngspice(folder):
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")
    text = (folder / "t.cir").read_text()
    (folder / "op.cir").write_text(text + "\n.op\n.end\n")
    command = ["ngspice", "-b", "op.cir"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=30)
    return {n: float(v) for n, v in re.findall(r"(?m)^\s+(\w+)\s+(-?\d\.\d+e\S+)$", done.stdout)}


@pytest.mark.parametrize("name", NETLISTS)
def test_a_netlist_means_what_it_means_to_ngspice(name, wire, tmp_path):
    folder = tmp_path / "Sub Folder"
    folder.mkdir()
    (folder / "base.inc").write_text(".param base=1.5\n")
    sections = (
        ".lib slow\n.param corner=1\n.endl\n.LIB fast\n.param corner=2\n.inc base.inc\n.endl\n"
    )
    (folder / "P.lib").write_text(sections)
    shutil.copytree(folder, tmp_path / "sub")
    text = NETLISTS[name] + "\nVin unused 0 0\nVscale scale 0 100\n"
    ours = ClockedCircuit(wire(text), {}).start()["out"]
    (tmp_path / "t.cir").write_text(text.replace("Sub Folder", "sub"))  # it splits at the space
    assert ours == pytest.approx(by_ngspice(tmp_path)["out"], rel=1e-5)


def test_expressions_mean_what_they_mean_to_ngspice(deck, tmp_path):
    sources = [f"V{n} n{n} 0 {{{each.strip()}}}" for n, each in enumerate(EXPRESSIONS.split(";"))]
    head = "t\n.param a=5\n.func f(x,y) {x*y+a}\n.param g(x)={x*x}\n"
    elements = read_circuit(deck(head + "\n".join(sources))).devices.values()
    theirs = by_ngspice(tmp_path)
    for each in elements:
        assert each.value == pytest.approx(theirs[each.nodes[0]], rel=1e-5), each.card.text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_a_file_reads_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "a.net").write_text("* µ\nC1\ta 0 2.2µF\n.backanno\n", encoding, newline="\r\n")
    assert read_circuit(read_deck(tmp_path / "a.net", tmp_path)).devices["c1"].value == 2.2e-6


def test_what_ltspice_writes_becomes_plain_parts(deck):
    text = """t\nV1 a 0 SINE(1 1 50) Rser=50 Cpar=0\nR1 a b 1k tol=1 pwr=0.1 noiseless TC=1m, 2u
C1 b 0 1u V=50 Irms=0 Rser=2 Lser=1n Rpar=1G mfg="A B" pn="x"\nXU1 b c amp Aol=100K
.subckt amp 1 2\nE1 2 0 1 0 {Aol}\n.ends"""
    found = read_circuit(deck(text), taken=("v1",)).devices
    assert {name: (*each.nodes[:2], each.value) for name, each in found.items()} == {
        "v1": ("v1_rser", "0", 1),
        "rser_v1": ("a", "v1_rser", 50),
        "r1": ("a", "b", 1e3),
        "c1": ("c1_lser", "0", 1e-6),
        "rser_c1": ("b", "c1_rser", 2),
        "lser_c1": ("c1_rser", "c1_lser", 1e-9),
        "rpar_c1": ("b", "0", 1e9),
        "xu1.e1": ("c", "0", 1e5),
    }
    assert not found["r1"].noisy and found["r1"].drift == (1e-3, 2e-6)


GOOD = "title\nVin in 0 0\nR1 in out 1k\nC1 out 0 1n\n"
PULSE = "V2 p 0 PULSE(0 1 0 1n 1n "


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("?1 a b", r"line 5: \?1 is not an element"),
        ("R2 out 0", "line 5: r2 needs 2 nodes and a value"),
        ("R1 out 0 1", "line 5: there is another r1"),
        ("R2 out 0 4k7", "line 5: .*would read 4k7 as 4k"),
        ("C2 out 0 500aF", "line 5: .*no atto"),
        (".param big=1\nR2 out 0 {bog}", "line 6: no parameter 'bog'; did you mean 'big'"),
        (".param a={b} b={a}\nR2 out 0 {a}", "depends on itself"),
        (".func f(x) {f(x)}\nR2 out 0 {f(1)}", "line 6: .*calls itself"),
        (".subckt a=", "line 5: .subckt needs a name"),
        ("V2 a 0 1e308", "line 5: 1e308 is too large"),
        ("B1 a 0 v=v(out)+v(typo)", "line 5: the node typo floats"),
        ("R2 out 0 {1/0}", "line 5: cannot work out"),
        ("R2 out 0 {__import__(1)}", "line 5: no function"),
        ("R2 out 0 {" + "(" * 5000 + "1}", "line 5: .*nests too deeply"),
        (".include gone.lib", "line 5: cannot read .*gone.lib"),
        (".include t.cir", "includes itself"),
        (".lib t.cir tt", "line 5: no section 'tt'"),
        ("X1 out amp", "line 5: no subcircuit 'amp'"),
        (".subckt s a\nX1 a s\n.ends\nX1 out s", "line 6: the subcircuit s contains itself"),
        (".subckt s a b\n.ends\nX1 out s", "line 7: s has 2 pins"),
        (".subckt s a gain=1\n.ends\nX1 out s gian=2", "line 7: .*did you mean 'gain'"),
        (".subckt s a", "line 5: this .subckt has no .ends"),
        (".control\nrun", "line 5: this .control has no .endc"),
        ("S1 out 0 in 0 sw", "line 5: no model 'sw'"),
        ("F1 out 0 Vim 1", "line 5: no voltage source 'vim'; did you mean 'vin'"),
        ("E1 a 0 typo 0 2", "line 5: the node typo floats"),
        ("R2 a b 1k", "line 5: the node a floats"),
        ("I1 0 a 1m", "line 5: the node a floats"),
        ("V2 in 0 1", "line 5: vin, v2 form a loop of voltage sources"),
        (PULSE + "1u 9.7u)", "line 5: v2 has a period of 9.7 µs, which does not fit the clock"),
        (PULSE + "11u 10u)", "line 5: the pulse of v2 lasts 11 µs"),
        ("\n".join(f"Ra{n} out a{n} 1" for n in range(700)), "the limit is 600"),
        (
            "".join(f".subckt s{n} a\nX1 a s{n + 1}\nX2 a s{n + 1}\n.ends\n" for n in range(30))
            + ".subckt s30 a\n.ends\nX1 out s0",
            "over 20000 elements",
        ),
    ],
    ids=lambda each: each[:24],
)
def test_a_fault_is_named_with_its_place(wire, lines, message):
    with pytest.raises(BioadcError, match=message) as caught:
        ClockedCircuit(wire(GOOD + lines), {})
    assert "t.cir" in str(caught.value) and "\n" not in str(caught.value)


def test_an_element_in_the_title_is_not_dropped(deck):
    with pytest.raises(BioadcError, match="line 1: SPICE takes the first line for a title"):
        deck("R1 in out 1k\nVin in 0 0\nC1 out 0 1n")
    assert len(deck("Rev 2 modulator 2024\nC1 out 0 1n").cards) == 1


@pytest.mark.parametrize(
    "lines",
    [
        "D1 out 0 d\n.model d d",
        "B1 a 0 v=tanh(v(out))",
        "E1 a 0 value={v(out)*v(in)}",
        "E1 a 0 value={1/v(out)}",
        "B1 a 0 v=v(out)*time",
        "G1 out 0 poly(1) in 0 0 1 1",
        "G1 out 0 poly(1) in 0 1m",
        "R2 out 0 r='1k*v(in)'",
        "C2 out 0 1n Rser=1 m=2",
        "R2 out 0 {agauss(1k,10,1)}",
        "V2 a 0 SIN(0 1 50)",
        "S1 out 0 out 0 m\n.model m sw",
        "S1 out 0 0 0 m\n.model m vswitch(von=1 voff=0)",
        ".options rshunt=1e9",
        ".param k=9\n.subckt s a k=1 j=1\nR1 a 0 {j}\n.ends\nX1 out s j={k}",
    ],
)
def test_what_is_not_modelled_is_left_to_ngspice(wire, lines):
    with pytest.raises(Unsupported, match=r"t\.cir, line \d"):
        ClockedCircuit(wire(GOOD + lines), {})


WORDS = """R2 C2 L1 K1 V2 I1 E1 F1 G1 H1 S1 X1 in out 0 a m s Vin 1 -1 1k 1e308 1e-308 0.0 { } ( ) ' " = , +
$ ; \\ dc pulse( pwl( ic= m= r= params: .param .subckt .ends .model sw .if .else .endif .ic v(out)=
B1 v= i= value= poly(1) v(in) i(vin) * / rser= tc= .temp .lib .endl .func .options .global a=1 {a} 10u"""
line = st.lists(st.sampled_from(WORDS.split()), min_size=1, max_size=8).map(" ".join)


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(line | st.text(max_size=12), max_size=3))
def test_any_text_is_read_or_refused(wire, lines):
    try:
        ClockedCircuit(wire(GOOD + "\n".join(lines)), {})
    except BioadcError as error:
        assert "\n" not in str(error)
