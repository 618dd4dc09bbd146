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
from bioadc.lab.text import setup_text

_SPECTRUM_POINTS, _ERROR_POINTS = 1500, 3000
_BAND = "#eaf2fb"
_LABEL = {"facecolor": _BAND, "linewidth": 0, "pad": 0.5}  # or the noise would hide it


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
    figure, (panel,) = new_plot("frequency, Hz", "dBFS", height=4.0)
    low, high = spectrum.band_hz
    panel.axvspan(max(low, spectrum.hz[1]), high, color=_BAND, zorder=0, label="band")
    panel.semilogx(*_on_log_axis(spectrum.hz, spectrum.level_db), color=OUTPUT, linewidth=0.7)
    top = spectrum.tone_dbfs or 0.0
    for order, dbc in spectrum.harmonics_dbc.items():
        place = abs((order * spectrum.tone_hz + rate_hz / 2) % rate_hz - rate_hz / 2), top + dbc
        panel.plot(*place, "o", color=ERROR, markersize=4, fillstyle="none")
        panel.annotate(
            str(order),
            place,
            (0, 5),
            textcoords="offset points",
            ha="center",
            color=ERROR,
            bbox=_LABEL,
        )
    floor = np.percentile(spectrum.level_db[1:][spectrum.hz[1:] <= high], 2)
    panel.set_ylim(max(min(floor, top - 60), top - 240) - 10, max(top, 0) + 8)
    caption = (
        f"Bins of {spectrum.hz[1]:.3g} Hz. The tone is fitted, and drawn as one line; circles mark "
        "its harmonics in the band."
    )
    return Section("Spectrum", caption, svg(figure))


def _residue(reading: Reading) -> Section:
    phase = 2 * np.pi * reading.record.tone.hz * reading.times
    waves = np.column_stack([np.sin(phase), np.cos(phase), np.ones(len(phase))])
    rest = reading.volts - waves @ np.linalg.lstsq(waves, reading.volts)[0]
    starts = np.unique(np.linspace(0, len(rest), _ERROR_POINTS // 2, endpoint=False).astype(int))
    figure, (panel,) = new_plot("time, s", "µV")
    panel.plot(*_peaks(reading.times, 1e6 * rest, starts), color=ERROR, linewidth=0.6)
    caption = "The output less the fitted tone, at the input, with what lies outside the band."
    return Section("Error", caption, svg(figure))


def _response(curve: Curve) -> Section:
    figure, (panel,) = new_plot("frequency, Hz", "gain, dB", height=3.2)
    panel.axhline(HALF_POWER_DB, color=INPUT, linestyle="--", label="half power")
    panel.semilogx(curve["hz"], curve["gain_db"], ".-", color=OUTPUT)
    panel.set_ylim(bottom=max(panel.get_ylim()[0], -60))
    caption = "One tone for each point, through the closed loop. The nominal gain is 0 dB."
    return Section("Frequency response", caption, svg(figure))


def _linearity(curve: Curve) -> Section:
    figure, panels = new_plot("code", "DNL, step", "INL, step", height=4.2)
    for panel, column in zip(panels, ("dnl_steps", "inl_steps"), strict=True):
        panel.step(curve["code"], curve[column], where="mid", color=OUTPUT, linewidth=0.9)
    return Section("Linearity", "From the histogram of a sine.", svg(figure))


def _range(curve: Curve) -> Section:
    figure, (panel,) = new_plot("tone, dBFS", "dB", height=3.2)
    panel.plot(curve["dbfs"], curve["snr_db"], color=INPUT, linewidth=2.2, label="SNR")
    panel.plot(curve["dbfs"], curve["sndr_db"], ".-", color=OUTPUT, label="SNDR")
    caption = "From an SNDR of 0 dB up to the largest tone whose SNR is within 3 dB of the best."
    return Section("Dynamic range", caption, svg(figure))


def _noise(curve: Curve) -> Section:
    figure, (panel,) = new_plot("frequency, Hz", "µV/√Hz", height=3.2)
    hz, density = _on_log_axis(curve["hz"], curve["uv_per_root_hz"])
    panel.loglog(hz, np.maximum(density, 1e-5 * density.max()), color=OUTPUT, linewidth=0.6)
    return Section("Idle noise", "With the input shorted, and referred to it.", svg(figure))


def _bitstream(curve: Curve) -> Section:
    figure, (panel,) = new_plot("frequency, Hz", "dBFS", height=4.0)
    panel.semilogx(*_on_log_axis(curve["hz"], curve["level_dbfs"]), color=OUTPUT, linewidth=0.7)
    panel.set_ylim(max(np.percentile(curve["level_dbfs"][1:500], 2) - 10, -260), 8)
    caption = "The modulator ahead of the decimator. 0 dBFS fills the range of its DAC."
    return Section("Bit stream", caption, svg(figure))
