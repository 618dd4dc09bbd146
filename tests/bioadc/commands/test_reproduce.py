import csv
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bioadc
from bioadc.base.folders import plain
from bioadc.cli import main
from bioadc.commands.reproduce.api import _rows
from bioadc.commands.reproduce.text import figure_table
from bioadc.cosim.chains import CHAINS
from bioadc.papers import published, sd_highpass
from bioadc.papers.lab import Lab
from bioadc.papers.paper import PREDICTED, Row
from bioadc.papers.sample_counts import Trace, count_samples
from bioadc.recordings import open_recording

MANUAL = Path(__file__).parents[3] / "docs" / "reproduction.md"
EXPERIMENTS = {
    f"{chain} {each.__name__}": each for chain in CHAINS for each in published(chain).experiments
}


@pytest.fixture
def one_experiment(monkeypatch):
    paper = replace(sd_highpass.PAPER, experiments=(sd_highpass.offsets,))
    monkeypatch.setattr(sd_highpass, "PAPER", paper)


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_every_row_is_in_its_band_and_the_manual_has_its_numbers(name):
    chain = name.split()[0]
    rows = plain(_rows(Lab(chain), EXPERIMENTS[name]))
    assert rows and [row for row in rows if not row["in_band"]] == []
    for row in rows:
        section = MANUAL.read_text(encoding="utf-8").split(f"### {row['standing'].capitalize()}")[1]
        header, *lines = [
            [cell.strip() for cell in line.strip("|").split("|")]
            for line in section.split("\n#")[0].splitlines()
            if line.startswith("|")
        ]
        (cells,) = [line for line in lines if line[:2] == [chain, row["figure"]]]
        printed = dict(zip(header, cells, strict=True))
        today = dict(zip(*figure_table([row]), strict=True))
        for column in ("Paper", "Accepted", "Holds"):
            assert printed.get(column, "") == today.get(column, ""), row["figure"]
        # Another machine may round differently, and a chaotic loop then draws other noise.
        close = {"abs": 0.35} if row["unit"].startswith("dB") else {"rel": 0.01, "abs": 1e-9}
        assert numbers(printed["Ours"]) == pytest.approx(numbers(today["Ours"]), **close)


def numbers(text):
    return [float(each) for each in re.findall(r"-?\d+\.?\d*", text)]


def test_a_row_whose_paper_lies_outside_its_band_does_not_hold():
    row = Row("corner", 228.3, "Hz", (226, 230), PREDICTED, "240")
    assert row.in_band and not row.holds and row.difference == pytest.approx(-11.7)
    assert replace(row, paper="229").holds
    assert not replace(row, paper="200 to 227", means=(200, 227)).holds


@pytest.mark.parametrize(
    ("name", "parameter"),
    [
        ("lc-current ranges", "dac.unit"),
        ("lc-current amplifier", "lna.cin"),
        ("lc-charge ideal", "dac.step"),
        ("sar ladder", "filter.cutoff"),
        ("sd-highpass corners", "modulator.gm"),
        ("sd-ciff loop_filter", "modulator.c1"),
    ],
)
def test_a_component_that_is_20_percent_off_fails_a_row(name, parameter):
    chain = name.split()[0]
    lab = Lab(chain, {parameter: 1.2 * Lab(chain).value(parameter)})
    assert any(not row.in_band for row in EXPERIMENTS[name](lab))


@pytest.mark.quick
def test_the_exit_status_says_whether_all_rows_hold(one_experiment, tmp_path, capsys):
    command = ["reproduce", "sd-highpass", "--workers", "1", "--out", str(tmp_path)]
    assert main(command) == 0
    assert "All 2 rows are in their bands" in capsys.readouterr().out
    assert main([*command, "--set", "pump.cfb=48p", "--json"]) == 1
    summary = json.loads(capsys.readouterr().out)
    assert summary["settings"] == {"sd-highpass": {"pump.cfb": 48e-12}}
    assert summary["rows"][0]["ours"] == pytest.approx(1.2 * 0.6, rel=0.02)
    with (tmp_path / "table.csv").open(encoding="utf-8") as file:
        assert [row["holds"] for row in csv.DictReader(file)] == ["False", "True"]
    assert "is outside its band" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_sine_crosses_every_level_twice_a_cycle(one_experiment, tmp_path):
    path, out = tmp_path / "<b>$x_{$.npy", tmp_path / "out"
    sine = np.cos(2 * np.pi * 5 * np.arange(1000) / 1000)
    np.save(path, sine + 0.1 * sine**2)  # levels count from the mean, and must not touch the peaks
    options = {"recording": f"emg={path}", "rate": 1000, "unit": "mV", "workers": 1, "out": out}
    counts = bioadc.reproduce("sd-highpass", **options).counts
    crossings = 2 * 5 * 2.0 ** np.arange(3, 9)
    assert counts["crossings_per_second"] == pytest.approx(crossings, rel=0.02)
    assert counts["sample_ratio"] == pytest.approx(crossings / 4000, rel=0.02)
    assert counts["bit_ratio"] == pytest.approx(18 * crossings / (4000 * counts["bits"]), rel=0.02)
    assert "<b>" not in (out / "report.html").read_text(encoding="utf-8")


def test_the_counts_of_record_100(recordings):
    trace = Trace.of(open_recording(recordings / "mitdb/100", seconds=60), "ecg")
    ratios = [count_samples(trace, bits)["sample_ratio"] for bits in range(3, 9)]
    assert ratios == pytest.approx([0.03, 0.06, 0.13, 0.26, 0.52, 1.0], rel=0.1, abs=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("sarr", "did you mean 'sar'"),
        ("--set adc.unitt=1", "did you mean"),
        ("--set adc.bits=99", "adc.bits cannot be"),
        ("sar --set lna.cin=1p", "no sar parameter"),
        ("--seconds 5", "need a --recording"),
        ("--recording ecg=absent.edf", "absent.edf"),
    ],
)
def test_bad_input_gets_one_line(options, message, capsys):
    assert main(["reproduce", *options.split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
