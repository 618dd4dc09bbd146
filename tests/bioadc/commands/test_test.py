"""The shipped benches pass on sound designs, and name the rule that a faulty one breaks."""

import json
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import bioadc
from bioadc.cli import main
from bioadc.cosim.chains import CHAINS

EXAMPLES = Path(__file__).parents[3] / "examples"


def not_passed(summary):
    assert summary["results"]
    return [each for each in summary["results"] if each["outcome"] != "passed"]


@pytest.mark.parametrize("chain", CHAINS)
def test_each_chain_passes_its_benches(chain):
    assert not_passed(bioadc.test(chain, simulator="icarus")) == []


@pytest.mark.parametrize(
    "chain, preset, settings",
    [
        ("lc-current", "ecg", {"adaptive.doublings": 2, "beats.detect": True, "timer.bits": 8}),
        ("lc-charge", "ideal", {"counter.bits": 4, "timer.bits": 2, "timer.change_bits": 2}),
    ],
)
def test_so_do_other_builds_of_a_core(chain, preset, settings):
    some = ["random_input", "saturation", "burst_between_ticks", "event_on_timer_overflow"]
    summary = bioadc.test(chain, scenario=some, simulator="icarus", preset=preset, set=settings)
    assert not_passed(summary) == []


@pytest.mark.quick
def test_the_example_controller_passes_on_verilator_and_leaves_its_files(tmp_path, capsys):
    rtl, out = str(EXAMPLES / "sar_controller.v"), tmp_path / "out"
    assert main(["test", "sar", "--rtl", rtl, "--waves", "--out", str(out), "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["simulator"], not_passed(summary)) == ("verilator", [])
    assert len(ElementTree.parse(out / "junit.xml").findall("*/testcase")) == summary["passed"]
    assert "comparator" in (out / "sar.vcd").read_text()


def test_the_example_cocotb_test_passes(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTEST_CURRENT_TEST")  # cocotb's runner must act as it does for a user
    script = [sys.executable, EXAMPLES / "cocotb_sar.py"]
    done = subprocess.run(script, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "PASS=1 FAIL=0" in done.stdout, done.stdout


@pytest.mark.parametrize(
    "chain, old, new, scenario, rule",
    [
        ("sar", "overrun <= 1'b1", "overrun <= 1'b0", "stalled_consumer", "overrun is 0"),
        ("sar", "if (rst) overrun <= 1'b0;\n    else ", "", "random_input", "overrun is X"),
        ("sar", "sample <= dac[0]", "sample <= dac[1]", "random_input", "sampled in the MSB"),
        ("lc-charge", " & ~rst", "", "reset_at_any_moment", "reset empties"),
        ("lc-current", "above & counter_full", "1'b0", "saturation", "saturated is 0"),
        ("lc-current", "&stamper_elapsed", "1'b0", "event_on_timer_overflow", "out_valid is 0"),
        ("lc-charge", "assign phi2 =", "assign phi2 = cr |", "random_input", "never overlap"),
        ("sd-ciff", "24'h7fffff", "24'h7ffffe", "saturation", "bit-true model"),
    ],
)
def test_a_planted_fault_fails_with_its_rule(chain, old, new, scenario, rule, tmp_path, capsys):
    path = bioadc.verilog(chain, out=tmp_path)
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    options = ["--scenario", scenario, "--simulator", "icarus", "--out", str(tmp_path / "out")]
    assert main(["test", chain, "--rtl", str(path), *options]) == 1
    assert rule in capsys.readouterr().out
    [failure] = ElementTree.parse(tmp_path / "out" / "junit.xml").iter("failure")
    assert rule in failure.get("message")


def test_a_design_with_the_fewest_ports_and_a_synchronous_reset_passes(tmp_path):
    text = (EXAMPLES / "sar_controller.v").read_text().replace(" or posedge rst", "")
    text = (
        text[: text.index(",\n    input  wire            out_ready")] + text[text.index("\n);") :]
    )
    (tmp_path / "mine.v").write_text(text.replace("\n);", "\n);\nwire out_ready = 1; reg overrun;"))
    [skipped] = not_passed(bioadc.test("sar", rtl=tmp_path / "mine.v", simulator="icarus"))
    assert (skipped["scenario"], skipped["outcome"]) == ("stalled_consumer", "skipped")


@pytest.mark.parametrize(
    "arguments, message",
    [
        ("--rtl mine.v", "belong to one chain"),
        ("sar --rtl nowhere.v", "cannot read nowhere.v"),
        ("sar --scenario saturaton", "did you mean 'saturation'"),
        ("sar --simulator vcs", "no simulator 'vcs'"),
        ("sar --seed -1", "from 0 up"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(arguments, message, tmp_path, capsys):
    assert main(["test", *arguments.split(), "--out", str(tmp_path / "out")]) == 1
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1 and not any(tmp_path.iterdir())
