"""A user's own digital half in the loop."""

from pathlib import Path

import numpy as np
import pytest

import bioadc
from bioadc.cosim.chains import CHAINS
from bioadc.cosim.engines import hosted

EXAMPLE = Path(__file__).parents[2] / "examples" / "sar_controller.v"


def edited(tmp_path, *changes):
    text = EXAMPLE.read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "mine.v").write_text(text)
    return tmp_path / "mine.v"


def codes(chain="sar", seconds=0.5, **options):
    run = bioadc.convert(chain=chain, seconds=seconds, **options)
    return np.array([run.code_time_s, run.codes])


@pytest.mark.parametrize("chain", CHAINS)
def test_an_export_fed_back_gives_the_same_codes(chain, tmp_path):
    ours = codes(chain, 1)
    assert len(set(ours[1])) > 10
    assert np.array_equal(codes(chain, 1, rtl=bioadc.verilog(chain, out=tmp_path)), ours)


def test_the_example_gives_our_codes_whatever_its_delays_and_timescale(tmp_path):
    assert np.array_equal(codes(rtl=EXAMPLE), codes())
    slow = edited(tmp_path, (" <= ", " <= #1 "), ("assign dac ", "assign #(2.5) dac "))
    assert np.array_equal(codes(seconds=0.1, rtl=slow, simulator="icarus"), codes(seconds=0.1))


def test_it_is_the_users_design_that_runs(tmp_path):
    inverted = edited(tmp_path, ("out_payload <= result", "out_payload <= ~result"))
    theirs = codes(seconds=0.1, rtl=inverted, simulator="icarus")
    assert np.array_equal(theirs[1], 255 - codes(seconds=0.1)[1])


@pytest.mark.parametrize(
    "change, message",
    [
        (("comparator", "Comparator"), r"input comparator is missing \(it has Comparator\)"),
        (("BITS = 8", "BITS = 10"), "dac is 10 bits wide and must be 8"),
        (("input  wire            out_ready", "output wire out_ready"), "must be an input"),
        (("kept | trial;", "kept | ;"), r"mine\.v:30: syntax error.*`assign dac = kept \| ;`"),
        (("endmodule", 'initial $readmemh("x", kept);\nendmodule'), "cannot use files"),
        (("module", "modul"), "holds no Verilog module"),
    ],
)
def test_a_design_that_does_not_fit_is_told_why(change, message, tmp_path):
    with pytest.raises(bioadc.BioadcError, match=message):
        codes(rtl=edited(tmp_path, change))


def test_a_gated_clock_is_refused_by_the_native_engine_and_runs_under_cocotb(tmp_path):
    gated = edited(
        tmp_path,
        ("posedge clk", "posedge gated"),
        ("  localparam", "  wire gated = clk & out_ready;\n  localparam"),
    )
    with pytest.raises(bioadc.BioadcError, match=r"clock of its own \(gated\).*--engine cocotb"):
        codes(rtl=gated)
    assert np.array_equal(codes(seconds=0.1, rtl=gated, simulator="icarus"), codes(seconds=0.1))


def test_a_loop_without_delay_fails_its_scenario_and_does_not_hang(tmp_path, monkeypatch):
    monkeypatch.setattr(hosted, "PATIENCE_S", 2.0)
    ring = "  wire ring = done === 1'b1 && ring !== 1'b1;\n  assign sample = ring | trial[BITS-1];"
    looped = edited(tmp_path, ("  assign sample = trial[BITS-1];", ring))
    first, *rest = bioadc.test("sar", rtl=looped, simulator="icarus")["results"]
    assert first["outcome"] == "failed" and "oscillates" in first["message"]
    assert {each["outcome"] for each in rest} == {"skipped"}


def test_measure_and_sweep_take_it_too():
    options = {"adc_only": True, "tone": 100, "points": 4096}
    ours = bioadc.measure("sar", **options).summary
    theirs = bioadc.measure("sar", rtl=EXAMPLE, **options).summary
    assert (theirs["rtl"], theirs["sndr_db"]) == (EXAMPLE.name, ours["sndr_db"])
    swept = bioadc.sweep("sar", rtl=EXAMPLE, over={"adc.mismatch": [0.025]}, workers=1, **options)
    assert swept.table["sndr_db"].tolist() == [ours["sndr_db"]]
