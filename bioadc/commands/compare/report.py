"""The report of `compare`."""

from itertools import cycle

import numpy as np

from bioadc.asic.energy import LEFT_OUT
from bioadc.commands.compare.comparison import Comparison
from bioadc.commands.compare.text import comparison_rows
from bioadc.lab.pages.checks import check_sections
from bioadc.lab.pages.page import Section, render
from bioadc.lab.pages.plots import INPUT, SERIES, Plot
from bioadc.lab.pages.traces import around_a_beat, thinned
from bioadc.lab.text import input_text


def comparison_report(comparison: Comparison) -> str:
    summary = comparison.summary
    chains = summary["chains"]
    power = "; ".join(
        f"{name}: {each['power_remark'] or 'none is published'}" for name, each in chains.items()
    )
    if library := next(iter(chains.values())).get("digital_library"):
        power += f". The digital figures are ours, on {library}: {LEFT_OUT}"
    sections = [
        Section(
            "Side by side",
            "PRD is against the recording, and the converter's own against the recording after the "
            "chain's intended filters. R and ST figures are output less input, each from its own "
            "PR baseline.",
            table=comparison_rows(summary),
        ),
        _overlay(comparison, "Waveforms", np.ones(len(comparison.time_s), bool)),
        _overlay(comparison, "One beat", around_a_beat(comparison.time_s, comparison.input_mv)),
        *check_sections({name: each["checks"] for name, each in chains.items()}),
        Section("Power", f"Only a netlist with `supplies` draws a current here. {power}."),
    ]
    notes = [note for each in chains.values() for note in each["notes"]]
    return render(
        "Every chain on one recording",
        f"{input_text(summary)}; preset {summary['preset']}, seed {summary['seed']}",
        sections,
        warnings=[f"{name}: {text}" for name, each in chains.items() for text in each["warnings"]],
        notes=[*dict.fromkeys(_with_owner(note, chains) for note in notes)],
    )


def _with_owner(note: str, chains: dict[str, dict]) -> str:
    owners = [name for name, each in chains.items() if note in each["notes"]]
    return note if len(owners) == len(chains) else f"{', '.join(owners)}: {note}"


def _overlay(comparison: Comparison, title: str, shown: np.ndarray) -> Section:
    plot = Plot("time, s", "mV", "output less input, µV", height=210)
    top, bottom = plot.panels
    times, recorded = comparison.time_s[shown], comparison.input_mv[shown]
    recorded = recorded - recorded.mean()
    top.line(*thinned(times, recorded), INPUT, 3.5, label="input")
    for (name, output), colour in zip(comparison.output_mv.items(), cycle(SERIES)):
        output = output[shown] - output[shown].mean()
        top.line(*thinned(times, output), colour, 0.9, label=name)
        bottom.line(*thinned(times, 1e3 * (output - recorded)), colour, 0.7)
    return Section(title, "Referred to the input, without delays and means.", [plot])
