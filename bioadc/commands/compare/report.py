"""The report of `compare`."""

import numpy as np

from bioadc.asic.energy import LEFT_OUT
from bioadc.commands.compare.comparison import Comparison
from bioadc.commands.compare.text import comparison_rows
from bioadc.lab.pages.checks import check_sections
from bioadc.lab.pages.page import INPUT, Section, new_plot, render, svg
from bioadc.lab.pages.traces import around_a_beat, thinned
from bioadc.lab.text import input_text

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#56b4e9", "#009e73", "#d55e00", "#000000", "#cc79a7", "#e69f00")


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
        Section("Power", f"No analog model here draws a supply current. {power}."),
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
    figure, (top, bottom) = new_plot("time, s", "mV", "output less input, µV", height=5.2)
    times, recorded = comparison.time_s[shown], comparison.input_mv[shown]
    recorded = recorded - recorded.mean()
    top.plot(*thinned(times, recorded), color=INPUT, linewidth=3.5, label="input")
    for (name, output), colour in zip(comparison.output_mv.items(), _COLOURS * 3, strict=False):
        output = output[shown] - output[shown].mean()
        top.plot(*thinned(times, output), color=colour, linewidth=0.9, label=name)
        bottom.plot(*thinned(times, 1e3 * (output - recorded)), color=colour, linewidth=0.7)
    return Section(title, "Referred to the input, without delays and means.", svg(figure))
