"""The report of `capture`. Its size does not grow with the length of the run."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from bioadc.base.arrays import Rows
from bioadc.base.spool import Spool
from bioadc.commands.capture.text import capture_figures, capture_text
from bioadc.lab.pages.page import ERROR, INPUT, OUTPUT, Section, new_plot, render, svg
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
    figure, (panel,) = new_plot("time since the board's reset, s", "mV", height=3.2)
    times = strip["time_s"]
    if np.isfinite(strip["input_mv"]).any():
        panel.plot(*thinned(times, strip["input_mv"]), color=INPUT, linewidth=2.2, label="stored")
    panel.plot(*thinned(times, strip["output_mv"]), color=OUTPUT, linewidth=0.9, label="received")
    if shown := [each for each in beats_s if each <= times[-1]]:
        along_the_top = panel.get_xaxis_transform()
        panel.plot(shown, [0.98] * len(shown), "v", c=ERROR, transform=along_the_top, label="beat")
    return Section("The start", "The line breaks where frames or words were lost.", svg(figure))


def _overview(traces: Spool) -> Section:
    edges = np.unique(np.linspace(0, len(traces), _ENVELOPE_BINS + 1).astype(int))
    spans = []
    for first, stop in pairwise(edges):
        rows = traces.read(first, stop)
        output = rows["output_mv"]
        spans.append((rows["time_s"].mean(), np.fmin.reduce(output), np.fmax.reduce(output)))
    figure, (panel,) = new_plot("time since the board's reset, s", "mV")
    panel.fill_between(*np.transpose(spans), color=OUTPUT, linewidth=0.6)
    return Section("The whole run", "From the lowest to the highest value.", svg(figure))
