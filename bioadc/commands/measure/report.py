"""The report of `measure`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bioadc.lab.instruments.finding import Curve
from bioadc.lab.instruments.labels import measured_figures, tone_text
from bioadc.lab.instruments.response import HALF_POWER_DB
from bioadc.lab.instruments.tones import Reading
from bioadc.lab.pages.checks import check_sections
from bioadc.lab.pages.circuit import circuit_sections
from bioadc.lab.pages.page import Section, parameter_section, render
from bioadc.lab.pages.plots import ACROSS, ERROR, INPUT, OUTPUT, Plot
from bioadc.lab.text import setup_text

_SPECTRUM_POINTS, _ERROR_POINTS = 1500, 3000


def measurement_report(
    summary: Mapping[str, Any], curves: Mapping[str, Curve], reading: Reading
) -> str:
    chain = reading.bench.chain
    draw = {"response": _response, "linearity": _linearity, "range": _range, "noise": _noise}
    draw["bitstream"] = _bitstream
    sections = [
        *check_sections({chain.name: summary.get("checks", [])}),
        _spectrum(reading),
        _residue(reading),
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


def _peaks(x: np.ndarray, y: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The highest and the lowest point of each stretch, so that thinning hides no spur."""
    kept = {
        first + int(pick(part))
        for first, part in zip(starts, np.split(y, starts[1:]), strict=True)
        for pick in (np.argmax, np.argmin)
    }
    return x[sorted(kept)], y[sorted(kept)]


def _on_log_axis(hz: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    starts = np.unique(np.geomspace(1, len(hz) - 1, _SPECTRUM_POINTS).astype(int)) - 1
    return _peaks(hz[1:], levels[1:], starts)


def _spectrum(reading: Reading) -> Section:
    spectrum, rate_hz = reading.spectrum, reading.record.rate_hz
    plot = Plot("frequency, Hz", "dBFS", height=300, log=True)
    (panel,) = plot.panels
    low, high = spectrum.band_hz
    panel.band((max(low, spectrum.hz[1]), high), -np.inf, np.inf, opacity=0.08, label="band")
    panel.line(*_on_log_axis(spectrum.hz, spectrum.level_db), OUTPUT, 0.7)
    top = spectrum.tone_dbfs or 0.0
    for order, dbc in spectrum.harmonics_dbc.items():
        place = abs((order * spectrum.tone_hz + rate_hz / 2) % rate_hz - rate_hz / 2), top + dbc
        panel.dots([place[0]], [place[1]], ERROR)
        panel.text(*place, str(order), ERROR, "middle")
    floor = np.percentile(spectrum.level_db[1:][spectrum.hz[1:] <= high], 2)
    panel.y.low, panel.y.high = max(min(floor, top - 60), top - 240) - 10, max(top, 0) + 8
    caption = (
        f"Bins of {spectrum.hz[1]:.3g} Hz. The tone is fitted, and drawn as one line; dots mark "
        "its harmonics in the band."
    )
    return Section("Spectrum", caption, [plot])


def _residue(reading: Reading) -> Section:
    phase = 2 * np.pi * reading.record.tone.hz * reading.times
    waves = np.column_stack([np.sin(phase), np.cos(phase), np.ones(len(phase))])
    rest = reading.volts - waves @ np.linalg.lstsq(waves, reading.volts)[0]
    starts = np.unique(np.linspace(0, len(rest), _ERROR_POINTS // 2, endpoint=False).astype(int))
    plot = Plot("time, s", "µV")
    (panel,) = plot.panels
    panel.line(*_peaks(reading.times, 1e6 * rest, starts), ERROR, 0.6)
    caption = "The output less the fitted tone, at the input, with what lies outside the band."
    return Section("Error", caption, [plot])


def _response(curve: Curve) -> Section:
    plot = Plot("frequency, Hz", "gain, dB", height=230, log=True)
    (panel,) = plot.panels
    panel.rule(ACROSS, HALF_POWER_DB, INPUT, "half power")
    panel.line(curve["hz"], curve["gain_db"])
    panel.dots(curve["hz"], curve["gain_db"])
    panel.y.low = -60 if curve["gain_db"].min() < -60 else None
    caption = "One tone for each point, through the closed loop. The nominal gain is 0 dB."
    return Section("Frequency response", caption, [plot])


def _linearity(curve: Curve) -> Section:
    plot = Plot("code", "DNL, step", "INL, step", height=160)
    panels = plot.panels
    for panel, column in zip(panels, ("dnl_steps", "inl_steps"), strict=True):
        panel.steps(curve["code"] - 0.5, curve[column], 0.9)
    return Section("Linearity", "From the histogram of a sine.", [plot])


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
    hz, density = _on_log_axis(curve["hz"], curve["uv_per_root_hz"])
    panel.line(hz, np.maximum(density, 1e-5 * density.max()), OUTPUT, 0.6)
    return Section("Idle noise", "With the input shorted, and referred to it.", [plot])


def _bitstream(curve: Curve) -> Section:
    plot = Plot("frequency, Hz", "dBFS", height=300, log=True)
    (panel,) = plot.panels
    panel.line(*_on_log_axis(curve["hz"], curve["level_dbfs"]), OUTPUT, 0.7)
    panel.y.low = max(np.percentile(curve["level_dbfs"][1:500], 2) - 10, -260)
    panel.y.high = 8
    caption = "The modulator ahead of the decimator. 0 dBFS fills the range of its DAC."
    return Section("Bit stream", caption, [plot])
