import json
import subprocess
import sys

import pytest

from bioadc.cli import _COMMANDS, main

pytestmark = pytest.mark.quick


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("command", _COMMANDS)
def test_every_help_has_an_example(capsys, command):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"example:\n  bioadc {command}" in capsys.readouterr().out


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "bioadc", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "argparse" in imports and "numpy" not in imports and "amaranth" not in imports


def test_chains_lists_the_chains_and_their_parameters(capsys):
    assert main(["chains"]) == 0 and "sd-highpass" in capsys.readouterr().out
    assert main(["chains", "sar"]) == 0 and "adc.bits" in capsys.readouterr().out


def test_json_is_the_summary_and_nothing_else(capsys, tmp_path):
    assert main(["convert", "--chain", "sar", "--seconds", "1", "--json"]) == 0
    stored = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert stored.pop("files") == ["codes.csv", "report.html", "summary.json", "waveform.csv"]
    assert json.loads(capsys.readouterr().out) == stored


def test_info_lists_the_channels(capsys, tmp_path):
    (tmp_path / "two.csv").write_text("t (ms);A (mV);B (uV)\n0;0;1\n4;1,5;3\n8;-1;2\n")
    assert main(["info", "two.csv", "--json"]) == 0
    channels = json.loads(capsys.readouterr().out)["channels"]
    found = [(each["name"], each["rate_hz"], each["peak_to_peak_mv"]) for each in channels]
    assert found == [("A", 250, 2.5), ("B", 250, pytest.approx(0.002))]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("convert", "no chain chosen"),
        ("convert --chain sd-cif", "did you mean 'sd-ciff'"),
        ("convert --chain sar --preset papr", "did you mean 'paper'"),
        ("convert --chain sar --set adc.bit=9", "did you mean 'adc.bits'"),
        ("convert --chain sar --set adc.bits=40", "a whole number from 4 to 16"),
        ("convert --chain sar --set adc.vref=nan", "adc.vref cannot be"),
        ("convert --chain sar --seed -1", "from 0 up"),
        ("convert --chain sar --seconds 1e9", "48 hours"),
        ("convert --chain sar --beats", "use lc-current"),
        ("convert --chain lc-current --beats --set timer.rate=150", "raise timer.rate"),
        ("convert --chain sar --engine native --waves", "need --engine cocotb"),
        ("convert --chain sar --config none.toml", "cannot read none.toml"),
        ("convert none --chain sar", "none"),
        ("compare --set timer.rat=1k", "did you mean 'timer.rate'"),
        ("compare none", "none"),
        ("info none", "none"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(capsys, tmp_path, line, message):
    assert main(line.split()) == 1
    out, err = capsys.readouterr()
    assert out == "" and err.count("\n") == 1 and message in err
    assert not list(tmp_path.iterdir())


def test_the_bare_program_prints_its_help(capsys):
    assert main([]) == 0 and "convert" in capsys.readouterr().out


def test_doctor_says_how_to_get_what_is_missing(capsys, monkeypatch, tmp_path):
    (tmp_path / "ghdl").touch(mode=0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert main(["doctor"]) == 0
    lines = {line.split()[0]: line for line in capsys.readouterr().out.splitlines() if line}
    assert lines["GHDL"].endswith(str(tmp_path / "ghdl"))
    assert lines["Icarus"].endswith("MISSING: apt install iverilog")
