"""The report of `reproduce`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bioadc.commands.reproduce.text import (
    COUNTS_CAPTION,
    STANDINGS,
    Row,
    by_key,
    count_table,
    count_title,
    figure_table,
    verdict,
)
from bioadc.lab.pages.page import INPUT, Section, new_plot, render, svg


def reproduction_report(summary: Mapping[str, Any]) -> str:
    sections = [
        Section(standing.capitalize(), STANDINGS[standing], table=figure_table(rows))
        for (standing,), rows in by_key(summary["rows"], "standing").items()
    ]
    changed = [
        f"{chain} has {name} = {value}"
        for chain, settings in summary["settings"].items()
        for name, value in settings.items()
    ]
    if counts := list(by_key(summary["counts"], "source", "channel", "kind").values()):
        sections.append(_ratios(counts))
        sections += [Section(count_title(rows[0]), table=count_table(rows)) for rows in counts]
    return render(
        "The papers' figures beside ours",
        verdict(summary["rows"]),
        sections,
        warnings=[
            f"{row['chain']}: {row['figure']} is outside its band"
            for row in summary["rows"]
            if not row["in_band"]
        ],
        notes=[
            *changed,
            *summary.get("notes", ()),
            "A figure that scatters is a median, with its span in brackets.",
        ],
    )


def _ratios(counts: Sequence[Sequence[Row]]) -> Section:
    figure, panels = new_plot("bits", "ratio of samples", "ratio of bits", height=5.0)
    for panel, column in zip(panels, ("sample_ratio", "bit_ratio"), strict=True):
        panel.axhline(1, color=INPUT, linestyle="--")
        panel.margins(x=0.02)
        for rows in counts:
            # A dollar sign in a file's name would start a formula.
            label = f"{rows[0]['kind']} {Path(rows[0]['source']).name}".replace("$", r"\$")
            ratios = [row[column] for row in rows]
            panel.semilogy([row["bits"] for row in rows], ratios, ".-", label=label)
    return Section("Level crossing against uniform sampling", COUNTS_CAPTION, svg(figure))
