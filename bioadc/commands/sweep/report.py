"""The plot and the report of `sweep`."""

from collections.abc import Mapping, Sequence
from itertools import cycle, pairwise
from typing import Any

import numpy as np

from bioadc.commands.sweep.statistics import Columns
from bioadc.commands.sweep.text import (
    setting_cells,
    shown_figures,
    sweep_text,
    table_rows,
    yield_text,
)
from bioadc.cosim.chains.chain import Chain
from bioadc.lab.instruments.labels import LABELS
from bioadc.lab.pages.axes import Axis
from bioadc.lab.pages.page import Section, parameter_section, render
from bioadc.lab.pages.plots import ACROSS, SERIES, Plot

Summary = Mapping[str, Any]

_PANEL_PIXELS, _MOST_LABELS, _MOST_ROWS = 170, 6, 500
_LOG_FROM_RATIO = 30
_BAND = ("5", "50", "95")


def sweep_report(summary: Summary, chain: Chain, plots: Sequence[Plot]) -> str:
    rows = table_rows(summary)
    spread = "Lines join the medians, and bands span 5 to 95 % of the chips. "
    caption = spread * bool(summary["over"] and summary["chips"])
    if "yield" in summary:
        caption += "Dashed lines are the limits."
    medians = "Medians. " if summary["over"] and summary["chips"] else ""
    cut = f"The first {_MOST_ROWS} rows. " if len(rows) > _MOST_ROWS + 1 else ""
    return render(
        f"{chain.name}: sweep over {', '.join(summary['over']) or 'chips'}",
        sweep_text(summary),
        [
            Section("Figures", caption, plots),
            Section(
                "Table", f"{medians}{cut}table.csv holds every point.", table=rows[: _MOST_ROWS + 1]
            ),
            parameter_section(chain),
        ],
        warnings=summary["warnings"],
        notes=list(filter(None, [yield_text(summary)])),
    )


def sweep_plots(summary: Summary, table: Columns) -> list[Plot]:
    limited = {*summary["at_least"], *summary["at_most"]}
    repeats = {"snr_db", "enob", "missing_codes"} - limited  # they add little to the others
    figures = [name for name in shown_figures(summary) if name not in repeats]
    if summary["over"]:
        return [_curves(summary, figures)] if figures else []
    return [_spread(summary, name, table) for name in figures]


def _bounds(summary: Summary, figure: str) -> list[float]:
    return [summary[kind][figure] for kind in ("at_least", "at_most") if figure in summary[kind]]


def _spread(summary: Summary, figure: str, table: Columns) -> Plot:
    plot = Plot(LABELS[figure].axis, "chips", height=_PANEL_PIXELS)
    (panel,), values = plot.panels, table[figure][np.isfinite(table[figure])]
    counts, edges = np.histogram(values, min(max(len(values) // 8, 5), 60))
    for count, ends in zip(counts, pairwise(edges), strict=True):
        panel.band(ends, 0, count, opacity=0.8)
    for bound in _bounds(summary, figure):
        panel.rule(bound, ACROSS)
    plot.x.margin, panel.y.low = 0.02, 0
    return plot


def _curves(summary: Summary, figures: Sequence[str]) -> Plot:
    """The first axis runs along x, with a line for each setting of the others."""
    (name, axis), *others = summary["over"].items()
    with_yield = "yield" in summary and summary["chips"] is not None
    ylabels = [LABELS[figure].axis for figure in figures] + (["yield, %"] if with_yield else [])
    plot = Plot(f"{name}, {axis['unit']}".rstrip(", "), *ylabels, height=_PANEL_PIXELS)
    has_words = any(isinstance(each, str) and each != "inf" for each in axis["values"])
    x = np.arange(len(axis["values"])) if has_words else np.array(axis["values"], float)
    order, lines = np.argsort(x), len(summary["groups"]) // len(x)
    x = _scale(plot.x, x[order])
    if has_words:
        plot.x.names = dict(enumerate(map(str, axis["values"])))
    for line, colour in zip(range(lines), cycle(SERIES)):
        groups = [summary["groups"][index * lines + line] for index in order]
        cells = setting_cells(summary, groups[0])[1:]
        label = ", ".join(f"{other} {cell}" for (other, _), cell in zip(others, cells, strict=True))
        curves = [
            [[each["percentiles"].get(figure, {}).get(p) for each in groups] for p in _BAND]
            for figure in figures
        ]
        curves += [[[100 * each["yield"] for each in groups]] * 3] if with_yield else []
        for panel, (low, median, high) in zip(plot.panels, np.array(curves, float), strict=True):
            panel.band(x, low, high, colour)
            panel.line(x, median, colour, label=label if lines <= _MOST_LABELS else "")
            panel.dots(x, median, colour)
    for panel, figure in zip(plot.panels, figures, strict=False):
        for bound in _bounds(summary, figure):
            panel.rule(ACROSS, bound)
    return plot


def _scale(axis: Axis, x: np.ndarray) -> np.ndarray:
    """Where rising values go: on a log scale if their ratios are more even than their steps."""
    axis.margin = 0.02
    if not np.isfinite(x).all():
        axis.names = {place: f"{value:g}" for place, value in enumerate(x)}
        return np.arange(len(x))
    axis.log = x[0] > 0 and x[-1] / x[0] >= _LOG_FROM_RATIO and np.median(x) < 0.4 * x[-1]
    if len(x) <= _MOST_LABELS and not axis.log and not (x % 1).any():
        axis.names = {value: f"{value:g}" for value in x}
    return x
