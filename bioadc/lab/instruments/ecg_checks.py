"""The bench checks that ECG equipment usually gets. Indications, not tests of compliance."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from bioadc.base.arrays import Samples
from bioadc.cosim.signals import STILL_S
from bioadc.lab.conversion import run_conversion
from bioadc.lab.instruments.bench import Bench
from bioadc.lab.instruments.response import gain_db
from bioadc.lab.instruments.tones import SEEDS
from bioadc.lab.runs import Run
from bioadc.lab.settings import Setup
from bioadc.lab.stimulus import Selection, stimulus

_RATE_HZ = 1000
_TONES_HZ = (0.67, 2.0, 5.0, 20.0, 40.0)
_HIGH_TONES_HZ = (80.0, 150.0)  # clear of the mains notches
_REFERENCE_HZ, _TONE_VPP = 10.0, 1e-3
_ELECTRODE_OFFSET = 0.3


@dataclass(frozen=True)
class Check:
    """A figure in `unit`, with the least and the most that is usually accepted.

    One that scatters is the median of several chips, and has their `span`.
    """

    name: str
    value: float
    unit: str
    accepted: tuple[float, float]
    span: tuple[float, float] | None = None

    @classmethod
    def of(cls, name: str, chips: Samples, unit: str, accepted: tuple[float, float]) -> "Check":
        span = (float(chips.min()), float(chips.max())) if len(chips) > 1 else None
        return cls(name, float(np.median(chips)), unit, accepted, span)

    @property
    def within(self) -> bool:
        return bool(self.accepted[0] <= self.value <= self.accepted[1])


def ecg_checks(setup: Setup) -> list[Check]:
    count = 1 if math.isfinite(setup.chain.affordable_s) else SEEDS
    chips = [replace(setup, seed=setup.seed + each) for each in range(count)]
    gains, noise_mv = np.transpose([_gain_and_noise(each) for each in chips])
    offset_mv, slope = np.transpose([_after_a_pulse(each) for each in chips])
    offset = setup.chain.with_settings({"electrodes.offset": _ELECTRODE_OFFSET})
    offset_gain = _gain_and_noise(replace(setup, chain=offset))[0]
    return [
        Check.of("Offset after a 3 mV, 100 ms pulse", offset_mv, "mV", (-0.1, 0.1)),
        Check.of("Slope after that pulse", slope, "mV/s", (-0.3, 0.3)),
        *_response(setup),
        Check.of("Noise and quantisation to 150 Hz, peak to peak", 1e3 * noise_mv, "µV", (0, 30)),
        Check("Gain error with 300 mV of offset", _percent(offset_gain, gains[0]), "%", (-10, 10)),
    ]


def _percent(value: float, reference: float) -> float:
    return 100 * (value / reference - 1) if reference else math.nan


def _run(setup: Setup, millivolts: Samples) -> Run:
    source = stimulus(Selection(millivolts, rate=_RATE_HZ, unit="mV"), setup.chain)
    return run_conversion(setup, source).run


def _after_a_pulse(setup: Setup) -> tuple[float, float]:
    """The baseline 40 to 240 ms after 3 mV for 100 ms, in two means that hold whole mains cycles.

    A small tone dithers the quantiser, and a run without the pulse takes that and the noise out.
    """
    milliseconds = np.arange(1000)
    dither = 0.2 * np.sin(2 * np.pi * 0.03 * milliseconds) * (milliseconds >= 1e3 * STILL_S)
    pulse = 3.0 * ((milliseconds >= 500) & (milliseconds < 600))
    tail = _run(setup, dither + pulse).output_mv - _run(setup, dither).output_mv
    early, late = tail[640:840].reshape(2, -1).mean(axis=1)
    return early, (late - early) / 0.1


def _response(setup: Setup) -> list[Check]:
    bench = Bench(setup)

    def gain(hz: float) -> float:
        return 10 ** (gain_db(bench, hz, _TONE_VPP) / 20)

    reference = gain(_REFERENCE_HZ)

    def check(band: str, tones: tuple[float, ...], least: float) -> Check:
        errors = [_percent(gain(hz), reference) for hz in tones]
        worst = max(errors, key=lambda error: error / (least if error < 0 else 10))
        return Check(f"Worst gain against 10 Hz, {band}", worst, "%", (least, 10))

    return [check("0.67-40 Hz", _TONES_HZ, -10), check("80-150 Hz", _HIGH_TONES_HZ, -30)]


def _gain_and_noise(setup: Setup) -> tuple[float, float]:
    """Of ten seconds of a tone. With a still input, a level-crossing chain would show no noise."""
    phase = 2 * np.pi * _REFERENCE_HZ / _RATE_HZ * np.arange(13 * _RATE_HZ)
    run = _run(setup, 1e3 * _TONE_VPP / 2 * np.sin(phase))
    band = signal.butter(4, (0.67, 150), "bandpass", fs=_RATE_HZ, output="sos")
    phase, output = phase[_RATE_HZ:], run.output_mv[_RATE_HZ:]  # the start would ring in the filter
    output = output - output.mean()
    waves = np.column_stack([np.sin(phase), np.cos(phase)])
    kept = slice(_RATE_HZ, -_RATE_HZ)
    parts = np.linalg.lstsq(waves[kept], output[kept])[0]
    rest = signal.sosfiltfilt(band, output - waves @ parts)[kept]
    quiet = run.summary["clipped_fraction"] > 0 or not np.ptp(output)  # and so of no value
    return math.hypot(*parts), math.nan if quiet else float(np.ptp(rest))
