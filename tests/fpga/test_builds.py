"""Real builds. With BIOADC_ALL_NETLISTS=1, every chain's netlist runs for a whole heartbeat."""

import functools
import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bioadc
from bioadc.cli import main
from bioadc.cosim.chains import CHAINS
from bioadc.fpga.boards import BOARDS
from bioadc.fpga.frames import FrameReader

#: The chains to build, and the seconds to simulate. A whole beat reads all of the stored one.
BUILT = {"sar": 0.95, "lc-current": 0.075}
if os.environ.get("BIOADC_ALL_NETLISTS"):
    BUILT = dict.fromkeys(CHAINS, 0.95)


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    @functools.cache
    def run(chain):
        folder = tmp_path_factory.mktemp("builds") / f"{chain} build"
        command = [sys.executable, "-m", "bioadc", "synth", "--chain", chain, "--json"]
        command += ["--board", "icebreaker", "--out", folder]
        no_tools = {**os.environ, "PATH": ""}
        done = subprocess.run(command, env=no_tools, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return folder, json.loads(done.stdout)

    return run


@pytest.mark.parametrize("chain", BUILT)
def test_a_build_leaves_a_bitstream_and_meets_timing(build, chain):
    folder, summary = build(chain)
    stored = json.loads((folder / "summary.json").read_text())
    assert {"top.bin", "yosys.log", "nextpnr.log"} <= set(stored.pop("files"))
    assert stored == summary and summary["program"] == f"iceprog '{folder / 'top.bin'}'"
    assert b"\x7e\xaa\x99\x7e" in (folder / "top.bin").read_bytes()[:64]  # an iCE40's sync word
    assert summary["timing_met"] and summary["fmax_mhz"] > 12
    assert f"{summary['fmax_mhz']:.2f} MHz (PASS at 12" in (folder / "nextpnr.log").read_text()
    assert f" {summary['luts']}   SB_LUT4" in (folder / "yosys.log").read_text()
    assert "--ignore-loops" not in (folder / "build.log").read_text()


def test_the_clockless_core_stays_clockless(build):
    folder, summary = build("lc-current")
    cells = json.loads((folder / "top.json").read_text())["modules"]["top"]["cells"]
    clocks = [cell["connections"]["C"] for cell in cells.values() if "DFF" in cell["type"]]
    assert list(summary["delay_cells"]) == ["latch", "step", "ack"]
    for name, cell in summary["delay_cells"].items():
        assert cells[f"streamer.delay_{name}.lut{cell['luts'] - 1}"]["connections"]["O"] in clocks
        assert cell["routed_ns"] > cell["needed_ns"] > 5


@pytest.mark.parametrize("chain", BUILT)
def test_the_netlist_sends_what_the_rtl_sends(build, simulate_build, chain):
    seconds = BUILT[chain]
    rtl, netlist = (simulate_build(build(chain)[0], f, seconds) for f in ("top.il", "top.json"))
    frames = list(FrameReader().feed(rtl.data))
    words = np.concatenate([frame.words for frame in frames])
    assert len(frames) >= 100 * seconds - 2 and len(set(words)) > 10
    assert netlist.led_edges_s == rtl.led_edges_s
    assert np.array_equal(bytearray(netlist.data), bytearray(rtl.data))  # pytest diffs bytes slowly


def test_missed_timing_is_an_error_that_leaves_logs_and_no_bitstream(monkeypatch, tmp_path):
    board = BOARDS["icebreaker"]
    hasty = replace(board, family=replace(board.family, lut_s=20e-9))
    monkeypatch.setitem(BOARDS, "icebreaker", hasty)
    options = {"mode": "pins", "set": {"beats.detect": False}, "out": tmp_path / "out"}
    with pytest.raises(bioadc.BioadcError, match=r"timing is missed: .*delay cell ack gives"):
        bioadc.synth(chain="lc-charge", board="icebreaker", **options)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert not summary["timing_met"] and summary["delay_cells"]["ack"]["needed_ns"] > 200
    assert "nextpnr.log" in summary["files"] and "top.bin" not in summary["files"]
    assert "set_io analog_0__io 4\n" in (tmp_path / "out" / "top.pcf").read_text()


@pytest.mark.quick
def test_a_failing_tool_of_the_users_spares_the_build_before(build, monkeypatch, tmp_path):
    folder, _ = build("sar")
    tool = tmp_path / "tool"
    tool.write_text("#!/bin/sh\necho 'ERROR: too old'; exit 1\n")
    tool.chmod(0o755)
    for variable in ("YOSYS", "NEXTPNR_ICE40", "ICEPACK"):
        monkeypatch.setenv(variable, str(tool))
    with pytest.raises(bioadc.BioadcError, match=r"yosys failed: ERROR: too old.*build-failed"):
        bioadc.synth(chain="sar", board="icebreaker", tools="system", out=folder)
    assert (folder / "top.bin").exists()
    assert "too old" in (folder.with_name("sar build-failed") / "build.log").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--chain sar", "no board chosen"),
        ("--chain sar --board icebraker", "did you mean 'icebreaker'"),
        ("--chain sar --board ulx3s --mode pin", "did you mean 'pins'"),
        ("--chain sar --board ulx3s --tools system", "yosys is not installed"),
        ("--chain sar --board ulx3s --set adc.rate=200k", "the UART carries"),
        ("--chain sar --board ulx3s --set level.gain=10", "lower the gain"),
        ("--chain sar --board ulx3s --settle 1u", "for a clockless chain"),
        ("--chain lc-current --board ulx3s --mode pins --settle 1m", "--settle at most"),
        ("--chain lc-current --board ulx3s --set adaptive.doublings=1", "adaptive"),
        ("--chain lc-current --board icebreaker --set timer.rate=10M", "2 MHz at most"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(capsys, monkeypatch, tmp_path, line, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("YOSYS", raising=False)
    assert main(["synth", *line.split()]) == 1
    out, err = capsys.readouterr()
    assert out == "" and err.count("\n") == 1 and message in err
    assert not list(tmp_path.iterdir())


def test_capture_hears_a_design_files_rtl(simulate_build, played, tmp_path):
    """The synthesised netlist, around a decimator that clocks its combs from a counter."""
    config = Path(__file__).parents[2] / "examples" / "rtl" / "sinc3.toml"
    summary = bioadc.synth(config=config, board="icebreaker", out=tmp_path / "build")
    assert summary["timing_met"] and summary["rtl_top"] == "sinc3"
    with played(simulate_build(tmp_path / "build", "top.json", 0.08).data) as port:
        run = bioadc.capture(port)
    assert np.diff(run.code_time_s) == pytest.approx(128 / 300e3)
    assert np.ptp(run.input_mv) > 0.5 and run.summary["prd_percent"] < 10
