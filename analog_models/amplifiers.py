"""The acquisition board's amplifiers, whose bandwidths lie far above any biosignal.

The default gains take 8 mVpp to 100 mVpp at the OTA-C filter, and to 500 mVpp at the converter.
"""

import math
from dataclasses import dataclass

import numpy as np

from bioadc.analog_models.electrodes import InputPort
from bioadc.analog_models.parameters import ASSUMED, DERIVED, PUBLISHED, Block, parameter
from bioadc.analog_models.stage import Process, Stage, Transfer, white_noise

_INA128_FEEDBACK_OHMS = 50e3

_DENSITY, _RAILS = (0, 1e-3), (0.1, math.inf)


class _Amplifier(Stage):
    """H(s) = gain, with white noise at the input."""

    @property
    def _density(self) -> float:
        return 0.0

    @property
    def transfer(self) -> Transfer:
        return Transfer(self.nominal_gain)

    def start(self, rate_hz: float, rng: np.random.Generator) -> Process:
        add_noise, gain = white_noise(self._density, rate_hz, rng), self.nominal_gain
        return lambda block: gain * add_noise(block)


@dataclass(frozen=True)
class InstrumentationAmplifier(Block, _Amplifier):
    """An INA128: gain = 1 + 50 kΩ / Rg. It is coupled at DC, so it amplifies electrode offset."""

    gain: float = parameter(10.0, "", (1, 1e4), ASSUMED, "leaves room for 300 mV of offset")
    gain_resistor: float = parameter(
        0.0, "Ω", (0, 1e9), ASSUMED, "Rg; unless it is 0, it sets the gain in place of `gain`"
    )
    cmrr: float = parameter(120.0, "dB", (20, math.inf), PUBLISHED, "at least", ideal=math.inf)
    input_resistance: float = parameter(1e10, "Ω", (1e3, math.inf), ASSUMED, "differential")
    input_capacitance: float = parameter(2e-12, "F", (0, 1e-6), ASSUMED, "differential")
    noise: float = parameter(10e-9, "V/√Hz", _DENSITY, ASSUMED, "at the input", ideal=0.0)
    rails: float = parameter(3.6, "V", _RAILS, ASSUMED, "output swing either way, on ±5 V")

    @property
    def nominal_gain(self) -> float:
        return 1 + _INA128_FEEDBACK_OHMS / self.gain_resistor if self.gain_resistor else self.gain

    @property
    def swing(self) -> float:
        return self.rails

    @property
    def port(self) -> InputPort:
        return InputPort(self.input_resistance, self.input_capacitance, self.cmrr)

    @property
    def _density(self) -> float:
        return self.noise


@dataclass(frozen=True)
class Isolator(Block, _Amplifier):
    """An ISO122: unity gain across the barrier."""

    noise: float = parameter(4e-6, "V/√Hz", _DENSITY, ASSUMED, "at the input", ideal=0.0)
    rails: float = parameter(10.0, "V", _RAILS, ASSUMED, "output swing either way")

    @property
    def nominal_gain(self) -> float:
        return 1.0

    @property
    def swing(self) -> float:
        return self.rails

    @property
    def _density(self) -> float:
        return self.noise


@dataclass(frozen=True)
class LevelAdjuster(Block, _Amplifier):
    """Centres the signal in the filter's supply. From here on, volts count from that centre."""

    gain: float = parameter(1.25, "", (1e-2, 1e3), ASSUMED, "100 mVpp at the filter for 8 mVpp")
    supply: float = parameter(1.0, "V", (0.1, 10), PUBLISHED, "of the filter")

    @property
    def nominal_gain(self) -> float:
        return self.gain

    @property
    def swing(self) -> float:
        return self.supply / 2


@dataclass(frozen=True)
class MakeUpAmplifier(Block, _Amplifier):
    """Makes up for the filter's loss: 10 dB as built, but only 6 dB with ideal transconductors."""

    gain: float = parameter(
        15.8, "", (1e-2, 1e3), DERIVED, "500 mVpp from 100 mVpp at the filter", ideal=10.0
    )

    @property
    def nominal_gain(self) -> float:
        return self.gain
