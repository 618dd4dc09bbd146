"""The report of `measure`."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bioadc.lab.instruments.finding import Curve
from bioadc.lab.instruments.labels import measured_figures, tone_text
from bioadc.lab.instruments.response import HALF_POWER_DB
from bioadc.lab.instruments.tones import Reading
from bioadc.lab.pages.checks import check_sections
from bioadc.lab.pages.circuit import circuit_sections
from bioadc.lab.pages.page import Section, parameter_section, render
from bioadc.lab.pages.plots import ACROSS, INPUT, OUTPUT, Plot
from bioadc.lab.pages.tone_plots import (
    error_section,
    linearity_section,
    on_log_axis,
    spectrum_section,
)
from bioadc.lab.text import setup_text


def measurement_report(
    summary: Mapping[str, Any], curves: Mapping[str, Curve], reading: Reading
) -> str:
    chain = reading.bench.chain
    draw: dict[str, Callable[[Curve], Section]] = {
        "response": _response,
        "linearity": linearity_section,
        "range": _range,
        "noise": _noise,
    }
    draw["bitstream"] = _bitstream
    sections = [
        *check_sections({chain.name: summary.get("checks", [])}),
        spectrum_section(reading.spectrum, reading.record.rate_hz),
        error_section(
            reading.times, 1e6 * reading.volts, reading.record.tone.hz, "µV at the input"
        ),
        *(draw[name](curve) for name, curve in curves.items() if name in draw),
        *circuit_sections(summary),
        parameter_section(chain),
    ]
    return render(
        f"{chain.name}: {chain.title}",
        f"{tone_text(summary)}; {setup_text(summary)}",
        sections,
        figures=measured_figures(summary),
        warnings=summary["warnings"],
        notes=summary["notes"],
    )


def _response(curve: Curve) -> Section:
    plot = Plot("frequency, Hz", "gain, dB", height=230, log=True)
    (panel,) = plot.panels
    panel.rule(ACROSS, HALF_POWER_DB, INPUT, "half power")
    panel.line(curve["hz"], curve["gain_db"])
    panel.dots(curve["hz"], curve["gain_db"])
    panel.y.low = -60 if curve["gain_db"].min() < -60 else None
    caption = "One tone for each point, through the closed loop. The nominal gain is 0 dB."
    return Section("Frequency response", caption, [plot])


def _range(curve: Curve) -> Section:
    plot = Plot("tone, dBFS", "dB", height=230)
    (panel,) = plot.panels
    panel.line(curve["dbfs"], curve["snr_db"], INPUT, 2.2, label="SNR")
    panel.line(curve["dbfs"], curve["sndr_db"], label="SNDR")
    panel.dots(curve["dbfs"], curve["sndr_db"])
    caption = "From an SNDR of 0 dB up to the largest tone whose SNR is within 3 dB of the best."
    return Section("Dynamic range", caption, [plot])


def _noise(curve: Curve) -> Section:
    plot = Plot("frequency, Hz", "µV/√Hz", height=230, log=True)
    (panel,) = plot.panels
    panel.y.log = True
    hz, density = on_log_axis(curve["hz"], curve["uv_per_root_hz"])
    panel.line(hz, np.maximum(density, 1e-5 * density.max()), OUTPUT, 0.6)
    return Section("Idle noise", "With the input shorted, and referred to it.", [plot])


def _bitstream(curve: Curve) -> Section:
    plot = Plot("frequency, Hz", "dBFS", height=300, log=True)
    (panel,) = plot.panels
    panel.line(*on_log_axis(curve["hz"], curve["level_dbfs"]), OUTPUT, 0.7)
    panel.y.low = max(np.percentile(curve["level_dbfs"][1:500], 2) - 10, -260)
    panel.y.high = 8
    caption = "The modulator ahead of the decimator. 0 dBFS fills the range of its DAC."
    return Section("Bit stream", caption, [plot])
