"""A plain preamplifier, for the chains whose papers leave theirs out."""

import math
from dataclasses import dataclass

import numpy as np

from bioadc.analog_models.electrodes import InputPort
from bioadc.analog_models.parameters import ASSUMED, PUBLISHED, Block, parameter, switch
from bioadc.analog_models.stage import Process, Stage, Transfer, white_noise


@dataclass(frozen=True)
class Preamplifier(Block, Stage):
    """H(s) = gain · s / (s + ωh) · ωl / (s + ωl), with white noise at its input."""

    gain: float = parameter(100.0, "", (0.01, 1e5), PUBLISHED, "in the pass band")
    highpass: float = parameter(0.0, "Hz", (0, 100), ASSUMED, "AC coupling; 0 is DC-coupled")
    lowpass: float = parameter(math.inf, "Hz", (10, math.inf), ASSUMED, "upper corner")
    noise: float = parameter(50e-9, "V/√Hz", (0, 1e-3), ASSUMED, "at the input", ideal=0.0)
    supply: float = parameter(1.5, "V", (0.1, 100), PUBLISHED, "limits the differential output")
    resistance: float = parameter(1e9, "Ω", (1e3, math.inf), ASSUMED, "at the input")
    capacitance: float = parameter(5e-12, "F", (0, 1e-6), ASSUMED, "at the input")
    cmrr: float = parameter(100.0, "dB", (20, math.inf), ASSUMED, "of the input", ideal=math.inf)

    @property
    def nominal_gain(self) -> float:
        return self.gain

    @property
    def transfer(self) -> Transfer:
        return (
            Transfer(self.gain) * Transfer.highpass(self.highpass) * Transfer.lowpass(self.lowpass)
        )

    @property
    def delay_s(self) -> float:
        return 1 / (2 * math.pi * self.lowpass)

    @property
    def swing(self) -> float:
        return self.supply

    @property
    def port(self) -> InputPort:
        return InputPort(self.resistance, self.capacitance, self.cmrr)

    def start(self, rate_hz: float, rng: np.random.Generator) -> Process:
        # The noise joins behind the coupling, which would otherwise settle on its first sample.
        couple = Transfer.highpass(self.highpass).start(rate_hz)
        add_noise = white_noise(self.noise, rate_hz, rng)
        amplify = (Transfer(self.gain) * Transfer.lowpass(self.lowpass)).start(rate_hz)
        return lambda block: amplify(add_noise(couple(block)))


@dataclass(frozen=True)
class OptionalPreamplifier(Preamplifier):
    """The same, ahead of a chip that was measured from a signal generator."""

    gain: float = parameter(300.0, "", (0.01, 1e5), ASSUMED, "in the pass band")
    highpass: float = parameter(0.05, "Hz", (0, 100), ASSUMED, "AC coupling; 0 is DC-coupled")
    lowpass: float = parameter(500.0, "Hz", (10, math.inf), ASSUMED, "upper corner")
    supply: float = parameter(2.5, "V", (0.1, 100), ASSUMED, "limits the differential output")
    enabled: bool = switch(False, PUBLISHED, "the paper has none")
