"""Plots as inline SVG. Their curves stretch to the page's width, and their text keeps its size.

Matplotlib would take a third of a short run, and shrink its text to nothing on a phone.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from markupsafe import escape
from numpy.typing import ArrayLike

from bioadc.base.arrays import Samples
from bioadc.lab.pages.axes import Axis

INPUT, OUTPUT, ERROR = "#9aa5b1", "#1565c0", "#c2410c"
INK = "#1c2430"
#: Okabe and Ito's colours, which colour-blind readers can tell apart.
SERIES = ("#0072b2", "#d55e00", "#009e73", "#56b4e9", "#000000", "#cc79a7", "#e69f00")
#: From one edge of a panel to the other.
ACROSS = (-np.inf, np.inf)

_UNITS = 10_000  # of a panel's side
_LEFT, _RIGHT, _GAP, _BELOW = 62, 16, 14, 42  # pixels
_FILE_WIDTH = 1000
_THIN = 'vector-effect="non-scaling-stroke" stroke-linejoin="round"'
_PEN = f'fill="none" {_THIN}'
_HALO = 'font-weight="bold" stroke="#fff" stroke-width="3" paint-order="stroke"'


@dataclass(frozen=True)
class _Shape:
    """A NaN lifts the pen, and an infinity stands for the panel's edge."""

    x: Samples
    y: Samples
    style: str


@dataclass
class Panel:
    y: Axis
    shapes: list[_Shape] = field(default_factory=list)
    texts: list[tuple[float, float, str, str]] = field(default_factory=list)
    legend: dict[str, str] = field(default_factory=dict)

    def line(
        self, x: ArrayLike, y: ArrayLike, colour: str = OUTPUT, width: float = 1.5, label: str = ""
    ) -> None:
        self._add(x, y, f'{_PEN} stroke="{colour}" stroke-width="{width}"', label, colour)

    def steps(self, x: Samples, y: Samples, width: float = 1.5) -> None:
        """Each value holds until the next."""
        self.line(np.repeat(x, 2)[1:], np.repeat(y, 2)[:-1], OUTPUT, width)

    def dots(
        self, x: ArrayLike, y: ArrayLike, colour: str = OUTPUT, width: float = 6, label: str = ""
    ) -> None:
        x, y = (np.outer(np.asarray(each), [1, 1, np.nan]).ravel() for each in (x, y))
        style = f'{_PEN} stroke="{colour}" stroke-width="{width}" stroke-linecap="round"'
        self._add(x, y, style, label, colour)

    def rule(self, x: ArrayLike, y: ArrayLike, colour: str = ERROR, label: str = "") -> None:
        """A dashed line; give `ACROSS` for the way in which it runs."""
        self._add(x, y, f'{_PEN} stroke="{colour}" stroke-dasharray="6 4"', label, colour)

    def band(
        self,
        x: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
        colour: str = OUTPUT,
        opacity: float = 0.18,
        label: str = "",
    ) -> None:
        rows = np.array(np.broadcast_arrays(x, low, high), float)
        for run in _unbroken(rows.T):
            along, below, above = run.T
            style = f'fill="{colour}" stroke="{colour}" opacity="{opacity}" {_THIN}'
            swatch = f"{colour}{round(255 * opacity):02x}"
            self._add(np.r_[along, along[::-1]], np.r_[below, above[::-1]], style, label, swatch)

    def text(self, x: float, y: float, text: str, colour: str = INK, anchor: str = "start") -> None:
        """Just above that point."""
        self.texts.append((x, y, text, f'fill="{colour}" text-anchor="{anchor}" {_HALO}'))

    def _add(self, x: ArrayLike, y: ArrayLike, style: str, label: str, swatch: str) -> None:
        along, up = np.array(np.broadcast_arrays(x, y), float)
        self.shapes.append(_Shape(along, up, style))
        if label:
            self.legend[label] = swatch


class Plot:
    """A panel for each y label, over one x axis. `height` is a panel's, in pixels."""

    def __init__(self, xlabel: str, *ylabels: str, height: int = 200, log: bool = False) -> None:
        self.x, self._height = Axis(xlabel, log=log), height
        self.panels = [Panel(Axis(label, margin=0.05)) for label in ylabels]
        self.pixels = len(ylabels) * (height + _GAP) + _BELOW
        self.width = "100%"  # or pixels, where shapes must keep their proportions

    def __html__(self) -> str:
        keys = "".join(
            f'<span><i style="background:{colour}"></i>{escape(label)}</span>'
            for label, colour in self.panels[0].legend.items()
        )
        left = _LEFT if self.panels[0].y.label else _RIGHT
        frame = f'width="{self.width}" height="{self.pixels}"'
        return (
            f'<figure style="padding:0 {_RIGHT}px 0 {left}px"><figcaption>{keys}</figcaption>'
            f"{self.drawing(frame)}</figure>"
        )

    def drawing(self, frame: str) -> str:
        self.x.fit(shape.x for panel in self.panels for shape in panel.shapes)
        parts = [
            part
            for number, panel in enumerate(self.panels)
            for part in self._panel(panel, _GAP + number * (self._height + _GAP))
        ]
        foot = self.pixels - _BELOW
        parts += [_text(self._at(v), foot + 17, name) for v, name in self.x.ticks().items()]
        parts.append(_text("50%", foot + 35, self.x.label))
        font = 'font-size="12" text-anchor="middle" fill="#4a5565"'
        return f'<svg {frame} overflow="visible" {font}>{"".join(parts)}</svg>'

    def _at(self, x: float) -> str:
        return f"{100 * float(self.x.share(x)):.2f}%"

    def _panel(self, panel: Panel, top: int) -> Iterator[str]:
        def level(y: float) -> float:
            return round(top + self._height * (1 - float(panel.y.share(y))), 1)

        panel.y.fit(shape.y for shape in panel.shapes)
        grid = [([x, x], ACROSS) for x in self.x.ticks()] + [
            (ACROSS, [y, y]) for y in panel.y.ticks()
        ]
        shapes = [_Shape(np.array(x), np.array(y), f'{_PEN} stroke="#e1e6ec"') for x, y in grid]
        paths = (
            f'<path {each.style} d="{_path(self.x, panel.y, each)}"/>'
            for each in (*shapes, *panel.shapes)
        )
        box = f'y="{top}" width="100%" height="{self._height}"'
        view = f'viewBox="0 0 {_UNITS} {_UNITS}" preserveAspectRatio="none"'
        yield f'<rect {box} fill="none" stroke="#c5cdd6"/><svg {box} {view}>{"".join(paths)}</svg>'
        for y, name in panel.y.ticks().items():
            yield _text(-5, level(y) + 4, name, 'text-anchor="end"')
        yield _text(-top - self._height / 2, 12 - _LEFT, panel.y.label, 'transform="rotate(-90)"')
        for x, y, text, style in panel.texts:
            if 0 <= self.x.share(x) <= 1 and 0 <= panel.y.share(y) <= 1:
                yield _text(self._at(x), level(y) - 7, text, style)


def svg_file(plots: list[Plot]) -> str:
    """One below another, as a file of its own."""
    parts, top = [], 0
    for plot in plots:
        for label, colour in plot.panels[0].legend.items():
            parts.append(_text(_LEFT, top := top + 16, label, f'fill="{colour}" font-size="12"'))
        width = _FILE_WIDTH - _LEFT - _RIGHT
        parts.append(plot.drawing(f'x="{_LEFT}" y="{top}" width="{width}" height="{plot.pixels}"'))
        top += plot.pixels
    frame = f'width="{_FILE_WIDTH}" height="{top}" font-family="sans-serif"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {frame}>{"".join(parts)}</svg>\n'


def _text(x: object, y: object, text: str, style: str = "") -> str:
    return f'<text x="{x}" y="{y}" {style}>{escape(text)}</text>'


def _path(along: Axis, up: Axis, shape: _Shape) -> str:
    shares = [
        np.where(np.isinf(v), v, axis.share(v)) for axis, v in ((along, shape.x), (up, shape.y))
    ]
    points = _UNITS * np.column_stack([shares[0], 1 - shares[1]]).clip(-10, 10)
    moves = (
        np.diff(run.round().astype(int), axis=0, prepend=0).ravel() for run in _unbroken(points)
    )
    return "".join("M0 0m" + " ".join(map(str, each.tolist())) for each in moves)


def _unbroken(rows: Samples) -> list[Samples]:
    """The stretches between rows that hold a NaN."""
    ends = np.flatnonzero(np.diff(~np.isnan(rows).any(axis=1), prepend=False, append=False))
    return np.split(rows, ends)[1::2]
