import json
import re
import shutil
from pathlib import Path

import pytest

import bioadc
from bioadc.base.tools import OPENSTA

OSU = Path("/usr/share/qflow/tech/osu018/osu018_stdcells.lib")
SKY130 = Path(__file__).parents[4] / "shared/cells/sky130_fd_sc_hd__tt_025C_1v80.lib.gz"
EXAMPLES = Path(__file__).parents[3] / "examples/rtl"

pytestmark = [
    pytest.mark.skipif(not OSU.is_file(), reason="on Debian: apt-get install qflow-tech-osu018"),
    pytest.mark.skipif(not OPENSTA.find(), reason="on Debian: apt-get install opensta"),
]


def test_a_clockless_core_gets_its_files_and_its_least_delays(tmp_path):
    summary = bioadc.gates(chain="lc-charge", liberty=OSU, seconds=1, out=tmp_path / "g")
    assert json.loads((tmp_path / "g/summary.json").read_text()).items() >= summary.items()
    assert (tmp_path / "g/netlist.v").read_text().count("\n  DFF") == summary["flip_flops"]
    constraints = (tmp_path / "g/constraints.sdc").read_text()
    for clock in ("clk", "latch_in", "step_in", "gap_in", "ack_in"):
        assert f"create_clock -name {clock} " in constraints
    assert re.search(r"set_max_delay \S+ -to .*step_out", constraints)
    assert summary["words_checked"] > 20 and not summary["warnings"]
    kinds = [summary[f"{kind}_power_w"] for kind in ("clock", "logic", "leakage")]
    assert summary["power_w"] == pytest.approx(sum(kinds))
    assert summary["timing"]["met"] and summary["timing"]["hold_slack_s"] > 0
    assert all(0.1e-9 < each < 10e-9 for each in summary["timing"]["least_delay_s"].values())
    assert "factor of two" in (tmp_path / "g/report.html").read_text()


def test_power_follows_the_clock_and_a_clock_too_fast_is_said():
    slow, fast = (
        bioadc.gates(chain="sar", liberty=OSU, seconds=0.3, set={"adc.rate": rate})
        for rate in ("1k", "4k")
    )
    assert fast["clock_power_w"] == pytest.approx(4 * slow["clock_power_w"], rel=0.01)
    assert fast["leakage_power_w"] == slow["leakage_power_w"]
    hasty = bioadc.gates(chain="lc-charge", liberty=OSU, seconds=0.3, set={"delays.step": "1n"})
    assert not hasty["timing"]["met"]
    assert any("step_in is shorter" in each for each in hasty["warnings"])


@pytest.mark.skipif(not SKY130.is_file(), reason="the sky130 cells are not in ../shared/cells")
def test_the_decimator_keeps_within_its_area_and_power():
    summary = bioadc.gates(chain="sd-ciff", liberty=SKY130, seconds=0.1)
    assert summary["area_um2"] < 65_000 and summary["power_w"] < 7e-6
    assert summary["timing"]["met"]


@pytest.mark.quick
def test_a_design_of_ones_own_is_mapped_without_our_wrapper(tmp_path):
    bioadc.gates(config=EXAMPLES / "sar_handshake.toml", liberty=OSU, seconds=0.3, out=tmp_path)
    netlist = (tmp_path / "netlist.v").read_text()
    assert "module sar_handshake" in netlist and "out_payload" not in netlist


def test_compare_gives_the_same_figures():
    alone = bioadc.gates(chain="sar", liberty=OSU, seconds=1)
    row = bioadc.compare(chain="sar", liberty=OSU, seconds=1).summary["chains"]["sar"]
    for name in ("area_um2", "power_w"):
        assert row[f"digital_{name}"] == alone[name]


def test_a_clock_from_a_counter_named_n_is_constrained_at_its_ratio(tmp_path):
    (tmp_path / "sinc3.v").write_text((EXAMPLES / "sinc3.v").read_text().replace("count", "n"))
    config = shutil.copy(EXAMPLES / "sinc3.toml", tmp_path)
    summary = bioadc.gates(config=config, liberty=OSU, seconds=0.05, out=tmp_path / "g")
    assert "-edges {2 130 258}" in (tmp_path / "g/constraints.sdc").read_text()
    assert summary["timing"]["met"]


@pytest.mark.parametrize("name", ["examples/rtl/window", "tests/designs/protocols/peripheral"])
def test_events_and_the_wrappers_cores_run_on_gates(name, tmp_path):
    config = EXAMPLES.parents[1] / f"{name}.toml"
    summary = bioadc.gates(config=config, liberty=OSU, seconds=0.8, out=tmp_path)
    own_flip_flops = {"window": 8 + 12 + 1 + 13, "peripheral": 27 + 51}[config.stem]
    assert summary["words_checked"] > 10 and summary["flip_flops"] <= own_flip_flops
