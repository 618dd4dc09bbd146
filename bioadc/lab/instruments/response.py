"""The frequency response, tone by tone through the closed loop, and its corners."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from bioadc.lab.instruments.bench import Bench
from bioadc.lab.instruments.finding import Finding
from bioadc.lab.instruments.generator import Tone
from bioadc.lab.instruments.tones import ToneTest

HALF_POWER_DB = -10 * math.log10(2)

_TONES_A_DECADE, _BEYOND_BAND, _DECADES_WITHOUT_HIGHPASS = 4, 2.5, 2.5
_AROUND_A_NOTCH = (0.8, 0.9, 0.97, 1.0, 1.03, 1.1, 1.25)
_CYCLES, _SHORTEST_S, _MOST_CYCLES = 2, 0.5, 50
_HELD_POINTS_A_CYCLE = 256
_CORNER_STEPS, _CORNER_DB = 8, 0.01
_FLOOR = 1e-9


def gain_db(bench: Bench, hz: float, vpp: float) -> float:
    """The output's part at `hz` against the input, with the nominal gain as 0 dB."""
    bench, tone = bench.for_tone(hz), Tone(hz, vpp, fade_cycles=1)
    start_s = tone.settled_s(bench.chain, 1e-3)
    stop_s = start_s + min(max(_CYCLES, math.ceil(_SHORTEST_S * hz)), _MOST_CYCLES) / hz
    capture = bench.capture(tone.signal, stop_s)
    times, levels = capture.levels(start_s, stop_s, _HELD_POINTS_A_CYCLE * hz)
    phase = 2 * np.pi * hz * times
    waves = np.column_stack([np.sin(phase), np.cos(phase), np.ones(len(times))])
    parts = np.linalg.lstsq(waves, capture.volts(levels), rcond=1e-6)[0]
    return 20 * math.log10(max(math.hypot(*parts[:2]) / (vpp / 2), _FLOOR))


def corner_hz(gain: Callable[[float], float], inside_hz: float, outside_hz: float) -> float:
    """Where `gain` passes half power between two tones, or NaN if it does not.

    For a filter of any order, the logarithm of 1 / |H|² - 1 is nearly straight in log f.
    """

    def excess(hz: float) -> float:
        return math.log(max(10 ** (-gain(hz) / 10) - 1, 1e-3))

    inside, outside = (inside_hz, excess(inside_hz)), (outside_hz, excess(outside_hz))
    if not inside[1] < 0 <= outside[1]:
        return math.nan
    for _ in range(_CORNER_STEPS):
        hz = inside[0] * (outside[0] / inside[0]) ** (inside[1] / (inside[1] - outside[1]))
        if abs(gain(hz) - HALF_POWER_DB) < _CORNER_DB:
            break
        point = (hz, excess(hz))
        inside, outside = (point, outside) if point[1] < 0 else (inside, point)
    return hz


def frequency_response(bench: Bench, test: ToneTest) -> Finding:
    gains: dict[float, float] = {}

    @cache
    def gain(hz: float) -> float:
        return gains.setdefault(hz, gain_db(bench, hz, test.vpp))

    tones = _tones(bench)
    passing = [index for index, hz in enumerate(tones) if gain(hz) > HALF_POWER_DB]
    low = high = None
    if passing and passing[0] > 0:
        low = corner_hz(gain, tones[passing[0]], tones[passing[0] - 1])
    if passing and passing[-1] < len(tones) - 1:
        high = corner_hz(gain, tones[passing[-1]], tones[passing[-1] + 1])
    notes = [
        f"the response has no {side} corner between {tones[0]:.3g} and {tones[-1]:.4g} Hz"
        for side, corner in (("lower", low), ("upper", high))
        if corner is None
    ]
    hz, levels = np.transpose(sorted(gains.items()))
    figures = {"low_corner_hz": low, "high_corner_hz": high}
    return Finding(figures, {"hz": hz, "gain_db": levels}, tuple(notes))


def _tones(bench: Bench) -> list[float]:
    """Past both ends of the band and of every high-pass, and closely around each notch."""
    filters, (low, high) = bench.chain.intended_filters(), bench.chain.band_hz
    highpasses = [shape for shape in filters if 0 in shape.zeros]
    corners = [min(map(abs, shape.poles)) / (2 * math.pi) for shape in highpasses]
    low = max(corners) if corners else max(low, high / 10**_DECADES_WITHOUT_HIGHPASS)
    low, high = min(low, high / 10) / _BEYOND_BAND, high * _BEYOND_BAND
    tones = np.geomspace(low, high, round(_TONES_A_DECADE * math.log10(high / low)) + 1).tolist()
    notches = [
        z.imag / (2 * math.pi) for each in filters for z in each.zeros if z.imag > abs(z.real)
    ]
    return sorted(tones + [hz * share for hz in notches for share in _AROUND_A_NOTCH])
