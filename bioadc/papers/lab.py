"""What an experiment measures with."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bioadc.analog_models.stage import Stage
from bioadc.base.arrays import Samples
from bioadc.lab.instruments.bench import Bench
from bioadc.lab.instruments.generator import Tone
from bioadc.lab.instruments.response import corner_hz, gain_db
from bioadc.lab.instruments.tones import FULL_RECORD_BINS, Reading, ToneTest, read_typical
from bioadc.meters.spectrum import Spectrum, measure_noise, measure_spectrum
from bioadc.papers import bench_for

Changes = Mapping[str, object] | None

_PROBE_HZ, _PROBE_SETTLING_S = 100e3, 1.0
_BISECTIONS = 5


@dataclass(frozen=True)
class Lab:
    """One chain. The user's `settings` go over each preset, and an experiment's over those."""

    chain: str
    settings: Mapping[str, object] = field(default_factory=dict)

    def bench(self, preset: str = "paper", set: Changes = None, **options: Any) -> Bench:
        settings = {**self.settings, **(set or {})}
        return bench_for(self.chain, preset=preset, set=settings, **options)

    def value(self, name: str) -> float:
        """A parameter of the `paper` preset."""
        return self.bench().chain.values()[name]

    def read(
        self,
        preset: str = "paper",
        set: Changes = None,
        *,
        adc_only: bool = False,
        orders: tuple[int, ...] = (),
        noise_bins: int = FULL_RECORD_BINS,
        **tone: Any,
    ) -> Reading:
        """As `bioadc measure` does, with its options for the tone."""
        bench = self.bench(preset, set, adc_only=adc_only)
        test = replace(ToneTest.of(bench, **tone), orders=orders, noise_bins=noise_bins)
        return read_typical(bench, test)

    def sndr(self, preset: str = "paper", set: Changes = None, **options: Any) -> float:
        return self.read(preset, set, **options).spectrum.sndr_db

    def sndrs(
        self, preset: str = "paper", set: Changes = None, **options: Any
    ) -> tuple[float, ...]:
        """Of each seed of a level-crossing chain."""
        return self.read(preset, set, **options).others_db

    def probe(self, stage: str, preset: str = "paper", set: Changes = None) -> "Probe":
        return Probe(self.bench(preset, set).chain.front_end()[stage])


@dataclass(frozen=True)
class Probe:
    """One stage of the front end by itself, between a generator and an analyser."""

    stage: Stage

    def spectrum(self, hz: float, vpp: float) -> Spectrum:
        volts = self._output(Tone(hz, vpp), max(0.5, 16 / hz))
        return measure_spectrum(volts, _PROBE_HZ, tone_hz=hz, band_hz=10 * hz)

    def gain_db(self, hz: float, vpp: float = 1e-3) -> float:
        return 20 * math.log10(2 * self.spectrum(hz, vpp).tone_amplitude / vpp)

    def input_noise(self, band_hz: tuple[float, float]) -> float:
        """Volts rms, each frequency referred to the input by the gain that it had."""
        noise = measure_noise(self._output(Tone(100, 0), 16), _PROBE_HZ, window="hann")
        inside = (noise.hz >= band_hz[0]) & (noise.hz <= band_hz[1])
        density = noise.density[inside] / np.abs(self.stage.transfer.response(noise.hz[inside]))
        return math.sqrt(np.sum(density**2) * noise.hz[1])

    def output_noise(self, band_hz: tuple[float, float]) -> float:
        volts = self._output(Tone(100, 0), 8)
        return measure_noise(volts, _PROBE_HZ, band_hz=band_hz).rms

    def _output(self, tone: Tone, seconds: float) -> Samples:
        times = np.arange(round((_PROBE_SETTLING_S + seconds) * _PROBE_HZ)) / _PROBE_HZ
        process = self.stage.start(_PROBE_HZ, np.random.default_rng(0))
        return process(tone.volts(times))[times >= _PROBE_SETTLING_S]


def corner_near(bench: Bench, inside_hz: float, outside_hz: float, vpp: float) -> float:
    """The half-power point between a tone that the closed loop passes and one that it does not."""
    return corner_hz(lambda hz: gain_db(bench, hz, vpp), inside_hz, outside_hz)


def step_volts(bench: Bench, hz: float, vpp: float) -> float:
    """What one code is worth at the input, from the swing in codes that a tone gives."""
    nominal = bench.chain.coding.step / bench.chain.nominal_gain
    return nominal / 10 ** (gain_db(bench, hz, vpp) / 20)


def noise_slope(spectrum: Spectrum, low_hz: float, high_hz: float) -> float:
    """In dB a decade: the straight line through the spectrum, without the tone."""
    away = np.abs(spectrum.hz - spectrum.tone_hz) > 3 * spectrum.hz[1]
    bins = (spectrum.hz >= low_hz) & (spectrum.hz <= high_hz) & away
    return float(np.polyfit(np.log10(spectrum.hz[bins]), spectrum.level_db[bins], 1)[0])


def slowest_loop_s(lab: Lab, low_s: float, high_s: float, **tone: Any) -> float:
    """The longest handshake that costs an ideal level-crossing converter under 0.5 dB."""

    def sndr(loop_s: float) -> float:
        return lab.sndr("ideal", {"delays.ack": loop_s}, adc_only=True, **tone)

    wanted = sndr(low_s / 2) - 0.5
    for _ in range(_BISECTIONS):
        middle = (low_s + high_s) / 2
        low_s, high_s = (middle, high_s) if sndr(middle) > wanted else (low_s, middle)
    return (low_s + high_s) / 2
