"""The page that every report fills. All text is escaped; only plots go in as markup."""

import io
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import matplotlib
from jinja2 import Environment
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bioadc.base.text import value_text
from bioadc.cosim.chains.chain import Chain

INPUT, OUTPUT, ERROR = "#9aa5b1", "#1565c0", "#c2410c"

WIDTH_INCHES = 11.0


@dataclass(frozen=True)
class Section:
    """A heading over a plot, a table whose first row is its header, or both.

    The first cell of each further row leads to its entry in `links`.
    """

    title: str
    caption: str = ""
    plot: Markup = Markup()
    table: Sequence[Sequence[str]] = ()
    folded: bool = False
    links: Sequence[str] = ()


def render(
    title: str,
    subtitle: str,
    sections: Sequence[Section],
    *,
    figures: Mapping[str, str] | None = None,
    warnings: Sequence[str] = (),
    notes: Sequence[str] = (),
) -> str:
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    template = Environment(autoescape=True, trim_blocks=True).from_string(source)
    return template.render(
        title=title,
        subtitle=subtitle,
        sections=sections,
        figures=figures,
        warnings=warnings,
        notes=notes,
    )


def new_plot(xlabel: str, *ylabels: str, height: float = 2.8) -> tuple[Figure, list[Axes]]:
    """A figure with one panel for each y label, over a shared x axis."""
    figure = Figure(figsize=(WIDTH_INCHES, height))
    figure.subplots_adjust(0.08, 0.5 / height, 0.975, 1 - 0.3 / height, hspace=0.12)
    panels = list(figure.subplots(len(ylabels), sharex=True, squeeze=False)[:, 0])
    for panel, ylabel in zip(panels, ylabels, strict=True):
        panel.set_ylabel(ylabel, parse_math=False)
        panel.grid(color="#e8ecf0")
        panel.set_axisbelow(True)
        panel.margins(x=0)
        panel.ticklabel_format(useOffset=False)
        panel.spines[["top", "right"]].set_visible(False)
    panels[-1].set_xlabel(xlabel, parse_math=False)
    return figure, panels


def svg(figure: Figure) -> Markup:
    """The figure as inline SVG, with a legend above it if its first panel has labels."""
    top = figure.axes[0]
    if labels := top.get_legend_handles_labels()[1]:
        top.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1),
            borderaxespad=0,
            ncols=len(labels),
            frameon=False,
        )
    figure.align_ylabels()
    text = io.StringIO()
    style = matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "bioadc"})
    with style, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    document = text.getvalue()
    return Markup(document[document.index("<svg") :])


def parameter_section(chain: Chain) -> Section:
    rows = [
        (each.name, value_text(each.value, each.unit), each.origin, each.meaning)
        for each in chain.parameters()
    ]
    return Section("Parameters", table=[("Name", "Value", "Origin", "Meaning"), *rows], folded=True)
