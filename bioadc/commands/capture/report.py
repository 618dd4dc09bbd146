"""The report of `capture`. Its size does not grow with the length of the run."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from bioadc.base.arrays import Rows
from bioadc.base.spool import Spool
from bioadc.commands.capture.text import capture_figures, capture_text
from bioadc.lab.pages.page import Section, render
from bioadc.lab.pages.plots import ERROR, INPUT, OUTPUT, Plot
from bioadc.lab.pages.traces import thinned

_STRIP_S, _ENVELOPE_BINS = 5.0, 700


def capture_report(summary: Mapping[str, Any], traces: Spool, beats_s: Sequence[float]) -> str:
    strip = traces.read(0, round(_STRIP_S * summary["input"]["rate_hz"]))
    sections = [_strip(strip, beats_s)] if len(strip) > 1 else []
    if len(traces) > len(strip):
        sections.append(_overview(traces))
    return render(
        f"{summary['chain']} on a board, {summary['mode']}",
        capture_text(summary),
        sections,
        figures=capture_figures(summary),
        warnings=summary["warnings"],
        notes=summary["notes"],
    )


def _strip(strip: Rows, beats_s: Sequence[float]) -> Section:
    plot = Plot("time since the board's reset, s", "mV", height=230)
    (panel,) = plot.panels
    times = strip["time_s"]
    if np.isfinite(strip["input_mv"]).any():
        panel.line(*thinned(times, strip["input_mv"]), INPUT, 2.2, label="stored")
    panel.line(*thinned(times, strip["output_mv"]), OUTPUT, 0.9, label="received")
    if shown := [each for each in beats_s if each <= times[-1]]:
        panel.dots(shown, np.full(len(shown), np.nanmax(strip["output_mv"])), ERROR, label="beat")
    return Section("The start", "The line breaks where frames or words were lost.", [plot])


def _overview(traces: Spool) -> Section:
    edges = np.unique(np.linspace(0, len(traces), _ENVELOPE_BINS + 1).astype(int))
    spans = []
    for first, stop in pairwise(edges):
        rows = traces.read(first, stop)
        output = rows["output_mv"]
        spans.append((rows["time_s"].mean(), np.fmin.reduce(output), np.fmax.reduce(output)))
    plot = Plot("time since the board's reset, s", "mV")
    (panel,) = plot.panels
    times, lows, highs = np.transpose(spans)
    panel.band(times, lows, highs, opacity=1)
    return Section("The whole run", "From the lowest to the highest value.", [plot])
