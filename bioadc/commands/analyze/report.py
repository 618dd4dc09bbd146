"""The report of `analyze`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bioadc.commands.analyze import text
from bioadc.commands.analyze.codes import Codes
from bioadc.commands.analyze.model import Model
from bioadc.lab.instruments.finding import Curve
from bioadc.lab.pages.page import Section, render
from bioadc.lab.pages.tone_plots import error_section, linearity_section, spectrum_section
from bioadc.meters.spectrum import Spectrum


def analysis_report(
    summary: Mapping[str, Any],
    codes: Codes,
    spectrum: Spectrum,
    linearity: Curve | None,
    model: Model | None,
) -> str:
    times = np.arange(len(codes.values)) / codes.rate_hz
    unit = "steps" if codes.bits else "the file's unit"
    sections = [
        spectrum_section(spectrum, codes.rate_hz, model.spectrum(spectrum) if model else None),
        error_section(times, codes.values, spectrum.tone_hz, unit),
    ]
    if linearity:
        sections.append(linearity_section(linearity, model.linearity(codes) if model else None))
    tables = {"Side by side": text.comparison_rows(summary), "Weights": text.weight_rows(summary)}
    sections += [Section(title, table=rows) for title, rows in tables.items() if rows]
    return render(
        "A captured tone",
        f"{text.file_text(summary)}; {text.tone_text(summary)}",
        sections,
        figures=text.figures(summary),
        warnings=summary["warnings"],
        notes=summary["notes"],
    )
