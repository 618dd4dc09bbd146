"""What a design file may change in a netlist, and the search for its libraries."""

import pytest

from bioadc.analog_models.circuit.devices.circuit import read_circuit
from bioadc.analog_models.circuit.front_end.analysis import analyse
from bioadc.analog_models.circuit.ngspice.deck import used_cards
from bioadc.analog_models.circuit.spice.deck import read_deck
from bioadc.base.errors import BioadcError

TWO_CELLS = """t
.subckt load a
R1 a 0 1k
R2 a 0 2k
.ends
.subckt cell load
Xl load load
R3 load 0 4k
.ends
Vin in 0 0
Xa in cell
Xb in cell
"""
CORNERS = ".lib tt\n.param r=1k\n.endl\n.lib ss\n.param r=2k\n.endl\n"


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def values(deck):
    return {name: each.value for name, each in read_circuit(deck).devices.items()}


def test_an_element_is_removed_from_one_instance_alone(deck):
    whole = values(deck(TWO_CELLS))
    left = values(deck(TWO_CELLS, remove=("Xa.Xl.R2", "XB.R3"), add="R9 xa.load 0 9"))
    assert whole.keys() - left.keys() == {"xa.xl.r2", "xb.r3"} and left["r9"] == 9
    with pytest.raises(BioadcError, match=r"subcircuit load to remove called 'r22'.* 'r2'"):
        deck(TWO_CELLS, remove=("Xa.Xl.R22",))


@pytest.mark.parametrize(
    "path",
    [
        "/home/someone/pdk/KIT/ngspice/Models.lib",
        "$::NOWHERE/kit/ngspice/models.lib",
        r"C:\Users\me\kit\ngspice\models.lib",
    ],
)
def test_a_library_is_found_by_the_longest_tail_of_its_path(deck, tmp_path, path):
    write(tmp_path / "all/kit/ngspice/models.lib", CORNERS)
    write(tmp_path / "all/other/ngspice/models.lib", CORNERS.replace("k", "meg"))
    text = f"t\n.lib {path} tt\nR1 a 0 {{r}}"
    found = deck(text, libraries=(tmp_path / "all",))
    assert values(found) == {"r1": 1e3} and "kit/ngspice/models.lib is taken" in found.notes[0]
    assert values(deck(text, libraries=(tmp_path / "all",), corner="SS")) == {"r1": 2e3}
    with pytest.raises(BioadcError, match=r"no corner 'sx'"):
        deck(text, libraries=(tmp_path / "all",), corner="sx")


def test_libraries_come_before_the_kit_and_two_equal_matches_are_refused(
    deck, tmp_path, monkeypatch
):
    for ohms, folder in enumerate(("mine/a", "mine/b", "pdk/c"), 1):
        write(tmp_path / folder / "r.inc", f"R1 a 0 {ohms}")
    text = "t\n.include /gone/r.inc"
    monkeypatch.setenv("PDK_ROOT", str(tmp_path / "pdk"))
    assert values(deck(text)) == {"r1": 3}
    assert values(deck(text, libraries=(tmp_path / "mine/b",))) == {"r1": 2}
    with pytest.raises(BioadcError, match=r"could be .*a/r\.inc or .*b/r\.inc"):
        deck(text, libraries=(tmp_path / "mine",))


def test_two_dots_behind_a_link_lead_to_the_parent_of_its_target(deck, tmp_path):
    write(tmp_path / "kit/lib/top.inc", ".include ../r.inc")
    write(tmp_path / "kit/r.inc", "R1 a 0 1")
    write(tmp_path / "r.inc", "R1 a 0 2")
    (tmp_path / "lib").symlink_to(tmp_path / "kit/lib")
    assert values(deck("t\n.include lib/top.inc")) == {"r1": 1}


KIT = """t
.option scale=1u
.param unused=1 beta=100u
.subckt fet d g s w=1 l=1 nf=1
M1 d g s s n w={w} l={l} nf={nf}
.model n.1 nmos level=54 lmin=0.1u lmax=20u wmin=0.1u wmax=5u vth0=0.4 k1=0.5 k2=0
.model n.2 nmos level=54 lmin=0.1u lmax=20u wmin=5u wmax=50u vth0=0.6 k1=0.5 k2=0
.model n.3 nmos level=54 lmin=20u lmax=99u wmin=0.1u wmax=50u vth0=0.8 k1=0.5 k2=0
.ends
Vdd vdd 0 1.8
Vin in 0 0.9
R1 vdd out 1k
"""


def test_each_transistor_keeps_only_the_bins_that_it_may_fall_into(deck):
    circuit = read_circuit(deck(KIT + "X1 out in 0 fet w=2\nX2 out in 0 fet w=8"))
    cards = [card.text.split() for card in used_cards(circuit)]
    assert [words[1] for words in cards if words[0] == ".model"] == ["n.1", "n.2"]
    assert len({words[4] for words in cards if words[0][0] == "x"}) == 2
    assert not any("unused=1" in words for words in cards)


def test_a_spiceinit_chooses_the_bins_and_runs_nothing(needs_ngspice, amplify, tmp_path):
    """In the mode `hs`, the width of one finger counts."""
    text = KIT + "X1 out in 0 fet w=8 nf=2"
    by_width, one_finger = (
        analyse(amplify(each)).nominal_gain for each in (text, text.replace("0.6 k1", "0.4 k1"))
    )
    mark = tmp_path / "ran"
    lines = ["set ngbehavior=hsa", "option temp=27", f"shell touch {mark}", f"set a=`touch {mark}`"]
    write(tmp_path / ".spiceinit", "\n".join(lines))
    assert analyse(amplify(text)).nominal_gain == pytest.approx(one_finger, rel=1e-4)
    assert abs(by_width / one_finger - 1) > 0.05 and not mark.exists()


def test_an_option_in_a_spiceinit_counts(deck, tmp_path):
    write(tmp_path / ".spiceinit", "option temp=60\n")
    assert read_circuit(deck("t\nR1 a 0 1")).netlist.kelvin == pytest.approx(333.15)
    assert read_circuit(deck("t\nR1 a 0 1", celsius=0)).netlist.kelvin == pytest.approx(273.15)


def test_sizes_in_metres_are_named_and_add_overrules_the_scale(needs_ngspice, amplify):
    text = KIT + "X1 out in 0 fet w=2u l=1u"
    with pytest.raises(BioadcError, match=r'2 pm wide .* add = "\.option scale=1"'):
        analyse(amplify(text))
    in_microns = analyse(amplify(KIT + "X1 out in 0 fet w=2 l=1")).nominal_gain
    scaled = analyse(amplify(text, {"add": ".option scale=1"})).nominal_gain
    assert scaled == pytest.approx(in_microns, rel=1e-6)


def test_a_schematic_is_told_how_to_become_a_netlist(tmp_path):
    with pytest.raises(BioadcError, match="in LTspice, choose"):
        read_deck(tmp_path / "a.asc", tmp_path)
