"""Takes a design through Amaranth's build plan, and reads what the tools made of it."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

from bioadc.base.progress import progress_bar
from bioadc.fpga.families import Family
from bioadc.fpga.sdf import read_sdf
from bioadc.fpga.self_timing import delay_report
from bioadc.fpga.tools import installed_tool
from bioadc.fpga.top import Top
from bioadc.fpga.user_core import SOURCE, UserCore

TOP = "top"
NEXTPNR_LOG = "nextpnr.log"

# Missed timing is judged afterwards, so that there is a report of it.
_NEXTPNR_OPTIONS = f"--timing-allow-fail --report timing.json --sdf {TOP}.sdf"
_LOGS = {f"{TOP}.rpt": "yosys.log", f"{TOP}.tim": NEXTPNR_LOG}
_SOURCES = (".il", ".ys", ".pcf", ".lpf", SOURCE)
_BULKY = (".asc", ".config", ".svf", ".sdf")


class Flow:
    """Elaborates at once, and finds the tools, so that neither can fail half-way through."""

    def __init__(self, top: Top, platform: Any, family: Family, tools: str) -> None:
        self._top, self._family = top, family
        self._clock_mhz = platform.default_clk_frequency / 1e6
        plan = platform.prepare(
            top, TOP, emit_src=False, synth_opts=family.synthesis, nextpnr_opts=_NEXTPNR_OPTIONS
        )
        self._sources = {name: text for name, text in plan.files.items() if name.endswith(_SOURCES)}
        self._steps = {
            installed_tool(name, family, tools): [_LOGS.get(each, each) for each in rest]
            for name, *rest in json.loads(plan.files[f"build_{TOP}.json"])["commands"]
        }

    def run(self, folder: Path, *, settle_s: float, progress: bool) -> dict[str, Any]:
        """Fill `folder`, and give the figures of `summary.json`."""
        for name, text in self._sources.items():
            (folder / name).write_text(text, encoding="utf-8")
        with progress_bar("building", len(self._steps), wanted=progress) as bar:
            bar.delay = 0
            for tool, arguments in self._steps.items():
                bar.set_description_str(tool.name)
                tool.run(arguments, folder)
                bar.update()
        figures = self._size(folder) | self._timing(folder, settle_s)
        for suffix in _BULKY:
            (folder / TOP).with_suffix(suffix).unlink(missing_ok=True)
        return figures

    def _size(self, folder: Path) -> dict[str, Any]:
        cells = json.loads((folder / f"{TOP}.json").read_bytes())["modules"][TOP]["cells"]
        types, family = Counter(cell["type"] for cell in cells.values()), self._family

        def count(start: str) -> int:
            return sum(number for name, number in types.items() if name.startswith(start))

        return {
            "luts": sum(count(name) * luts for name, luts in family.luts.items()),
            "flip_flops": count(family.flip_flop),
            "block_rams": count(family.block_ram),
        }

    def _timing(self, folder: Path, settle_s: float) -> dict[str, Any]:
        clocks = json.loads((folder / "timing.json").read_bytes())["fmax"]
        # The others are strobes and the calibration's oscillator, with nextpnr's default target.
        fmax_mhz = clocks[next(name for name in clocks if "clk" in name.split("$"))]["achieved"]
        routed = read_sdf((folder / f"{TOP}.sdf").read_text(encoding="utf-8"))
        cells = delay_report(routed, self._top.streamer.delay_cells, settle_s * 1e9)
        misses = [
            f"delay cell {name} gives {cell['routed_ns']:.1f} ns of {cell['needed_ns']:.1f} ns"
            for name, cell in cells.items()
            if cell["routed_ns"] < cell["needed_ns"]
        ]
        if fmax_mhz < self._clock_mhz:
            misses.append(f"it runs at {fmax_mhz:.1f} MHz, and the clock is {self._clock_mhz:g}")
        if isinstance(self._top.streamer.core, UserCore):  # it has clocks of its own
            needed_mhz = self._top.streamer.tick_hz / 1e6
            misses += [
                f"the clock {name} reaches {each['achieved']:.1f} MHz of {needed_mhz:g}"
                for name, each in clocks.items()
                if each["achieved"] < needed_mhz
            ]
        if "Hold/min time violation" in (folder / NEXTPNR_LOG).read_text("utf-8", "replace"):
            misses.append("a flip-flop's hold time is not kept")
        return {
            "fmax_mhz": round(fmax_mhz, 2),
            "delay_cells": cells,
            "timing_met": not misses,
            "timing_misses": misses,
        }
