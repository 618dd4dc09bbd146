"""The report of `convert` on several channels. Each of them also has a report of its own."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from bioadc.base.arrays import Rows, Samples
from bioadc.base.units import format_si
from bioadc.commands.convert.text import channel_rows, channels_text
from bioadc.cosim.chains.chain import Chain
from bioadc.lab.pages.axes import Axis
from bioadc.lab.pages.page import Section, parameter_section, render
from bioadc.lab.pages.plots import ACROSS, INK, INPUT, OUTPUT, Panel, Plot
from bioadc.lab.pages.traces import thinned
from bioadc.lab.runs import ChannelRuns, Run, waveform_rows
from bioadc.lab.text import setup_text

# A sheet's columns, from left to right.
_SHEET = (("I", "II", "III"), ("aVR", "aVL", "aVF"), ("V1", "V2", "V3"), ("V4", "V5", "V6"))
_LEAD = re.compile(
    r"(?i)(?:e[ck]g|lead|ml|d|[\W_])*(i{1,3}|av[rlf]|v[1-6])(?:e[ck]g|ref|mv|[\W_])*"
)
_COLUMN_S, _SQUARE_S, _SQUARE_MV = 2.5, 0.2, 0.5
_LEAST_ROW, _MOST_ROW = 5, 8  # in squares
_PAPER, _SQUARE_PIXELS = "#f6d5d5", 19

_STACK_S, _MOST_SAMPLES, _POINTS, _MOST_STACKED, _LONGEST_LABEL = 5.0, 2**16, 1600, 128, 16


def channels_report(runs: ChannelRuns, chain: Chain) -> str:
    summary, leads = runs.summary, twelve_leads(runs)
    others = {name: run for name, run in runs.items() if name not in leads.values()}
    sections = [_sheet({lead: runs[name] for lead, name in leads.items()})] if leads else []
    if others:
        sections.append(_stack("Other channels" if leads else "Input and output", others))
    figures = Section(
        "Figures",
        "Each channel has a chip of its own, and its name leads to its own report. PRD is against "
        "the recording, and the own PRD against the recording after the chain's intended filters.",
        table=channel_rows(summary),
        links=[f"{each['folder']}/report.html" for each in summary["channels"]],
    )
    return render(
        f"{chain.name}: {chain.title}",
        f"{channels_text(summary)}; {setup_text(summary)}",
        [*sections, figures, parameter_section(chain)],
        warnings=summary["warnings"],
        notes=summary["notes"],
    )


def twelve_leads(names: Iterable[str]) -> dict[str, str]:
    """The name of each standard lead; nothing unless all twelve are there, once each."""
    found = [(match[1].lower(), name) for name in names if (match := _LEAD.fullmatch(name))]
    by_lead = dict(found)
    if not len(found) == len(by_lead) == 12:
        return {}
    return {lead: by_lead[lead.lower()] for column in _SHEET for lead in column}


def _stretch(run: Run, start_s: float, seconds: float) -> Rows:
    rate_hz = run.summary["input"]["rate_hz"]
    count = int(np.clip(round(seconds * rate_hz), 2, _MOST_SAMPLES))
    return waveform_rows(run, round(start_s * rate_hz), count)


def _levelled(rows: Rows) -> tuple[Samples, Samples]:
    """Input and output in mV, with the input's baseline at 0 and their means alike."""
    recorded = rows["input_mv"] - np.median(rows["input_mv"])
    return recorded, rows["output_mv"] - rows["output_mv"].mean() + recorded.mean()


def _draw(panel: Panel, x: Samples, traces: Iterable[Samples]) -> None:
    styles = ((INPUT, 2.0, "input"), (OUTPUT, 0.8, "output"))
    for y, (colour, width, label) in zip(traces, styles, strict=True):
        panel.line(*thinned(x, y, _POINTS), colour, width, label)


def _sheet(leads: Mapping[str, Run]) -> Section:
    """Three rows of four leads that follow each other in time, over a strip of lead II."""
    sheet_s = len(_SHEET) * _COLUMN_S
    in_turn = all(run.summary["input"]["seconds"] >= sheet_s for run in leads.values())
    cells = [
        (
            lead,
            row,
            place * _COLUMN_S,
            _stretch(leads[lead], in_turn * place * _COLUMN_S, _COLUMN_S),
        )
        for place, column in enumerate(_SHEET)
        for row, lead in enumerate(column)
    ]
    cells.append(("II", 3, 0.0, _stretch(leads["II"], 0, sheet_s)))
    peak_mv = max(np.abs(_levelled(rows)).max() for *_, rows in cells)
    # As on paper, tall complexes may reach into the next row before the gain is halved.
    square_mv = _SQUARE_MV * 2 ** np.ceil(np.log2(max(peak_mv / (6 * _SQUARE_MV), 1)))
    reach = max(int(np.ceil(peak_mv / square_mv)), 3)
    pitch = int(np.clip(2 * reach - 1, _LEAST_ROW, _MOST_ROW))

    # The axes count squares.
    left, right, bottom, top = -2, round(sheet_s / _SQUARE_S), -3 * pitch - reach, reach
    plot = Plot("", "", height=_SQUARE_PIXELS * (top - bottom))
    plot.width, (panel,) = str(_SQUARE_PIXELS * (right - left)), plot.panels
    plot.x, panel.y = (
        Axis("", low=left, high=right, names={}),
        Axis("", low=bottom, high=top, names={}),
    )
    for place in range(left, right):
        panel.line(place, ACROSS, _PAPER, 1)
    for place in range(bottom, top):
        panel.line(ACROSS, place, _PAPER, 1)
    for lead, row, from_s, rows in cells:
        x, zero = (rows["time_s"] - rows["time_s"][0] + from_s) / _SQUARE_S, -row * pitch
        _draw(panel, x, (zero + mv / square_mv for mv in _levelled(rows)))
        panel.text(x[0] + 0.4, zero + 1.8, lead)
        if from_s:
            panel.line(x[0], (zero - 0.6, zero + 0.6), INK, 1)
        else:
            pulse = zero + np.array([0, 0, 2, 2, 0, 0])
            panel.line([-1.8, -1.5, -1.5, -0.5, -0.5, -0.2], pulse, INK, 1)
    when = (
        "The columns follow each other in time" if in_turn else "Every column starts at the start"
    )
    caption = (
        f"A square is {_SQUARE_S:g} s by {square_mv:g} mV, and the pulse {2 * square_mv:g} mV. "
        f"{when}, over a strip of lead II. Baselines are removed."
    )
    return Section("Twelve leads", caption, [plot])


def _stack(title: str, runs: Mapping[str, Run]) -> Section:
    shown = list(runs.items())[:_MOST_STACKED]
    fastest_hz = max(run.summary["input"]["rate_hz"] for _, run in shown)
    plot = Plot("time, s", "", height=len(shown) * int(np.clip(480 / len(shown), 50, 140)))
    (panel,) = plot.panels
    panel.y = Axis("", low=0.5 - len(shown), high=0.6, names={})
    for row, (name, run) in enumerate(shown):
        rows = _stretch(run, 0, min(_STACK_S, _MOST_SAMPLES / fastest_hz))
        traces = np.array(_levelled(rows))
        span_mv, middle = np.ptp(traces), (traces.max() + traces.min()) / 2
        _draw(panel, rows["time_s"], 0.8 * (traces - middle) / (span_mv or 1) - row)
        label = name if len(name) <= _LONGEST_LABEL else f"{name[:10]}…{name[-5:]}"
        panel.text(rows["time_s"][1], 0.2 - row, f"{label}, {format_si(span_mv / 1e3, 'V', 2)}")
    caption = "Each has its own scale, with its height beside its name. Means are removed."
    if len(runs) > len(shown):
        caption += f" These are the first {_MOST_STACKED}."
    return Section(title, caption, [plot])
