"""A user's own digital half in the loop."""

from pathlib import Path

import numpy as np
import pytest
from amaranth import Module
from amaranth.lib import wiring

import bioadc
from bioadc.cli import main
from bioadc.cosim.chains import CHAINS
from bioadc.cosim.engines import hosted
from bioadc.rtl import SarController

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
        (("BITS = 8", "BITS = 10"), "dac is 10 bits wide and must be 8.*bioadc init"),
        (("input  wire            out_ready", "output wire out_ready"), "must be an input"),
        (("kept | trial;", "kept | ;"), r"mine\.v:30: expected expr.*`assign dac = kept \| ;`"),
        (("endmodule", "missing cell0 (clk);\nendmodule"), r"mine\.v:54: unknown module 'missing'"),
        (("module", "modul"), r"mine\.v:\d+: "),
    ],
)
def test_a_design_that_does_not_fit_is_told_why(change, message, tmp_path):
    with pytest.raises(bioadc.BioadcError, match=message):
        codes(rtl=edited(tmp_path, change))


def test_a_gated_clock_runs_on_every_engine(tmp_path):
    gated = edited(
        tmp_path,
        ("posedge clk", "posedge gated"),
        ("  localparam", "  wire gated = clk & out_ready;\n  localparam"),
    )
    assert np.array_equal(codes(rtl=gated), codes())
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


def test_a_component_takes_the_place_of_a_file_and_keeps_amaranths_arithmetic():
    class Mine(wiring.Component):
        def __init__(self):
            self.inner = SarController(bits=8)
            super().__init__(self.inner.signature)

        def elaborate(self, platform):
            m = Module()
            m.submodules.inner = self.inner
            wiring.connect(m, wiring.flipped(self), self.inner)
            m.d.comb += self.out.payload.eq(255 - ~self.inner.out.payload * 13 // 13)
            return m

    assert np.array_equal(codes(rtl=Mine()), codes())


def test_each_rtl_flag_adds_a_file_and_a_later_word_is_seen_to_be_later(tmp_path):
    (tmp_path / "top.sv").write_text(
        "module top (input clk, rst, comparator, output [7:0] dac, output sample,\n"
        "  output logic out_valid, output logic [8:0] out_payload,);\n"
        "  wire valid; wire [7:0] code;\n"
        "  sar_controller c (.out_valid(valid), .out_payload(code), .out_ready(1'b1),\n"
        "    .overrun(), .*);\n"
        "  always_ff @(posedge clk) {out_valid, out_payload} <= {valid, code, 1'b0};\n"
        "endmodule\n"
    )
    files = ["--rtl", str(EXAMPLE), "--rtl", str(tmp_path / "top.sv")]
    options = ["--chain", "sar", "--seconds", "0.5", "--out", str(tmp_path / "run")]
    assert main(["convert", *options, *files]) == 0
    theirs, ours = bioadc.load_run(tmp_path / "run"), bioadc.convert(chain="sar", seconds=0.5)
    assert theirs.summary["words"]["delay"] == pytest.approx(8.5 / 80e3)
    assert theirs.summary["prd_percent"] == pytest.approx(ours.summary["prd_percent"], rel=0.05)


def test_what_cannot_be_synthesised_runs_as_written_and_says_so(tmp_path):
    real = "  real share;\n  always @(posedge clk) share <= share * 0.5 + kept;\nendmodule"
    run = bioadc.convert(chain="sar", seconds=0.5, rtl=edited(tmp_path, ("endmodule", real)))
    assert np.array_equal(run.codes, codes()[1]) and "as written" in run.summary["notes"][0]


def test_beats_come_from_a_users_detector_and_need_one(tmp_path):
    options = {"chain": "lc-current", "seconds": 4, "beats": True}
    own = bioadc.verilog("lc-current", out=tmp_path / "with", set={"beats.detect": True})
    ours, theirs = bioadc.convert(**options), bioadc.convert(**options, rtl=own)
    assert len(ours.beat_time_s) > 1 and np.array_equal(ours.beat_time_s, theirs.beat_time_s)
    with pytest.raises(bioadc.BioadcError, match="the output beat_valid is missing"):
        bioadc.convert(**options, rtl=bioadc.verilog("lc-current", out=tmp_path / "without"))
