"""How each ECG bench figure is measured on one chip."""

import math
from dataclasses import replace

import numpy as np
from scipy import signal

from bioadc.base.arrays import Samples
from bioadc.cosim.signals import STILL_S
from bioadc.cosim.simulation import memory_s
from bioadc.lab.conversion import run_conversion
from bioadc.lab.instruments.bench import Bench
from bioadc.lab.instruments.response import gain_db
from bioadc.lab.runs import Run
from bioadc.lab.settings import Setup
from bioadc.lab.stimulus import Selection, stimulus

_RATE_HZ = 1000
_TONES_HZ = (0.67, 2.0, 5.0, 20.0, 40.0)
_HIGH_TONES_HZ = (80.0, 150.0)  # clear of the mains notches
_REFERENCE_HZ, _TONE_VPP = 10.0, 1e-3
_OFFSET_MV = 300.0
_FAR_FROM_LINEAR = 0.1
_CYCLE = round(_RATE_HZ / _REFERENCE_HZ)
_MAINS_V = math.sqrt(2) * np.array([10, 0.3, 0.01, 3e-4])
_ONE_POOR_CONTACT = {  # 51 kΩ ‖ 47 nF in one lead, and nothing in the other
    "electrodes.resistance": 51e3 / 2,
    "electrodes.capacitance": 47e-9 * 2,
    "electrodes.imbalance": 2.0,
}


def percent(value: float, reference: float) -> float:
    return 100 * (value / reference - 1) if reference else math.nan


def _run(setup: Setup, millivolts: Samples) -> Run:
    source = stimulus(Selection(millivolts, rate=_RATE_HZ, unit="mV"), setup.chain)
    return run_conversion(setup, source).run


def after_a_pulse(setup: Setup) -> tuple[float, float]:
    """The baseline 40 to 240 ms after 3 mV for 100 ms, in two means that hold whole mains cycles.

    A small tone dithers the quantiser, and a run without the pulse takes that and the noise out.
    """
    milliseconds = np.arange(1000)
    dither = 0.2 * np.sin(2 * np.pi * 0.03 * milliseconds) * (milliseconds >= 1e3 * STILL_S)
    pulse = 3.0 * ((milliseconds >= 500) & (milliseconds < 600))
    tail = _run(setup, dither + pulse).output_mv - _run(setup, dither).output_mv
    early, late = tail[640:840].reshape(2, -1).mean(axis=1)
    return early, (late - early) / 0.1


def worst_gains(setup: Setup) -> tuple[float, float]:
    """In per cent against 10 Hz, for the low and the high band: the one nearest to failing."""
    bench = Bench(setup)

    def gain(hz: float) -> float:
        return 10 ** (gain_db(bench, hz, _TONE_VPP) / 20)

    reference = gain(_REFERENCE_HZ)

    def worst(tones: tuple[float, ...], least: float) -> float:
        errors = [percent(gain(hz), reference) for hz in tones]
        return max(errors, key=lambda error: error / (least if error < 0 else 10))

    return worst(_TONES_HZ, -10), worst(_HIGH_TONES_HZ, -30)


def gain_and_noise(setup: Setup) -> tuple[float, float]:
    """Of ten seconds of a tone. With a still input, a level-crossing chain would show no noise."""
    run = _run(setup, _tone(13))
    output = run.output_mv[_RATE_HZ:]  # the start would ring in the filter
    kept = slice(_RATE_HZ, -_RATE_HZ)
    peak, rest = _fit(output, _REFERENCE_HZ, kept)
    band = signal.butter(4, (0.67, 150), "bandpass", fs=_RATE_HZ, output="sos")
    quiet = run.summary["clipped_fraction"] > 0 or not np.ptp(output)  # and so of no value
    return peak, math.nan if quiet else float(np.ptp(signal.sosfiltfilt(band, rest)[kept]))


def gain_with_offset(setup: Setup) -> float:
    run = _run(setup, _tone(5) + _OFFSET_MV)
    netlist = run.summary.get("front_end", {})
    share = netlist.get("nonlinearity")
    if netlist.get("method") == "linear" and (share is None or share > _FAR_FROM_LINEAR):
        return math.nan  # it was made to run as a linear filter, which would pass regardless
    return _fit(run.output_mv[2 * _RATE_HZ :], _REFERENCE_HZ)[0]


def mains_rejection_db(setup: Setup) -> float:
    """From common mode to the output, a notch included, at the first level that does not clip."""
    if setup.chain.adc_only or not setup.chain.port.is_rejection_known:
        return math.nan
    for peak in _MAINS_V:
        chain = setup.chain.with_settings({**_ONE_POOR_CONTACT, "electrodes.mains": peak})
        run = _run(replace(setup, chain=chain), _tone(4))  # the tone dithers the hum
        rest = _fit(run.output_mv[_RATE_HZ:], _REFERENCE_HZ)[1]
        hum_mv = _fit(rest, chain.electrodes.mains_frequency)[0]
        if hum_mv and not run.summary["clipped_fraction"]:
            return 20 * math.log10(1e3 * peak / hum_mv)
    return math.nan


def recovery_s(setup: Setup) -> float:
    """From a step of 300 mV until every later cycle of the tone is within 10 % of its size."""
    millivolts = _tone(2 + math.ceil(3 * memory_s(setup.chain)))
    millivolts[: _RATE_HZ // 2] = 0  # still, so that the chip starts settled below the step
    millivolts[2 * _RATE_HZ :] += _OFFSET_MV
    cycles = _run(setup, millivolts).output_mv.reshape(-1, _CYCLE)[:-1]
    phase = 2 * np.pi * np.arange(_CYCLE) / _CYCLE
    waves = np.column_stack([np.sin(phase), np.cos(phase), np.ones(_CYCLE), phase])
    sizes = np.hypot(*np.linalg.lstsq(waves, cycles.T)[0][:2])
    before, after = sizes[10:19].mean(), sizes[20:]
    astray = np.flatnonzero(~(abs(after - before) < 0.1 * before)) + 1
    last = astray.max(initial=0)
    return last / _REFERENCE_HZ if last < len(after) - 10 else math.nan


def _tone(seconds: int) -> Samples:
    return 1e3 * _TONE_VPP / 2 * np.sin(2 * np.pi / _CYCLE * np.arange(seconds * _RATE_HZ))


def _fit(output: Samples, hz: float, kept: slice = slice(None)) -> tuple[float, Samples]:
    """The peak of the part at `hz`, and the rest without its mean."""
    phase, output = 2 * np.pi * hz / _RATE_HZ * np.arange(len(output)), output - output.mean()
    waves = np.column_stack([np.sin(phase), np.cos(phase)])
    parts = np.linalg.lstsq(waves[kept], output[kept])[0]
    return math.hypot(*parts), output - waves @ parts
