"""The report of `reproduce`."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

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
from bioadc.lab.pages.page import Section, render
from bioadc.lab.pages.plots import ACROSS, INPUT, SERIES, Plot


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
    plot = Plot("bits", "ratio of samples", "ratio of bits")
    panels = plot.panels
    for panel, column in zip(panels, ("sample_ratio", "bit_ratio"), strict=True):
        panel.y.log, plot.x.margin = True, 0.02
        panel.rule(ACROSS, 1, INPUT)
        for rows, colour in zip(counts, cycle(SERIES)):
            points = [row["bits"] for row in rows], np.array([row[column] for row in rows], float)
            panel.line(*points, colour, label=f"{rows[0]['kind']} {Path(rows[0]['source']).name}")
            panel.dots(*points, colour)
    return Section("Level crossing against uniform sampling", COUNTS_CAPTION, [plot])
