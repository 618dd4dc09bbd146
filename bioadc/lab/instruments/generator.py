"""The signal generator: a tone that fades in, and how long a chain needs to settle on it."""

import math
from dataclasses import dataclass

import numpy as np

from bioadc.base.arrays import Samples
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.signals import Formula


@dataclass(frozen=True)
class OnFinerGrid(Formula):
    slowest_grid_hz: float = 0.0

    def grid_hz(self, at_least_hz: float) -> float:
        return super().grid_hz(max(at_least_hz, self.slowest_grid_hz))


@dataclass(frozen=True)
class Tone:
    """Silent until time 0, then rising along a raised cosine for `fade_cycles`.

    A tone that is simply switched on leaves a tail in a 0.06 Hz high-pass for half a minute.
    """

    hz: float
    vpp: float
    phase: float = 0.0
    fade_cycles: float = 8.0

    @property
    def fade_s(self) -> float:
        return self.fade_cycles / self.hz

    @property
    def signal(self) -> Formula:
        return Formula(self.volts, self.hz)

    def volts(self, times: Samples) -> Samples:
        """At rising `times`."""
        volts = self.vpp / 2 * np.sin(2 * np.pi * self.hz * times + self.phase)
        fading = slice(np.searchsorted(times, self.fade_s))
        volts[fading] *= np.sin(np.pi / 2 * np.maximum(times[fading], 0) / self.fade_s) ** 2
        return volts

    def settled_s(self, chain: Chain, tolerance: float) -> float:
        """When every filter's transient is under `tolerance`, as a share of the tone."""
        omega, wait = 2 * math.pi * self.hz, 0.0
        for pole in (pole for shape in chain.intended_filters() for pole in shape.poles):
            detuning = abs(complex(pole.real, abs(pole.imag) - omega))
            transient = abs(pole) / detuning / max((detuning * self.fade_s / math.pi) ** 2 - 1, 1)
            wait = max(wait, math.log(transient / tolerance) / -pole.real)
        # Once is the least, as the words' times have their latency taken out.
        latencies = 2 if math.isinf(chain.affordable_s) else 1
        return self.fade_s + wait + latencies * chain.coding.latency_s
