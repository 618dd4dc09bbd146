"""What two electrodes add between the body and a chain's input."""

import math
from dataclasses import dataclass

import numpy as np

from bioadc.analog_models.parameters import ASSUMED, Block, parameter
from bioadc.analog_models.stage import Process, Stage, Transfer
from bioadc.base.arrays import Samples


@dataclass(frozen=True)
class InputPort:
    """What the electrodes see of a chain: resistance and capacitance in parallel, and CMRR."""

    resistance: float = math.inf
    capacitance: float = 0.0
    cmrr_db: float = math.inf
    is_rejection_known: bool = True


@dataclass(frozen=True)
class Electrodes(Block):
    """Two contacts, each Z = R / (1 + s R C), in series with the chain's input admittance Y.

    Each input has 2 Y to ground, and the signal is loaded by L = 1 / (1 + 2 Z Y). Common mode
    turns into signal by (imbalance · 2 Z Y L + 1 / CMRR) · L. A driven leg divides the common
    mode by 1 + `leg_gain`.
    """

    resistance: float = parameter(0.0, "Ω", (0, 1e9), ASSUMED, "of each contact")
    capacitance: float = parameter(47e-9, "F", (1e-12, 1e-3), ASSUMED, "across that resistance")
    imbalance: float = parameter(0.2, "", (0, 2), ASSUMED, "share by which the contacts differ")
    offset: float = parameter(0.0, "V", (-2, 2), ASSUMED, "difference of the half-cell potentials")
    mains: float = parameter(0.0, "V", (0, 100), ASSUMED, "peak of the common-mode mains hum")
    mains_frequency: float = parameter(60.0, "Hz", (10, 1e3), ASSUMED, "of the hum")
    wander: float = parameter(0.0, "V", (0, 1), ASSUMED, "peak of the baseline wander")
    wander_frequency: float = parameter(0.25, "Hz", (1e-3, 10), ASSUMED, "of the wander: breathing")
    noise: float = parameter(
        100e-6, "V", (0, 1), ASSUMED, "rms level of the recorded noise, if --noise names one"
    )
    leg_gain: float = parameter(
        0.0, "", (0, 1e6), ASSUMED, "loop gain of a driven leg at the mains' frequency; 0 for none"
    )


@dataclass(frozen=True)
class Contact(Stage):
    """The electrodes, loaded by a chain's input."""

    electrodes: Electrodes
    port: InputPort

    @property
    def transfer(self) -> Transfer:
        r, c = self.electrodes.resistance, self.electrodes.capacitance
        if r == 0:
            return Transfer()
        loaded = [r * c + 2 * r * self.port.capacitance, 1 + 2 * r / self.port.resistance]
        return Transfer.from_polynomials([r * c, 1], loaded)

    @property
    def nominal_gain(self) -> float:
        return 1.0

    @property
    def hum(self) -> float:
        """The peak of the mains that turns into a difference signal, ahead of the loading."""
        pair = self.electrodes
        s = 2j * math.pi * pair.mains_frequency
        impedance = pair.resistance / (1 + s * pair.resistance * pair.capacitance)
        admittance = 1 / self.port.resistance + s * self.port.capacitance
        load = 2 * impedance * admittance
        leak = pair.imbalance * load / (1 + load) + 10 ** (-self.port.cmrr_db / 20)
        return pair.mains * abs(leak) / (1 + pair.leg_gain)

    def start(self, rate_hz: float, rng: np.random.Generator) -> Process:
        pair = self.electrodes
        sines = [(self.hum, pair.mains_frequency), (pair.wander, pair.wander_frequency)]
        load = self.transfer.start(rate_hz)
        done = 0

        def process(block: Samples) -> Samples:
            nonlocal done
            block = block + pair.offset
            for peak, hz in sines:
                if peak:
                    index = np.arange(done, done + len(block))
                    block += peak * np.sin(2 * np.pi * hz / rate_hz * index)
            done += len(block)
            return load(block)

        return process

    def settle(self, process: Process, level: float) -> float:
        """Hum and wander start at their mean, which a part of a cycle would not give."""
        return float(process(np.array([level]))[0])
