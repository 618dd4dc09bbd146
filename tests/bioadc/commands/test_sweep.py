import csv
import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import psutil
import pytest

import bioadc
from bioadc.base import workers
from bioadc.cli import main
from bioadc.cosim.chains import chain as chain_module
from bioadc.lab.instruments import bench

SAR = {"chain": "sar", "adc_only": True, "tone": 100}
CHIPS = 60


@pytest.fixture(scope="module")
def chips():
    return bioadc.sweep(**SAR, chips=CHIPS, at_least={"sndr_db": 48}, workers=1)


def assert_same_figures(table, expected):
    for name in ("seed", "sndr_db", "sfdr_db", "noise_uv"):
        assert np.array(table[name], float).tolist() == expected[name].tolist()


def stored_table(folder):
    with (folder / "table.csv").open() as file:
        header, *rows = csv.reader(file)
    return dict(zip(header, zip(*rows, strict=True), strict=True))


@contextmanager
def process(module, *arguments):
    """It leads a group of its own, so that nothing it started outlives the test."""
    command = [sys.executable, "-m", module, *map(str, arguments)]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, **pipes, text=True, start_new_session=True) as running:
        try:
            yield running
        finally:
            if running.poll() is None:
                os.killpg(running.pid, signal.SIGKILL)


def wait_until(happened, running):
    deadline = time.monotonic() + 300
    while not happened():
        assert running.poll() is None, running.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.quick
def test_a_point_reads_what_measure_reads():
    table = bioadc.sweep("lc-current", over={"tone": [220]}, workers=1).table
    assert table["sndr_db"][0] == pytest.approx(
        bioadc.measure("lc-current", tone=220).summary["sndr_db"]
    )


def test_a_grid_follows_theory_and_is_written(tmp_path, capsys):
    options = "--chain sar --adc-only --preset ideal --tone 100 --workers 1 --at-least snr_db=40"
    over = "--over dbfs=-13:-1:3 --over adc.vref=500m,1"
    assert main(["sweep", *options.split(), *over.split(), "--out", str(tmp_path)]) == 0
    assert "4 of 6 points have SNR at least 40" in capsys.readouterr().out
    table = stored_table(tmp_path)
    dbfs, vref, sndr, noise = (
        np.array(table[name], float) for name in ("dbfs", "adc.vref", "sndr_db", "noise_uv")
    )
    assert dbfs.tolist() == [-13, -13, -7, -7, -1, -1]
    assert sndr == pytest.approx(49.92 + dbfs, abs=0.5)
    assert noise == pytest.approx(1e6 * vref / 256 / 62.5 / np.sqrt(12), rel=0.06)
    curves = [
        each.get("d") for each in ElementTree.parse(tmp_path / "plot.svg").findall(".//{*}path")
    ]
    assert curves and all(each in (tmp_path / "report.html").read_text() for each in curves)


def test_percentiles_and_yield_are_those_of_the_table(chips):
    sndr, (group,) = chips.table["sndr_db"], chips.summary["groups"]
    assert len(set(sndr)) == CHIPS
    assert group["percentiles"]["sndr_db"]["5"] == np.percentile(sndr, 5)
    low, high = chips.summary["yield_interval"]
    assert 0.5 < low < chips.summary["yield"] == np.mean(sndr >= 48) < high < 1


def test_a_limit_brings_the_measurement_that_it_needs():
    over = {"adc.mismatch": [0, 0.15]}
    found = bioadc.sweep(**SAR, over=over, chips=3, at_most={"dnl_steps": 0.1}, workers=1)
    assert [group["yield"] for group in found.summary["groups"]] == [1, 0]


def test_chips_share_one_design(monkeypatch):
    made, recall = [], chain_module.remembered
    monkeypatch.setattr(chain_module, "remembered", lambda *a: made.append(a) or recall(*a))
    bench._first_equal.cache_clear()
    bioadc.sweep(**SAR, chips=5, workers=1)
    assert len(made) == 1


def test_a_point_that_cannot_be_measured_fails_alone():
    options = {"over": {"tone": "100,1m"}, "at_least": {"enob": 1}, "workers": 1}
    found = bioadc.sweep("sar", adc_only=True, **options)
    assert found.table["passes"].tolist() == [True, False]
    assert np.isnan(found.table["sndr_db"][1])
    assert "raise --tone" in found.summary["warnings"][0]


def test_neither_a_killed_worker_nor_an_interrupt_loses_a_point(chips, tmp_path):
    out = tmp_path / "sweep"

    def kept():
        journal = out / "points.jsonl"
        return journal.read_bytes().count(b"\n") if journal.exists() else 0

    options = f"sweep --chain sar --adc-only --tone 100 --chips {20 * CHIPS} --workers 2 --out"
    with process("bioadc", *options.split(), out) as running:
        wait_until(lambda: kept() >= 5, running)
        children = psutil.Process(running.pid).children()
        next(each for each in children if "LokyProcess" in " ".join(each.cmdline())).kill()
        wait_until(lambda: kept() >= 3 * CHIPS, running)
        running.terminate()
        errors = running.communicate()[1]
    assert running.returncode == 130
    assert "a worker died" in errors
    assert "points are kept" in errors
    assert "Traceback" not in errors

    # Drop the last line's end, as a power cut would, and two of the first points.
    lines = (out / "points.jsonl").read_bytes().splitlines(keepends=True)
    (out / "points.jsonl").write_bytes(b"".join(lines[2:])[:-9])
    resumed = bioadc.sweep(**SAR, chips=CHIPS, workers=1, out=out)
    assert resumed.summary["resumed_points"] == CHIPS - 2
    assert_same_figures(stored_table(out), chips.table)


def test_only_points_of_the_same_settings_are_taken_up(tmp_path):
    def resumed(**options):
        return bioadc.sweep(**SAR, **options, workers=1, out=tmp_path).summary["resumed_points"]

    assert resumed(chips=2) == 0
    assert resumed(chips=3, at_least={"enob": 7}) == 2
    assert resumed(chips=3, set={"adc.mismatch": 0.03}) == 0


def test_a_dask_cluster_gives_the_same_numbers(chips, tmp_path):
    found = tmp_path / "scheduler.json"
    # Dask opens an HTTP port even without its dashboard.
    loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with ExitStack() as stack:
        options = ("--port", 0, "--scheduler-file", found)
        scheduler = stack.enter_context(process("dask", "scheduler", *loopback, *options))
        wait_until(lambda: found.exists() and found.read_text().rstrip().endswith("}"), scheduler)
        address = json.loads(found.read_text())["address"]
        for _ in range(2):
            options = ("--nthreads", 1, "--no-nanny", "--local-directory", tmp_path)
            stack.enter_context(process("dask", "worker", address, *loopback, *options))
        table = bioadc.sweep(**SAR, chips=CHIPS, scheduler=address).table
        own = {"over": {"muscle.corner": [30, 60]}, "tone": 20, "points": 4096}
        file = Path(__file__).parents[3] / "examples" / "own_stage.py"
        far = bioadc.sweep(file, scheduler=address, **own).table
    assert_same_figures(far, bioadc.sweep(file, workers=1, **own).table)
    assert_same_figures(table, chips.table)


def test_a_missing_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_S", 0.2)
    with socket.socket() as deaf, pytest.raises(bioadc.BioadcError, match="no Dask scheduler"):
        deaf.bind(("127.0.0.1", 0))
        bioadc.sweep(**SAR, chips=2, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_a_folder_of_the_users_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(bioadc.BioadcError, match="is not a run"):
        bioadc.sweep(**SAR, chips=1, workers=1, out=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "nothing to sweep"),
        ("--chips 0", "--chips cannot be"),
        ("--chips 2 --workers 0", "--workers cannot be"),
        ("--over adc.mismach=1", "did you mean 'adc.mismatch'"),
        ("--over adc.bits=8,40", "adc.bits cannot be"),
        ("--over tone=1:10", "FIRST:LAST:COUNT"),
        ("--over tone=0:10:3:log", "log scale"),
        ("--over tone=1:10:99999999999", "give 2 to"),
        ("--over tone=1,x", "give numbers"),
        ("--over tone=10,20 --tone 5", "both set the tone"),
        ("--over tone=10:20:200 --chips 9999", "keep it to"),
        ("--over tone=1m,2m --workers 1", "raise --tone"),
        ("--chips 2 --at-least sndr=40", "did you mean 'sndr_db'"),
        ("--chips 2 --at-most noise_uv=2u", "in µV"),
    ],
)
def test_bad_input_gets_one_line_and_no_folder(options, message, tmp_path, capsys):
    assert main(["sweep", "--chain", "sar", *options.split(), "--out", str(tmp_path / "s")]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not any(tmp_path.iterdir())
