"""The plot and the report of `sweep`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bioadc.commands.sweep.statistics import Table
from bioadc.commands.sweep.text import (
    setting_cells,
    shown_figures,
    sweep_text,
    table_rows,
    yield_text,
)
from bioadc.cosim.chains.chain import Chain
from bioadc.lab.instruments.labels import LABELS
from bioadc.lab.pages.page import ERROR, OUTPUT, Section, new_plot, parameter_section, render, svg

Summary = Mapping[str, Any]

_PANEL_INCHES, _MOST_LABELS, _MOST_ROWS = 2.1, 6, 500
_LOG_FROM_RATIO = 30


def sweep_report(summary: Summary, chain: Chain, plot: Markup) -> str:
    rows = table_rows(summary)
    spread = "Lines join the medians, and bands span 5 to 95 % of the chips. "
    caption = spread * bool(summary["over"] and summary["chips"])
    caption += "Dashed lines are the limits." * ("yield" in summary)
    medians = "Medians. " * bool(summary["over"] and summary["chips"])
    cut = f"The first {_MOST_ROWS} rows. " * (len(rows) > _MOST_ROWS + 1)
    return render(
        f"{chain.name}: sweep over {', '.join(summary['over']) or 'chips'}",
        sweep_text(summary),
        [
            Section("Figures", caption, plot),
            Section(
                "Table", f"{medians}{cut}table.csv holds every point.", table=rows[: _MOST_ROWS + 1]
            ),
            parameter_section(chain),
        ],
        warnings=summary["warnings"],
        notes=list(filter(None, [yield_text(summary)])),
    )


def sweep_plot(summary: Summary, table: Table) -> Markup:
    limited = {*summary["at_least"], *summary["at_most"]}
    repeats = {"snr_db", "enob", "missing_codes"} - limited  # they add little to the others
    figures = [name for name in shown_figures(summary) if name not in repeats]
    return svg(_curves(summary, figures) if summary["over"] else _spread(summary, figures, table))


def _bounds(summary: Summary, figure: str) -> list[float]:
    return [summary[kind][figure] for kind in ("at_least", "at_most") if figure in summary[kind]]


def _spread(summary: Summary, figures: Sequence[str], table: Table) -> Figure:
    height = _PANEL_INCHES * len(figures)
    plot = Figure(figsize=(11, height), layout="constrained")
    for panel, name in zip(plot.subplots(len(figures), squeeze=False)[:, 0], figures, strict=True):
        values = table[name][np.isfinite(table[name])]
        panel.hist(values, min(max(len(values) // 8, 5), 60), color=OUTPUT, rwidth=0.9)
        for bound in _bounds(summary, name):
            panel.axvline(bound, color=ERROR, linestyle="--")
        panel.set(xlabel=LABELS[name].axis, ylabel="chips")
        panel.spines[["top", "right"]].set_visible(False)
    return plot


def _curves(summary: Summary, figures: Sequence[str]) -> Figure:
    """The first axis runs along x, with a line for each setting of the others."""
    (name, axis), *others = summary["over"].items()
    with_yield = "yield" in summary and summary["chips"] is not None
    ylabels = [LABELS[figure].axis for figure in figures] + ["yield, %"] * with_yield
    plot, panels = new_plot(
        f"{name}, {axis['unit']}".rstrip(", "), *ylabels, height=0.8 + _PANEL_INCHES * len(ylabels)
    )
    x = np.array(axis["values"], float)
    order, lines = np.argsort(x), len(summary["groups"]) // len(x)
    x = _scale(panels[-1], x[order])
    for line in range(lines):
        groups = [summary["groups"][index * lines + line] for index in order]
        cells = setting_cells(summary, groups[0])[1:]
        label = ", ".join(f"{other} {cell}" for (other, _), cell in zip(others, cells, strict=True))
        style: dict[str, Any] = {"color": f"C{line}" if others else OUTPUT}
        for panel, figure in zip(panels, figures, strict=False):
            low, median, high = (
                np.array([each["percentiles"].get(figure, {}).get(p) for each in groups], float)
                for p in ("5", "50", "95")
            )
            panel.plot(x, median, ".-", label=label if lines <= _MOST_LABELS else "", **style)
            panel.fill_between(x, low, high, alpha=0.18, linewidth=0, **style)
        if with_yield:
            panels[-1].plot(x, [100 * each["yield"] for each in groups], ".-", **style)
    for panel, figure in zip(panels, figures, strict=False):
        panel.margins(x=0.02)
        for bound in _bounds(summary, figure):
            panel.axhline(bound, color=ERROR, linestyle="--")
    return plot


def _scale(panel: Axes, x: np.ndarray) -> np.ndarray:
    """Where rising values go: on a log scale if their ratios are more even than their steps."""
    if not np.isfinite(x).all():
        panel.set_xticks(range(len(x)), [f"{value:g}" for value in x])
        return np.arange(len(x))
    if x[0] > 0 and x[-1] / x[0] >= _LOG_FROM_RATIO and np.median(x) < 0.4 * x[-1]:
        panel.set_xscale("log")
    elif not (x % 1).any():
        panel.locator_params("x", integer=True)
    return x
