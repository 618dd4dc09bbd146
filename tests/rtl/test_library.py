"""`bioadc.rtl` as an Amaranth user meets it."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from bioadc import rtl

ROOT = Path(__file__).parents[2]
EVERY_CORE = """
import sys
from amaranth import ClockDomain, Module
from amaranth.back import verilog
from amaranth.sim import Simulator
from amaranth_boards.icebreaker import ICEBreakerPlatform
from bioadc import rtl

filters = dict(order=3, ratio=8, taps=[1, 2, 1])
needs = dict(Cic=dict(order=3, ratio=8), Fir=dict(taps=[1, 2, 1]), Decimator=filters)
needs["Outlet"] = dict(shape=8)

def design():
    m = Module()
    for name in set(rtl.__all__) - {"design_decimator"}:
        parts = [rtl.Decimator(**filters)] if name in ("SigmaDeltaCore", "SdHighpassCore") else []
        m.submodules[name] = getattr(rtl, name)(*parts, **needs.get(name, {}))
    return m

simulator = Simulator(design())
simulator.add_clock(1e-6)
simulator.run_until(1e-5)
assert "SarController" in verilog.convert(design(), ports=[])
assert "SarController" in ICEBreakerPlatform().prepare(design()).files["top.il"]
print(sorted({"scipy", "numba"} & set(sys.modules)))
"""


def python(*arguments, folder):
    env = os.environ | {"AMARANTH_USE_YOSYS": "builtin"}  # the one that pip installs
    return subprocess.check_output([sys.executable, *arguments], cwd=folder, env=env, text=True)


def test_every_core_simulates_converts_and_meets_a_platform_without_scipy_or_numba(tmp_path):
    assert python("-c", EVERY_CORE, folder=tmp_path) == "[]\n"


def test_the_example_reads_half_of_full_scale(tmp_path):
    assert "peak: 2048 of 4096" in python(ROOT / "examples/own_cic.py", folder=tmp_path)
    assert "module level_meter(" in (tmp_path / "level_meter.v").read_text()


def test_the_page_lists_every_name_and_its_design_runs(tmp_path):
    page = (ROOT / "docs/cores.md").read_text(encoding="utf-8")
    assert [name for name in rtl.__all__ if f"`{name}`" not in page] == []
    assert (
        python("-c", re.search(r"```python(.*?)```", page, re.S)[1], folder=tmp_path) == "512 63\n"
    )


@pytest.mark.parametrize(
    "change, message",
    [({"fir_taps": 64}, "odd"), ({"clock": 0}, "above 0"), ({"passband": 9e3}, "does not fit")],
)
def test_a_filter_that_cannot_be_designed_says_why(change, message):
    with pytest.raises(ValueError, match=message):
        rtl.design_decimator(**{"clock": 300e3, "passband": 150, "cic_ratio": 125} | change)
