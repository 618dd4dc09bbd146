"""The report of `convert`. Its size does not grow with the length of the run."""

from itertools import product
from operator import itemgetter

import numpy as np
from scipy import signal

from bioadc.base.arrays import Rows, Samples
from bioadc.base.spool import Spool
from bioadc.base.units import format_si
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.chains.coding import EventCoding
from bioadc.lab.conversion import Conversion
from bioadc.lab.pages.circuit import circuit_sections
from bioadc.lab.pages.page import Section, parameter_section, render
from bioadc.lab.pages.plots import ACROSS, ERROR, INK, INPUT, OUTPUT, SERIES, Plot
from bioadc.lab.pages.traces import Envelope, around_a_beat, centred, thinned
from bioadc.lab.text import conversion_figures, input_text, netlist_figures, setup_text

_MOST_MARKERS = 1500
_CLOSE_S, _CLOSE_SAMPLES = 0.4, (20, 4000)  # to either side
_SEGMENTS, _SEGMENT_S, _LONGEST_SEGMENT = 60, 4.0, 2**14


def conversion_report(done: Conversion) -> str:
    summary, chain, codes, traces = done.run.summary, done.chain, done.codes, done.traces
    rate_hz = summary["input"]["rate_hz"]
    strip, error, clips = (
        done.strip(),
        Envelope(traces, _own_error_uv),
        _clipping_rows(done, rate_hz),
    )
    sections = [
        _strip(strip),
        _beat(strip, chain, codes),
        _error(strip),
        *([_overview(traces, error, clips)] if len(traces) > len(strip) else []),
        _worst_moment(traces, rate_hz, error),
        *([_first_clipping(traces, rate_hz, error, clips)] if clips else []),
        _spectrum(traces, rate_hz),
        *circuit_sections(summary),
        parameter_section(chain),
    ]
    return render(
        f"{chain.name}: {chain.title}",
        f"{input_text(summary)}; {setup_text(summary)}",
        sections,
        figures=conversion_figures(summary) | netlist_figures(summary),
        warnings=summary["warnings"],
        notes=summary["notes"],
    )


def _strip(strip: Rows) -> Section:
    plot = Plot("time, s", "mV", height=230)
    (panel,) = plot.panels
    panel.line(*centred(strip, "input_mv"), INPUT, 2.2, label="input")
    panel.line(*centred(strip, "output_mv"), OUTPUT, 0.9, label="output")
    caption = "The output is referred to the input, without the chain's delay. Means are removed."
    return Section("Input and output", caption, [plot])


def _beat(strip: Rows, chain: Chain, codes: Spool) -> Section:
    beat = strip[around_a_beat(strip["time_s"], strip["input_mv"])]
    plot = Plot("time, s", "mV", "code")
    top, bottom = plot.panels
    top.line(*centred(beat, "input_mv"), INPUT, 2.2, label="input")
    top.line(*centred(beat, "output_mv"), OUTPUT, 1.1, label="output")
    start, stop = beat["time_s"][[0, -1]]
    words = codes.between(start, stop, 1)
    bottom.steps(*thinned(words["time_s"], words["code"]), 0.7)
    if len(words) <= _MOST_MARKERS:
        bottom.dots(words["time_s"], words["code"], ERROR, 3)
    plot.x.low, plot.x.high = start, stop
    kind = "packets" if isinstance(chain.coding, EventCoding) else "codes"
    caption = f"Below it, the {len(codes.span(start, stop))} {kind} that the RTL put out."
    return Section("One beat", caption, [plot])


def _error(strip: Rows) -> Section:
    plot = Plot("time, s", "µV")
    (panel,) = plot.panels
    for column, colour, label in (
        ("input_mv", INPUT, "against the recording"),
        ("reference_mv", ERROR, "the converter's own"),
    ):
        error = 1e3 * (strip["output_mv"] - strip[column])
        points = thinned(strip["time_s"], error - error.mean())
        panel.line(*points, colour, 0.8, label=label)
    caption = "The converter's own error is against the recording after the intended filters."
    return Section("Error", caption, [plot])


def _spectrum(traces: Spool, rate_hz: float) -> Section:
    size = min(round(_SEGMENT_S * rate_hz), _LONGEST_SEGMENT, len(traces))
    count = min(2 * len(traces) // size - 1, _SEGMENTS)
    starts = np.linspace(0, len(traces) - size, count).astype(int)
    segments = np.stack([traces.read(first, first + size) for first in starts])
    plot = Plot("frequency, Hz", "µV/√Hz", height=250, log=True)
    (panel,) = plot.panels
    panel.y.log = True
    for millivolts, colour, width, label in (
        (segments["input_mv"], INPUT, 2.2, "input"),
        (segments["output_mv"], OUTPUT, 0.9, "output"),
        (segments["output_mv"] - segments["reference_mv"], ERROR, 0.9, "the converter's own error"),
    ):
        hz, power = signal.periodogram(1e3 * millivolts, rate_hz, "hann")
        density = np.sqrt(np.maximum(power.mean(axis=0), 1e-8))
        panel.line(hz[1:], density[1:], colour, width, label=label)
    caption = f"The mean of {count} Hann-windowed stretches of {size / rate_hz:.3g} s each."
    return Section("Spectrum", caption, [plot])


def _own_error_uv(rows: Rows) -> Samples:
    return 1e3 * (rows["output_mv"] - rows["reference_mv"])


def _overview(traces: Spool, error: Envelope, clips: range) -> Section:
    plot = Plot("time, s", "input, mV", "output, mV", "own error, µV", height=130)
    panels = plot.panels
    spans = [Envelope(traces, itemgetter(column)) for column in ("input_mv", "output_mv")]
    for panel, span, colour in zip(panels, (*spans, error), (INPUT, OUTPUT, ERROR), strict=True):
        zero = error.mean if span is error else 0.0
        panel.band(span.times, span.lows - zero, span.highs - zero, colour, 1)
        for label, rows, mark in (
            ("worst moment", [error.furthest], INK),
            ("first clipping", clips, SERIES[5]),
        ):
            for row in rows[:1]:
                panel.rule(_time_of(traces, row), ACROSS, mark, label)
    caption = "From the lowest to the highest value. The error is without its mean."
    return Section("The whole run", caption, [plot])


def _time_of(traces: Spool, row: int) -> float:
    return float(traces.read(row, row + 1)["time_s"][0])


def _worst_moment(traces: Spool, rate_hz: float, error: Envelope) -> Section:
    row = error.furthest
    size_v = (_own_error_uv(traces.read(row, row + 1))[0] - error.mean) / 1e6
    caption = (
        f"The converter's own error is largest at {_time_of(traces, row):.3f} s: "
        f"{format_si(size_v, 'V', 3)}."
    )
    return Section(
        "The worst moment", caption, _close_look(traces, rate_hz, error, range(row, row + 1))
    )


def _first_clipping(traces: Spool, rate_hz: float, error: Envelope, clips: range) -> Section:
    earliest, latest = (f"{_time_of(traces, row):.3f}" for row in (clips[0], clips[-1]))
    when = (
        f"at {earliest}" if earliest == latest else f"in the loop, between {earliest} and {latest}"
    )
    plot = _close_look(traces, rate_hz, error, clips)
    return Section("The first clipping", f"It begins {when} s.", plot)


def _close_look(traces: Spool, rate_hz: float, error: Envelope, marked: range) -> list[Plot]:
    reach = int(np.clip(_CLOSE_S * rate_hz, *_CLOSE_SAMPLES))
    rows = traces.read(marked.start - reach, marked.stop + reach)
    times, intended = rows["time_s"], rows["reference_mv"]
    plot = Plot("time, s", "mV", "own error, µV", height=160)
    top, bottom = plot.panels
    # Shifted alike, so that the gap between the two is the error below.
    output = rows["output_mv"] - error.mean / 1e3 - intended.mean()
    label = "input, after the intended filters"
    top.line(*thinned(times, intended - intended.mean()), INPUT, 2.2, label=label)
    top.line(*thinned(times, output), OUTPUT, 1.1, label="output")
    bottom.line(*thinned(times, _own_error_uv(rows) - error.mean), ERROR, 0.8)
    for panel, row in product((top, bottom), {marked[0], marked[-1]}):
        panel.rule(_time_of(traces, row), ACROSS, INK)
    return [plot]


def _clipping_rows(done: Conversion, rate_hz: float) -> range:
    """Those among which it first clipped."""
    if done.first_clipping_s is None:
        return range(0)
    first, last = (min(round(s * rate_hz), len(done.traces) - 1) for s in done.first_clipping_s)
    return range(first, last + 1)
