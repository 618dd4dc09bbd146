"""What an experiment measures with."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bioadc.analysis.spectrum import Spectrum
from bioadc.measuring.bench import Bench
from bioadc.measuring.tones import Reading, ToneTest, read_typical

Changes = Mapping[str, object] | None


@dataclass(frozen=True)
class Lab:
    """One chain. The user's `settings` go over each preset, and an experiment's over those."""

    chain: str
    settings: Mapping[str, object] = field(default_factory=dict)

    def bench(self, preset: str = "paper", set: Changes = None, **options: Any) -> Bench:
        settings = {**self.settings, **(set or {})}
        return Bench.prepare(self.chain, preset=preset, set=settings, **options)

    def value(self, name: str) -> float:
        """A parameter of the `paper` preset."""
        return self.bench().chain.values()[name]

    def read(self, preset: str = "paper", set: Changes = None, **tone: Any) -> Reading:
        """As `bioadc measure` does, with its options for the tone."""
        bench = self.bench(preset, set, adc_only=tone.pop("adc_only", False))
        return read_typical(bench, ToneTest.of(bench, **tone))

    def sndr(self, preset: str = "paper", set: Changes = None, **tone: Any) -> float:
        return self.read(preset, set, **tone).spectrum.sndr_db


def noise_slope(spectrum: Spectrum, low_hz: float, high_hz: float) -> float:
    """In dB a decade: the straight line through the spectrum, without the tone."""
    away = np.abs(spectrum.hz - spectrum.tone_hz) > 3 * spectrum.hz[1]
    bins = (spectrum.hz >= low_hz) & (spectrum.hz <= high_hz) & away
    return float(np.polyfit(np.log10(spectrum.hz[bins]), spectrum.level_db[bins], 1)[0])
