"""The report of `gates`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bioadc.commands.gates.text import gate_figures, part_rows
from bioadc.lab.gates.power import GateRun
from bioadc.lab.pages.page import Section, render
from bioadc.lab.pages.plots import INPUT, Plot
from bioadc.lab.pages.traces import around_a_beat, thinned
from bioadc.lab.text import input_text
from bioadc.recordings import Recording

_SHOWN_S, _MOST_SAMPLES = 5.0, 2**18


def gates_report(summary: Mapping[str, Any], run: GateRun, recording: Recording) -> str:
    caption = (
        "Clock is all that clock nets cost, inside flip-flops too. Logic belongs to the part of "
        "the nearest register that it feeds."
    )
    return render(
        f"{summary['top']} on {summary['library']}",
        f"{input_text(summary)}; {summary['supply_v']:g} V",
        [Section("Power by part", caption, table=part_rows(summary)), _beat(run, recording)],
        figures=gate_figures(summary),
        warnings=summary["warnings"],
        notes=summary["notes"],
    )


def _beat(run: GateRun, recording: Recording) -> Section:
    count = min(round(min(_SHOWN_S, run.time_s[-1]) * recording.rate_hz) + 1, _MOST_SAMPLES)
    millivolts = 1e3 * recording.read(0, min(count, recording.length))
    times = np.arange(len(millivolts)) / recording.rate_hz
    beat = around_a_beat(times, millivolts)
    shown = (run.time_s >= times[beat][0]) & (run.time_s <= times[beat][-1])
    plot = Plot("time, s", "input, mV", "power, µW", height=180)
    top, bottom = plot.panels
    top.line(*thinned(times[beat] + recording.start_s, millivolts[beat]), INPUT, 2)
    bottom.steps(run.time_s[shown] + recording.start_s, 1e6 * run.power_w[shown])
    bottom.y.low = 0
    return Section("Over a heartbeat", "Each step is the mean over 5 ms.", [plot])
