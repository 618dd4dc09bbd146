"""`--time` reaches the reader from every command, and the reader's notes reach the user."""

import json

import numpy as np
import pytest

from bioadc.cli import main

NOTE = "bridged 1 gap (1 sample) at 0.040 s"


@pytest.fixture
def table(tmp_path):
    rows = [f"{4 * i},{np.sin(i / 9):.4f}" for i in range(150)]
    rows[10] = "40,9.9e37"
    (tmp_path / "a.csv").write_text("\n".join(["tick,ecg (mV)", *rows, ""]))
    return str(tmp_path / "a.csv")


@pytest.mark.parametrize(
    "command",
    [
        ["convert", "--chain", "sar"],
        ["compare", "--chain", "sar", "--workers", "1"],
        ["reproduce", "lc-charge", "--workers", "1", "--recording"],
    ],
    ids=lambda command: command[0],
)
def test_a_note_reaches_terminal_summary_and_report(table, tmp_path, capsys, monkeypatch, command):
    monkeypatch.setattr("bioadc.commands.reproduce.api._rows", lambda *_: [])  # the slow part
    monkeypatch.setattr("bioadc.commands.reproduce.api.BITS", (3, 4))
    out = tmp_path / "out"
    assert not main([*command, table, "--time", "tick (ms)", "--out", str(out)])
    assert NOTE in " ".join(capsys.readouterr().out.split())
    assert NOTE in "".join(json.loads((out / "summary.json").read_text())["notes"])
    assert NOTE in (out / "report.html").read_text(encoding="utf-8")


def test_info_takes_the_time_column(table, capsys):
    assert not main(["info", table, "--time", "tick (ms)"])
    assert "250 Hz" in capsys.readouterr().out
