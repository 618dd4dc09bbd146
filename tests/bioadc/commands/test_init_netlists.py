"""`bioadc init` with netlists."""

import tomllib
from pathlib import Path

import pytest

import bioadc
from bioadc.analog_models.circuit.ngspice.session import library
from bioadc.base.errors import BioadcError

EXAMPLES = Path(__file__).parents[3] / "examples"
CIRCUITS = EXAMPLES / "circuits"

needs_ngspice = pytest.mark.skipif(not library(), reason="libngspice0 is not installed")


@pytest.fixture
def init(tmp_path):
    """Texts become the files 0.cir, 1.cir and so on. Gives the design file, and its first line."""

    def run(*files, **options):
        paths = [tmp_path / f"{n}.cir" if isinstance(f, str) else f for n, f in enumerate(files)]
        for path, text in zip(paths, files, strict=True):
            if isinstance(text, str):
                path.write_text(text)
        text = bioadc.init(paths, out=tmp_path / "design.toml", **options).read_text()
        return tomllib.loads(text), text.partition("\n")[0]

    return run


@pytest.mark.parametrize("name", ["ciff2", "switched2", "differential", "sar_array"])
def test_a_converter_gets_the_wiring_of_its_example(init, name):
    found, verdict = init(CIRCUITS / f"{name}.cir")
    known = tomllib.loads((CIRCUITS / f"{name}.toml").read_text())
    ours, theirs = found["converter"], known["converter"]
    sense = theirs["sense"]["comparator"]
    assert found["chain"] == known["chain"] and "CHECK" not in verdict and "solver" not in ours
    assert ours["drive"] == {source.lower(): each for source, each in theirs["drive"].items()}
    assert ours["sense"]["comparator"] == (sense if isinstance(sense, str) else sense["voltage"])
    assert ours["full_scale"] == theirs["full_scale"]


@needs_ngspice
def test_transistors_are_fitted_and_their_supply_is_found(init):
    found = init(CIRCUITS / "transistors.cir")[0]["converter"]
    assert (found["solver"], found["supplies"]) == ("fitted", ["vdd"])


def test_a_netlist_and_a_decimator_make_one_design(init, tmp_path):
    found, verdict = init(CIRCUITS / "ciff2.cir", EXAMPLES / "rtl" / "sinc3.v")
    assert found["rtl"]["top"] == "sinc3" and "CHECK" not in verdict
    assert bioadc.measure(config=tmp_path / "design.toml", points=512).summary["sndr_db"] > 95


@needs_ngspice
def test_a_board_gets_its_electrodes(init):
    found, verdict = init(CIRCUITS / "ecg_board.cir")
    assert found["front_end"]["electrodes"] == {"plus": "la", "minus": "ra", "leg": "rl"}
    assert "a gain of 99.9" in verdict


def test_two_input_sources_give_way_to_a_body_at_their_level(init):
    found, verdict = init("t\nVinn inn 0 0.9 ac -0.5\nVinp inp 0 0.9 ac 0.5\nE1 out 0 inp inn 7")
    assert found["front_end"]["electrodes"] == {"plus": "inp", "minus": "inn", "leg": "body"}
    assert found["front_end"]["add"] == ["Vbody body 0 0.9"] and "a gain of 7 " in verdict


def test_a_bare_subcircuit_gets_a_bench_and_the_file_that_it_calls(init, tmp_path):
    (tmp_path / "cells.inc").write_text(".subckt cell a b c\nE1 c 0 a b 30\n.ends")
    text = ".subckt amp AVDD in+ in- rst_n out AVSS\nX1 in+ in- out cell\nR1 AVDD AVSS 1k\n.ends"
    found, verdict = init(text)
    assert '.include "cells.inc"' in found["front_end"]["add"] and "a gain of 30 " in verdict
    assert found["front_end"]["add"][-1] == "Xdut avdd inp inn rst_n out 0 amp"


def test_an_op_amp_gets_feedback(init):
    assert "a gain of 100 " in init("* t\n.subckt op 1 2 3 4 5\nE1 5 0 1 2 1g\n.ends")[1]


def test_a_library_is_found_in_the_project_or_asked_for(init, tmp_path):
    text = "t\n.include /home/me/models/gain.inc\nVin in 0 0\nE1 out 0 in 0 {k}"
    with pytest.raises(BioadcError, match=r"gain\.inc.* with --include"):
        init(text)
    assert not (tmp_path / "design.toml").exists()
    (tmp_path / "models").mkdir()
    (tmp_path / "models" / "gain.inc").write_text(".param k=12")
    found, verdict = init(text)
    assert found["front_end"]["libraries"] == ["."] and "a gain of 12 " in verdict


@needs_ngspice
def test_a_word_is_looked_at_while_it_is_valid(init):
    bits = "".join(f"B{n} d{n} 0 v=v(in)>{n}\n" for n in range(3))
    found = init(f"t\nVin in 0 0\nVd done 0 PULSE(0 1 30u 1n 1n 10u 100u)\n{bits}")[0]["converter"]
    assert (found["word"], found["valid"], found["clock"]) == (["d2", "d1", "d0"], "done", 30_000)


def test_a_guess_that_fails_is_said_and_odd_names_stay_text(init):
    found, verdict = init("t\nVin in 0 0\nR1 in 0 1k\nR2 a#\\b 0 1k")
    assert "passes nothing" in verdict and found["front_end"]["output"] == "v(a#\\b)"
