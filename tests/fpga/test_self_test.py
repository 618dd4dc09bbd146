"""Simulated UART bytes, through a pseudo-terminal, to `capture`."""

import json
import os
import signal
import subprocess
import sys
import zlib

import numpy as np
import pytest

import bioadc
from bioadc.cli import main
from bioadc.cosim.chains import CHAINS

CLOCK_HZ = 2e6
FIRST_PEAK_S, PERIOD_S = 0.04, 0.913


def frames_of(data):
    frames = []
    while len(data) >= 5 and len(data) >= (length := int.from_bytes(data[3:5], "little")):
        frames.append(data[:length])
        data = data[length:]
    return frames


def sealed(frame):
    return frame[:-4] + zlib.crc32(frame[:-4]).to_bytes(4, "little")


@pytest.fixture(scope="session")
def capture(played):
    def run(data, **options):
        with played(data) as port:
            return bioadc.capture(port, **options)

    return run


@pytest.mark.parametrize(
    ("chain", "rate_hz", "most_error_uv"),
    [
        ("lc-current", CLOCK_HZ / 200, 31.3),  # half a step
        ("lc-charge", CLOCK_HZ / 200, 28.6),
        ("sar", CLOCK_HZ / 25, 11),
        ("sd-highpass", CLOCK_HZ / 8, 15),  # what a high-pass at 0.05 Hz takes
        ("sd-ciff", CLOCK_HZ / 7, 6),
    ],
)
def test_the_heartbeat_comes_back(self_test, capture, chain, rate_hz, most_error_uv):
    run = capture(self_test(chain).data)
    summary = run.summary
    assert (summary["chain"], summary["mode"]) == (chain, "self-test")
    assert summary["core_clock_hz"] == pytest.approx(rate_hz)
    assert summary["lost_frames"] == summary["overruns"] == 0 and not summary["gaps_s"]
    settled = slice(np.searchsorted(run.time_s, 0.02), -1)
    assert run.time_s[-1] > 3.9
    assert 1e3 * np.abs(run.output_mv - run.input_mv)[settled].max() < most_error_uv

    # Against the synthetic ECG itself, whose first R peak is at 0.45 s.
    ecg_mv = 1e3 * bioadc.synthetic_ecg(2, rate_hz=10e3).read(4100, 9000)
    received = np.interp(np.arange(9000) / 10e3, run.time_s[settled], run.output_mv[settled])
    assert np.corrcoef(ecg_mv[200:], received[200:])[0, 1] > 0.98


@pytest.mark.parametrize("chain", ["lc-current", "lc-charge"])
def test_beats_are_sent_and_blinked(self_test, capture, tmp_path, chain):
    heard = self_test(chain)
    capture(heard.data, out=tmp_path / "run")
    beats_s = bioadc.load_run(tmp_path / "run").beat_time_s
    assert beats_s == pytest.approx(FIRST_PEAK_S + PERIOD_S * np.arange(5), abs=0.012)
    on, off = np.array(heard.led_edges_s[::2]), np.array(heard.led_edges_s[1::2])
    assert on - beats_s == pytest.approx(0.26, abs=0.002)
    assert off - on[: len(off)] == pytest.approx(0.1, abs=1e-4) and len(off) >= 4


def test_stamps_and_levels_are_the_sums_of_the_cores_packets(self_test, capture):
    data = self_test("lc-current").data
    body = b"".join(frame[71 : len(frame) - 4 - 4 * frame[17]] for frame in frames_of(data))
    packets = np.frombuffer(body, [("change", "i1"), ("ticks", "<u2")])
    run = capture(data)
    assert len(packets) > 200
    assert np.array_equal(run.codes, 64 + np.cumsum(packets["change"]))
    assert run.code_time_s * 10e3 == pytest.approx(np.cumsum(packets["ticks"]))


@pytest.mark.parametrize("chain", CHAINS)
def test_damage_costs_its_frames_and_nothing_else(self_test, capture, chain):
    frames, rng = frames_of(self_test(chain).data), np.random.default_rng(1)
    whole = capture(b"".join(frames))
    hit = {4, 95, *rng.choice(np.arange(2, len(frames) - 1), 40).tolist()}  # two in a QRS complex
    for number in hit:
        frame, at = bytearray(frames[number]), rng.integers(len(frames[number]))
        if number % 2:
            del frame[at : at + rng.integers(1, 20)]
        else:
            frame[at] ^= 1 << rng.integers(8)
        frames[number] = frame + frame[:5] + rng.bytes(30)
    run = capture(b"".join(frames)[10:])

    assert run.summary["lost_frames"] == len(hit) and run.summary["skipped_bytes"] > 0
    assert any(f"frames lost: {len(hit)}" in each for each in run.summary["warnings"])
    missing = [(-1, run.summary["input"]["start_s"]), *run.summary["gaps_s"]]

    def outside(times, margin_s):
        inside = [(times >= a - margin_s) & (times < b + margin_s) for a, b in missing]
        return ~np.any(inside, axis=0)

    kept = outside(whole.code_time_s + 1e-9, 0)
    assert np.array_equal(run.code_time_s, whole.code_time_s[kept])
    assert np.array_equal(run.codes, whole.codes[kept])
    assert np.isnan(run.output_mv[~outside(run.time_s, -2e-4)]).all()
    assert np.isfinite(run.output_mv[:-1][outside(run.time_s[:-1], 2e-4)]).all()
    error_mv = run.output_mv - np.interp(run.time_s, whole.time_s, whole.output_mv)
    assert np.nanmax(np.abs(error_mv)) <= 1e3 * run.summary["step_v"]


@pytest.mark.quick
def test_seconds_from_the_middle_of_a_stream_make_a_run_folder(self_test, played, tmp_path, capsys):
    data = self_test("sar").data
    with played(data[20_000:25_000] + data[26_000:]) as port:
        options = ["--seconds", "1", "--step", "1m", "--out", str(tmp_path / "run"), "--json"]
        assert main(["capture", port, *options]) == 0
    run = bioadc.load_run(tmp_path / "run")
    assert run.summary == json.loads(capsys.readouterr().out)
    assert run.summary["ended"] == "complete" and len(run.time_s) == 10_000
    assert np.isnan(run.output_mv).sum() == 100 * run.summary["lost_frames"] > 0
    assert run.output_mv[np.isfinite(run.output_mv)] == pytest.approx(run.codes - 127.5)
    assert "frames lost" in (tmp_path / "run" / "report.html").read_text()


def test_on_pins_the_input_is_not_a_number(self_test, capture, tmp_path):
    frames = frames_of(self_test("sd-ciff").data)
    capture(b"".join(sealed(each[:30] + b"\0" + each[31:]) for each in frames), out=tmp_path / "a")
    run = bioadc.load_run(tmp_path / "a")
    assert run.summary["mode"] == "pins" and run.summary["prd_percent"] is None
    assert np.isnan(run.input_mv).all() and np.isfinite(run.output_mv).all()


def test_overruns_are_counted_and_leave_a_gap(self_test, capture):
    frames = frames_of(self_test("lc-charge").data)
    whole, frame = capture(b"".join(frames)), frames[3]
    length = (len(frame) - 6).to_bytes(2, "little")  # two packets shorter
    frames[3] = sealed(frame[:3] + length + frame[5:14] + b"\2" + frame[15:-6])
    run = capture(b"".join(frames))
    ((start_s, stop_s),) = run.summary["gaps_s"]
    kept = (whole.code_time_s < start_s) | (whole.code_time_s >= stop_s)
    assert run.summary["overruns"] == (~kept).sum() == 2
    assert np.array_equal(run.codes, whole.codes[kept])


@pytest.mark.parametrize(("chain", "number"), [("sd-ciff", 0), ("lc-current", 60), ("sar", 9)])
def test_one_frame_is_a_run_even_without_a_code(self_test, capture, tmp_path, chain, number):
    capture(frames_of(self_test(chain).data)[number], out=tmp_path / "run")
    run = bioadc.load_run(tmp_path / "run")
    assert run.summary["frames"] == 1 and len(run.codes) == (100 if chain == "sar" else 0)
    assert np.abs(run.output_mv - run.input_mv)[:-1].max(initial=0) < 0.0625


def test_ctrl_c_keeps_what_has_come(self_test, played, tmp_path):
    data = b"".join(frames_of(self_test("sar").data)[:50])
    with played(data, then=lambda: process.send_signal(signal.SIGINT)) as port:
        command = [sys.executable, "-m", "bioadc", "capture", port, "--out", tmp_path / "run"]
        process = subprocess.Popen(command)
        assert process.wait(120) == 0
    summary = bioadc.load_run(tmp_path / "run").summary
    assert (summary["ended"], summary["frames"]) == ("interrupted", 50)


def test_a_restart_or_silence_ends_the_capture(self_test, capture, played):
    data = b"".join(frames_of(self_test("sar").data)[:20])
    summary = capture(data + data).summary
    assert (summary["ended"], summary["frames"]) == ("restarted", 20)
    with played(data, then=lambda: None) as port:
        assert bioadc.capture(port, timeout=1).summary["ended"] == "silent"


def test_what_is_no_stream_gets_one_line_and_leaves_nothing(self_test, capture, tmp_path):
    frame = frames_of(self_test("sar").data)[0]
    for data, message in (
        (np.random.default_rng(0).bytes(50_000), "50000 bytes but no frame"),
        (sealed(frame[:2] + b"\2" + frame[3:]), "format 2"),
        (sealed(frame[:32] + b"\0" + frame[33:]), "contradict"),
    ):
        with pytest.raises(bioadc.BioadcError, match=message):
            capture(data, out=tmp_path / "run")
    for port, message in (
        ("loop://", "is a URL"),
        (tmp_path / "none", "No such file"),
        (__file__, "not a serial port"),
        (os.devnull, "not a serial port"),
    ):
        with pytest.raises(bioadc.BioadcError, match=message):
            bioadc.capture(port, out=tmp_path / "run")
    assert not list(tmp_path.iterdir())
