"""RTL as people have it, behind a design file."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import bioadc
from bioadc.base.tools import run_yosys
from bioadc.cli import main

ROOT = Path(__file__).parents[2]
EXAMPLES, DESIGNS = ROOT / "examples" / "rtl", ROOT / "tests" / "designs"
SAR, SINC3 = EXAMPLES / "sar_handshake.toml", EXAMPLES / "sinc3.toml"
OSU = Path("/usr/share/qflow/tech/osu018/osu018_stdcells.lib")


def edited(design, folder, *changes):
    """Each change goes to the design file, or to its one source."""
    texts = {each.name: each.read_text() for each in design.parent.glob(f"{design.stem}.*")}
    for old, new in changes:
        (name,) = (name for name, text in texts.items() if old in text)
        texts[name] = texts[name].replace(old, new)
    for name, text in texts.items():
        (folder / name).write_text(text)
    return folder / design.name


def failures(config, **options):
    results = bioadc.test(config=config, **options)["results"]
    return {each["scenario"]: each["message"] for each in results if each["outcome"] == "failed"}


def test_a_sar_with_its_own_cycles_reads_as_theory_and_our_core_do():
    found = bioadc.measure(config=SAR, preset="ideal", adc_only=True, dbfs=-0.01).summary
    assert found["sndr_db"] == pytest.approx(6.02 * 10 + 1.76, abs=0.5)
    assert found["codes_per_second"] == 10e3
    assert found["words"]["delay"] == pytest.approx(10.5 / 120e3)
    source = hashlib.sha256(SAR.with_suffix(".v").read_bytes()).hexdigest()
    assert found["digests"].keys() == {SAR.name, "sar_handshake.v"}
    assert found["digests"]["sar_handshake.v"] == source

    theirs = bioadc.convert(config=SAR, preset="ideal", seconds=3).summary
    ours = bioadc.convert(chain="sar", preset="ideal", seconds=3, set={"adc.bits": 10}).summary
    assert theirs["converter_prd_percent"] == pytest.approx(ours["converter_prd_percent"], rel=0.1)


def test_a_sinc3_has_its_closed_form_and_its_output_lies_on_its_input():
    found = bioadc.measure(config=SINC3, preset="ideal", tone=91.55, vpp=0.5, points=8192)
    summary, words = found.summary, found.summary["words"]
    droop_db = 60 * np.log10(np.sinc(summary["tone_hz"] * 128 / 300e3))
    assert summary["sndr_db"] > 114 and summary["gain_db"] == pytest.approx(droop_db, abs=0.01)
    assert (words["step"], words["zero"]) == pytest.approx((2 / 128**3, 128**3 / 2), rel=1e-4)
    assert np.abs(found.output_mv - found.input_mv * 10 ** (droop_db / 20)).max() < 0.25


def test_a_gain_error_of_the_chip_is_not_measured_away():
    lossy = {"modulator.gain1": 20, "modulator.bandwidth1": "10k"}
    found = bioadc.convert(config=SINC3, seconds=0.1, set=lossy).summary
    assert found["words"] == bioadc.convert(config=SINC3, seconds=0.1).summary["words"]


@pytest.mark.parametrize("simulator", ["verilator", "icarus"])
def test_the_simulators_agree_on_a_ripple_clock(simulator, needs_simulator):
    needs_simulator(simulator)
    native, other = (
        bioadc.convert(config=SINC3, seconds=0.05, simulator=each) for each in (None, simulator)
    )
    assert np.ptp(native.codes) > 10 and np.array_equal(native.codes, other.codes)
    assert np.array_equal(native.code_time_s, other.code_time_s)


def test_a_sweep_reaches_a_parameter_and_the_dac_follows():
    options = {"preset": "ideal", "adc_only": True, "points": 4096, "workers": 1}
    table = bioadc.sweep(config=SAR, over={"rtl.WIDTH": [6, 10]}, **options).table
    assert table["enob"] == pytest.approx([6, 10], abs=0.15)


@pytest.mark.parametrize(
    "design", [SAR, SINC3, *sorted(DESIGNS.glob("*.toml"))], ids=lambda p: p.stem
)
def test_each_kind_of_design_passes(design):
    if design.stem == "cic" and not shutil.which("ghdl"):
        pytest.skip("GHDL is not installed")
    shorter = {"rtl.PERIOD": 5000} if "idle" in design.stem else {}
    summary = bioadc.test(config=design, set=shorter)
    assert [each for each in summary["results"] if each["outcome"] == "failed"] == []
    assert summary["passed"] >= 5


@pytest.mark.skipif(not OSU.exists(), reason="needs Debian's qflow-tech-osu018")
def test_a_netlist_of_library_cells_gives_the_codes_of_its_rtl(tmp_path):
    config = edited(
        SAR,
        tmp_path,
        ('["sar_handshake.v"]', f'["gates.v", "{OSU}"]'),
        ("parameters = { WIDTH = 10 }", ""),
    )
    shutil.copy(OSU, tmp_path / "cells.lib")
    run_yosys(
        "read_verilog sar_handshake.v\nchparam -set WIDTH 10\nsynth -top sar_handshake\n"
        "dfflibmap -liberty cells.lib\nabc -liberty cells.lib\n"
        "clean\nwrite_verilog -noattr gates.v",
        tmp_path,
    )
    assert "DFFSR" in (tmp_path / "gates.v").read_text()
    gates, rtl = (bioadc.convert(config=each, seconds=0.2).codes for each in (config, SAR))
    assert np.array_equal(gates, rtl)


def test_a_word_with_no_valid_is_read_while_it_stands_still(tmp_path):
    config = edited(
        SAR, tmp_path, ('out_valid = "done"\n', ""), ("[adc]", "[words]\nevery = 12\n[adc]")
    )
    theirs, plain = (bioadc.convert(config=each, seconds=0.2) for each in (config, SAR))
    assert np.array_equal(theirs.codes, plain.codes)
    with pytest.raises(bioadc.BioadcError, match="every is 24, but the word changes every 12"):
        bioadc.convert(config=config, seconds=0.2, set={"words.every": 24})


def test_level_crossing_goes_through_the_same_map(tmp_path):
    export = bioadc.verilog("lc-current", out=tmp_path)
    export.write_text(export.read_text().replace("above", "too_high"))
    config = tmp_path / "mine.toml"
    config.write_text(
        f'chain = "lc-current"\n[rtl]\nfiles = "{export.name}"\ninputs.too_high = "above"\n'
    )
    theirs = bioadc.convert(config=config, seconds=1)
    assert np.array_equal(theirs.codes, bioadc.convert(chain="lc-current", seconds=1).codes)
    assert failures(config) == {}


@pytest.mark.parametrize(
    "design, change, message",
    [
        (SAR, ('"~rst"', '"rst"'), 'reset_n has the wrong polarity.*reset_n = "~rst"'),
        (SAR, ('"~hold"', '"hold"'), 'sample has the wrong polarity.*sample = "~hold"'),
        (SAR, ("start = 1\n", ""), "nothing drives the input start"),
        (SAR, ("start = 1\n", "start = 2\n"), "1 bits cannot hold"),
        (SAR, ("start = 1\n", "strat = 1\n"), "did you mean 'start'"),
        (SAR, ('"done"', '"donne"'), "did you mean 'done'"),
        (SAR, ('"done"', '"done); $finish; f(1"'), "one expression"),
        (SAR, ("WIDTH = 10", "WIDHT = 10"), "did you mean 'WIDTH'"),
        (SAR, ("bits = 10", "bits = 8"), "dac .* is 10 bits wide.*set adc.bits to 10"),
        (SAR, ('clock = "120k"', "clok = 1"), "did you mean 'clock'"),
        (SAR, ("[adc]", "[words]\nstep = '1m'\n[adc]"), "step is 1 mV, but the words show 488"),
        (SAR, ("[adc]", "[words]\ndelay = 0\n[adc]"), "delay is 0 s, but the words show 87"),
        (SAR, ("[adc]", "[words]\nsigned = true\n[adc]"), "write signed = false"),
        (SAR, ("mask <= mask >> 1;", "mask <= maks >> 1;"), r"sar_handshake\.v:13: .*maks"),
        (SINC3, ("every = 128", "every = 64"), "write every = 128"),
    ],
)
def test_a_wrong_line_is_named(design, change, message, tmp_path):
    with pytest.raises(bioadc.BioadcError, match=message):
        bioadc.convert(config=edited(design, tmp_path, change), seconds=0.1)


@pytest.mark.parametrize(
    "design, change, scenario",
    [
        (SAR, ("done <= mask[0]", "done <= mask[1]"), "word_matches_held_input"),
        (SAR, ("{trial, mask, done} <= 0", "{trial, done} <= 0"), "unknown_power_up"),
        (SINC3, ('out_payload = "word"', 'out_payload = "word[20:0]"'), "ends_do_not_wrap"),
        (SINC3, ("d2 - z3}", "(d2 - z3) & ~22'd32}"), "linear_filter"),
    ],
)
def test_a_planted_fault_fails_its_scenario(design, change, scenario, tmp_path, needs_simulator):
    needs_simulator("icarus")
    assert scenario in failures(edited(design, tmp_path, change), scenario=scenario)


def test_words_that_make_no_sense_fail_with_a_junit_file(tmp_path, capsys):
    config = edited(SINC3, tmp_path, ("every = 128", "every = 64"))
    assert main(["test", "--config", str(config), "--out", str(tmp_path / "out")]) == 1
    failure = ElementTree.parse(tmp_path / "out" / "junit.xml").find(".//failure")
    assert "every = 128" in failure.get("message")


@pytest.mark.parametrize("command", ["verilog sar", "reproduce sar"])
def test_a_command_that_cannot_use_the_rtl_refuses_it(command, tmp_path, capsys):
    assert main([*command.split(), "--config", str(SAR), "--out", str(tmp_path / "out")]) == 1
    assert "cannot use [rtl]" in capsys.readouterr().err


@pytest.mark.parametrize("chain, design", [("sar", SAR), ("sd-ciff", SINC3)])
@pytest.mark.quick
def test_init_writes_a_file_that_runs_and_replaces_none(chain, design, tmp_path, capsys):
    command = ["init", "--chain", chain, str(design.with_suffix(".v")), "--json"]
    command += ["--out", str(config := tmp_path / "design.toml")]
    assert main(command) == 0 and "# CHECK" in (text := json.loads(capsys.readouterr().out)["text"])
    assert bioadc.convert(config=config, seconds=2).summary["converter_prd_percent"] < 15
    assert main(command) == 1 and config.read_text() == text


def test_a_cocotb_test_of_ones_own_goes_through_the_map(tmp_path, needs_simulator):
    needs_simulator("icarus")
    script = EXAMPLES / "cocotb_design.py"
    env = {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}
    done = subprocess.run([sys.executable, script], cwd=tmp_path, env=env, capture_output=True)
    assert done.returncode == 0 and b"PASS=1" in done.stdout, done.stdout[-2000:]


def test_our_decimator_does_not_limit_the_clock_of_a_users_rtl():
    slow = {"modulator.clock": "20k", "modulator.c1": "2.427n", "modulator.c2": "628p"}
    summary = bioadc.convert(config=SINC3, seconds=1, set=slow).summary
    assert summary["words"]["rate_hz"] == 20e3 / 128
    with pytest.raises(bioadc.BioadcError, match="pass band"):
        bioadc.convert(chain="sd-ciff", seconds=1, set=slow)


BANKS = """
`include "sizes.vh"
module tile (input clk, rst_n, input [3:0] ins, output [`BITS+3:0] outs);
  assign outs[1:0] = 0;
  sar_handshake #(`BITS) core (clk, rst_n, ins[0], ins[2], outs[`BITS+3:4], outs[3], outs[2]);
endmodule
"""


def test_init_follows_pin_banks_and_finds_an_include(tmp_path):
    (tmp_path / "tile.v").write_text(BANKS)
    (tmp_path / "headers").mkdir()
    (tmp_path / "headers" / "sizes.vh").write_text("`define BITS 6\n")
    sources, out = [tmp_path / "tile.v", SAR.with_suffix(".v")], tmp_path / "design.toml"
    text = bioadc.init(sources, chain="sar", include=tmp_path / "headers", out=out).read_text()
    assert 'top = "tile"' in text and """ins = "{1'd0, comparator, 1'd0, 1'd1}\"""" in text
    found = bioadc.measure(config=out, preset="ideal", adc_only=True, dbfs=-0.01).summary
    assert found["enob"] == pytest.approx(6, abs=0.1)


def test_the_words_own_noise_is_blamed_only_where_it_is_the_cause():
    def blames_words(microvolts, amplifier_noise):
        tone = microvolts * np.sin(2 * np.pi * 10 * np.arange(1000) / 1000)
        settings = {"modulator.amplifier_noise": amplifier_noise}
        summary = bioadc.convert(tone, rate=1000, unit="uV", config=SINC3, set=settings).summary
        assert 20 < summary["converter_prd_percent"] < 70
        return "shaped noise" in "".join(summary["warnings"])

    assert blames_words(60, 0) and not blames_words(1000, "10u")
