"""The report of `convert`. Its size does not grow with the length of the run."""

from itertools import pairwise

import numpy as np
from scipy import signal

from bioadc.base.arrays import Rows
from bioadc.base.spool import Spool
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.chains.coding import EventCoding
from bioadc.lab.conversion import Conversion
from bioadc.lab.pages.circuit import circuit_sections
from bioadc.lab.pages.page import (
    ERROR,
    INPUT,
    OUTPUT,
    Section,
    new_plot,
    parameter_section,
    render,
    svg,
)
from bioadc.lab.pages.traces import around_a_beat, centred, thinned
from bioadc.lab.text import conversion_figures, input_text, setup_text

_ENVELOPE_BINS, _MOST_MARKERS = 700, 1500
_SEGMENTS, _SEGMENT_S, _LONGEST_SEGMENT = 60, 4.0, 2**14


def conversion_report(done: Conversion) -> str:
    summary, chain, codes, traces = done.run.summary, done.chain, done.codes, done.traces
    rate_hz = summary["input"]["rate_hz"]
    strip = done.strip()
    sections = [
        _strip(strip),
        _beat(strip, chain, codes),
        _error(strip),
        _spectrum(traces, rate_hz),
        *([_overview(traces)] if len(traces) > len(strip) else []),
        *circuit_sections(summary),
        parameter_section(chain),
    ]
    return render(
        f"{chain.name}: {chain.title}",
        f"{input_text(summary)}; {setup_text(summary)}",
        sections,
        figures=conversion_figures(summary),
        warnings=summary["warnings"],
        notes=summary["notes"],
    )


def _strip(strip: Rows) -> Section:
    figure, (panel,) = new_plot("time, s", "mV", height=3.2)
    panel.plot(*centred(strip, "input_mv"), color=INPUT, linewidth=2.2, label="input")
    panel.plot(*centred(strip, "output_mv"), color=OUTPUT, linewidth=0.9, label="output")
    caption = "The output is referred to the input, without the chain's delay. Means are removed."
    return Section("Input and output", caption, svg(figure))


def _beat(strip: Rows, chain: Chain, codes: Spool) -> Section:
    beat = strip[around_a_beat(strip["time_s"], strip["input_mv"])]
    figure, (top, bottom) = new_plot("time, s", "mV", "code", height=4.8)
    top.plot(*centred(beat, "input_mv"), color=INPUT, linewidth=2.2, label="input")
    top.plot(*centred(beat, "output_mv"), color=OUTPUT, linewidth=1.1, label="output")
    start, stop = beat["time_s"][[0, -1]]
    words = codes.between(start, stop, 1)
    bottom.step(*thinned(words["time_s"], words["code"]), where="post", color=OUTPUT, linewidth=0.7)
    if len(words) <= _MOST_MARKERS:
        bottom.plot(words["time_s"], words["code"], ".", color=ERROR, markersize=3)
    if stop > start:
        bottom.set_xlim(start, stop)
    kind = "packets" if isinstance(chain.coding, EventCoding) else "codes"
    caption = f"Below it, the {len(codes.span(start, stop))} {kind} that the RTL put out."
    return Section("One beat", caption, svg(figure))


def _error(strip: Rows) -> Section:
    figure, (panel,) = new_plot("time, s", "µV")
    for column, colour, label in (
        ("input_mv", INPUT, "against the recording"),
        ("reference_mv", ERROR, "the converter's own"),
    ):
        error = 1e3 * (strip["output_mv"] - strip[column])
        points = thinned(strip["time_s"], error - error.mean())
        panel.plot(*points, color=colour, linewidth=0.8, label=label)
    caption = "The converter's own error is against the recording after the intended filters."
    return Section("Error", caption, svg(figure))


def _spectrum(traces: Spool, rate_hz: float) -> Section:
    size = min(round(_SEGMENT_S * rate_hz), _LONGEST_SEGMENT, len(traces))
    count = min(2 * len(traces) // size - 1, _SEGMENTS)
    starts = np.linspace(0, len(traces) - size, count).astype(int)
    segments = np.stack([traces.read(first, first + size) for first in starts])
    figure, (panel,) = new_plot("frequency, Hz", "µV/√Hz", height=3.4)
    for millivolts, colour, width, label in (
        (segments["input_mv"], INPUT, 2.2, "input"),
        (segments["output_mv"], OUTPUT, 0.9, "output"),
        (segments["output_mv"] - segments["reference_mv"], ERROR, 0.9, "the converter's own error"),
    ):
        hz, power = signal.periodogram(1e3 * millivolts, rate_hz, "hann")
        density = np.sqrt(np.maximum(power.mean(axis=0), 1e-8))
        panel.loglog(hz[1:], density[1:], color=colour, linewidth=width, label=label)
    caption = f"The mean of {count} Hann-windowed stretches of {size / rate_hz:.3g} s each."
    return Section("Spectrum", caption, svg(figure))


def _overview(traces: Spool) -> Section:
    edges = np.unique(np.linspace(0, len(traces), _ENVELOPE_BINS + 1).astype(int))
    columns = {"input_mv": INPUT, "output_mv": OUTPUT}
    times = []
    spans: dict[str, list[tuple[float, float]]] = {column: [] for column in columns}
    for first, stop in pairwise(edges):
        rows = traces.read(first, stop)
        times.append(rows["time_s"].mean())
        for column in columns:
            spans[column].append((rows[column].min(), rows[column].max()))
    figure, panels = new_plot("time, s", "input, mV", "output, mV", height=3.6)
    for panel, (column, colour) in zip(panels, columns.items(), strict=True):
        panel.fill_between(times, *np.transpose(spans[column]), color=colour, linewidth=0.6)
    return Section("The whole run", "From the lowest to the highest value.", svg(figure))
