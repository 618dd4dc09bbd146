"""The acquisition board's high-pass and mains notch. Their op-amps are ideal."""

import math
from dataclasses import dataclass
from functools import cached_property

from numpy.polynomial import Polynomial

from bioadc.analog_models.parameters import ASSUMED, DERIVED, PUBLISHED, Block, parameter, switch
from bioadc.analog_models.stage import Stage, Transfer

_FARADS = (1e-10, 1e-3)


@dataclass(frozen=True)
class ActiveHighpass(Block, Stage):
    """C in series, R to ground, and a follower: H(s) = s R C / (1 + s R C)."""

    r: float = parameter(1.59e6, "Ω", (1e3, 1e10), DERIVED, "for the published 0.1 Hz")
    c: float = parameter(1e-6, "F", _FARADS, ASSUMED, "coupling capacitor")

    @property
    def corner(self) -> float:
        return 1 / (2 * math.pi * self.r * self.c)

    @property
    def transfer(self) -> Transfer:
        return Transfer.highpass(self.corner)

    @property
    def nominal_gain(self) -> float:
        return 1.0


@dataclass(frozen=True)
class TwinT(Block, Stage):
    """A tee of R, 2 C and R beside a tee of C, R / 2 and C, and a follower.

    The foot of both tees is driven with a share k of the output. With matched parts,

        H(s) = (s² + ω²) / (s² + 4 (1 - k) ω s + ω²)      ω = 1 / (R C)

    so the passive network, k = 0, has a Q of only 0.25.
    """

    enabled: bool = switch(True, PUBLISHED, "off bypasses the notch")
    mains: float = parameter(60.0, "Hz", (10, 1e3), PUBLISHED, "what the notch is tuned to")
    c: float = parameter(100e-9, "F", _FARADS, ASSUMED, "each series capacitor")
    r: float = parameter(0.0, "Ω", (0, 1e9), ASSUMED, "each series resistor; 0 tunes it to `mains`")
    bootstrap: float = parameter(0.95, "", (0, 0.99), ASSUMED, "k, for a Q of 5; 0 is passive")
    mismatch: float = parameter(
        1e-3, "", (-0.02, 0.02), ASSUMED, "share by which R / 2 is too large", ideal=0.0
    )

    @property
    def resistance(self) -> float:
        return self.r or 1 / (2 * math.pi * self.mains * self.c)

    @cached_property
    def transfer(self) -> Transfer:
        if not self.enabled:
            return Transfer()
        # Admittances in units of 1 / R. Each tee's middle node is solved for and put into the
        # output node's sum of currents.
        sc = Polynomial([0, self.resistance * self.c])
        foot_c, foot_r, k = 2 * sc, 2 / (1 + self.mismatch), self.bootstrap
        low_node, high_node = 2 + foot_c, 2 * sc + foot_r
        forward = high_node + sc**2 * low_node
        returned = (1 + k * foot_c) * high_node + sc * (sc + k * foot_r) * low_node
        load = (1 + sc) * low_node * high_node - returned
        return Transfer.from_polynomials(forward.coef[::-1], load.coef[::-1])

    @property
    def nominal_gain(self) -> float:
        return 1.0

    @property
    def delay_s(self) -> float:
        return 4 * (1 - self.bootstrap) * self.resistance * self.c if self.enabled else 0.0
