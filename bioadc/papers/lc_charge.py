"""The 0.8 V level-crossing converter with a 1-bit capacitive DAC.

Its paper gives none of the imperfections behind its SNDR, so every such row is a fit.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from bioadc.lab.instruments.figures import tone_figures
from bioadc.lab.instruments.method import Supply
from bioadc.papers.lab import Lab, slowest_loop_s, step_volts
from bioadc.papers.paper import (
    CONTRADICTED,
    FITTED,
    THEORY,
    Paper,
    Row,
    around,
    within,
)

_TIMERS_HZ = {5: 10e3, 20: 40e3, 110: 200e3, 500: 1e6, 1100: 2e6, 2050: 5e6, 3300: 5e6, 5100: 5e6}
_FITTED_SNDR_DB = (42, 52, 51, 50, 48, 45, 42, 39)

# 313 nW at 5 Hz and 582 nW at 5.1 kHz, where a cycle of 0.8 Vpp crosses 46.7 levels twice.
_EVENTS_A_CYCLE = 2 * 0.8 / (16e-3 * 15 / 14)
_JOULES_AN_EVENT = (582e-9 - 313e-9) / (_EVENTS_A_CYCLE * (5100 - 5))
_STATIC_W = 313e-9 - _JOULES_AN_EVENT * _EVENTS_A_CYCLE * 5


def _timer(tone_hz: float) -> dict[str, float]:
    return {"timer.rate": float(np.interp(tone_hz, list(_TIMERS_HZ), list(_TIMERS_HZ.values())))}


def _warm_up_s(values: Mapping[str, float], tone_hz: float) -> float:
    """Injection and leak move the count's offset to a resting place; a slow leak has none."""
    return 12 * values["dac.leak"] + 150 / tone_hz if values["dac.leak"] < 0.1 else 0.0


def ideal(lab: Lab) -> Iterator[Row]:
    levels = 1.6 / step_volts(lab.bench("ideal"), 110, 1.6)
    remark = "six bits cannot count them"
    yield Row("Levels in 1.6 Vpp", levels, "", around(93.3, 1), CONTRADICTED, "64", remark)
    # No whole numbers: a timer locked to the tone makes the same few errors in every cycle.
    for ratio, order in ((500.37, 3), (980.37, 5), (1818.18, 3), (2439.02, 5)):
        readings = lab.sndrs("ideal", {"timer.rate": 1100 * ratio}, orders=(order,))
        decibels = 20 * math.log10(ratio)
        yield Row(
            f"SNDR, ideal, OSR {ratio:.0f}, order {order}",
            readings,
            "dB",
            around(round(decibels - 4.3, 1), 1.5),
            CONTRADICTED,
            f"{decibels - 11.2:.1f}",
            "its formula counts the mean delay of half a tick as noise",
        )
    readings = lab.sndrs("ideal", orders=(1,), vpp=47 * 1.6 / levels)
    figure = "SNDR, ideal, straight lines, peaks between levels"
    remark = "inside the measured range, for the wrong reason"
    yield Row(figure, readings, "dB", (43, 45), THEORY, "", remark)


def slope_limit(lab: Lab) -> Iterator[Row]:
    ours = 1e6 * slowest_loop_s(lab, 1e-6, 2e-6, tone=5100, vpp=0.8)
    yield Row("Slowest loop for 0.8 Vpp at 5.1 kHz", ours, "µs", within(1.34, 5), THEORY)


def tones(lab: Lab) -> Iterator[Row]:
    read = {hz: lab.read(tone=hz, vpp=0.8) for hz in _TIMERS_HZ}
    for (hz, found), sndr in zip(read.items(), _FITTED_SNDR_DB, strict=True):
        figure, paper = f"SNDR at 0.8 Vpp, {hz} Hz", "40 to 49" if hz <= 3300 else ""
        remark = "the fit is better than the chip" if found.spectrum.sndr_db > 49.5 else ""
        yield Row(figure, found.others_db, "dB", around(sndr, 3), FITTED, paper, remark, (40, 49))
    figures = {hz: tone_figures(found) for hz, found in read.items()}
    for hz, nanowatts in ((5, 313), (5100, 582)):
        ours = 1e9 * (figures[hz]["power_w"] or math.nan)
        yield Row(f"Power at {hz} Hz", ours, "nW", within(nanowatts, 10), FITTED, str(nanowatts))
    ours = 1e15 * (figures[1100]["walden_j"] or math.nan)
    yield Row(
        "Walden figure at 1100 Hz", ours, "fJ", (219, 565), FITTED, "219 to 565", means=(219, 565)
    )


def amplitudes(lab: Lab) -> Iterator[Row]:
    for vpp, sndr in ((0.05, 38), (0.2, 46), (0.4, 48), (1.6, 46)):
        readings = lab.sndrs(tone=1100, vpp=vpp)
        figure, remark = f"SNDR at {vpp} Vpp, 1100 Hz", "the paper's peak is at 0.8 Vpp"
        yield Row(figure, readings, "dB", around(sndr, 3), FITTED, "", remark)


def drift(lab: Lab) -> Iterator[Row]:
    for points, sndr in ((4096, 42), (16384, 31)):
        readings = lab.sndrs(tone=1100, vpp=0.8, points=points)
        remark = "the count slips by whole levels, so long records scatter"
        yield Row(f"SNDR over {points} points", readings, "dB", around(sndr, 5), FITTED, "", remark)


PAPER = Paper(
    tone_hz=1100,
    converter_vpp=0.8,
    settings_for_tone=_timer,
    warm_up_s=_warm_up_s,
    orders=(3, 4, 5, 6),
    supply=Supply("the converter", _STATIC_W, _JOULES_AN_EVENT, leaves_out=("preamplifier",)),
    experiments=(ideal, slope_limit, tones, amplitudes, drift),
)
