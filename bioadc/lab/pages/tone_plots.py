"""The plots of a tone test, for a model and for a captured file alike."""

import numpy as np

from bioadc.base.arrays import Samples
from bioadc.lab.instruments.finding import Curve
from bioadc.lab.pages.page import Section
from bioadc.lab.pages.plots import ERROR, INPUT, OUTPUT, Plot
from bioadc.meters.spectrum import Spectrum

_SPECTRUM_POINTS, _ERROR_POINTS = 1500, 3000


def _peaks(x: np.ndarray, y: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The highest and the lowest point of each stretch, so that thinning hides no spur."""
    kept = {
        first + int(pick(part))
        for first, part in zip(starts, np.split(y, starts[1:]), strict=True)
        for pick in (np.argmax, np.argmin)
    }
    return x[sorted(kept)], y[sorted(kept)]


def _on_linear_axis(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    starts = np.unique(np.linspace(0, len(y), _ERROR_POINTS // 2, endpoint=False).astype(int))
    return _peaks(x, y, starts)


def on_log_axis(hz: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    starts = np.unique(np.geomspace(1, len(hz) - 1, _SPECTRUM_POINTS).astype(int)) - 1
    return _peaks(hz[1:], levels[1:], starts)


def spectrum_section(spectrum: Spectrum, rate_hz: float, model: Curve | None = None) -> Section:
    """`model` is another spectrum to draw behind it, with `hz` and `level_db`."""
    unit = "dBc" if spectrum.tone_dbfs is None else "dBFS"
    plot = Plot("frequency, Hz", unit, height=300, log=True)
    (panel,) = plot.panels
    low, high = spectrum.band_hz
    panel.band((max(low, spectrum.hz[1]), high), -np.inf, np.inf, opacity=0.08, label="band")
    floor = np.percentile(spectrum.level_db[1:][spectrum.hz[1:] <= high], 2)
    if model:
        panel.line(*on_log_axis(model["hz"], model["level_db"]), INPUT, 0.7, "model")
        floor = min(floor, np.percentile(model["level_db"][1:], 10))
    panel.line(*on_log_axis(spectrum.hz, spectrum.level_db), OUTPUT, 0.7, "file" if model else "")
    top = spectrum.tone_dbfs or 0.0
    for order, dbc in spectrum.harmonics_dbc.items():
        place = abs((order * spectrum.tone_hz + rate_hz / 2) % rate_hz - rate_hz / 2), top + dbc
        panel.dots([place[0]], [place[1]], ERROR)
        panel.text(*place, str(order), ERROR, "middle")
    panel.y.low, panel.y.high = max(min(floor, top - 60), top - 240) - 10, max(top, 0) + 8
    caption = (
        f"Bins of {spectrum.hz[1]:.3g} Hz. The tone is fitted, and drawn as one line; dots mark "
        "its harmonics in the band."
    )
    return Section("Spectrum", caption, [plot])


def error_section(times: Samples, values: Samples, tone_hz: float, unit: str) -> Section:
    phase = 2 * np.pi * tone_hz * times
    waves = np.column_stack([np.sin(phase), np.cos(phase), np.ones(len(phase))])
    rest = values - waves @ np.linalg.lstsq(waves, values)[0]
    plot = Plot("time, s", unit)
    (panel,) = plot.panels
    panel.line(*_on_linear_axis(times, rest), ERROR, 0.6)
    caption = "The output less the fitted tone, with what lies outside the band."
    return Section("Error", caption, [plot])


def linearity_section(curve: Curve, model: Curve | None = None) -> Section:
    plot = Plot("code", "DNL, step", "INL, step", height=160)
    for panel, column in zip(plot.panels, ("dnl_steps", "inl_steps"), strict=True):
        if model:
            panel.line(*_on_linear_axis(model["code"], model[column]), INPUT, 0.9, "model")
        panel.steps(*_on_linear_axis(curve["code"] - 0.5, curve[column]), 0.9)
    return Section("Linearity", "From the histogram of a sine.", [plot])
