"""The resistor network that makes the six limb leads from three electrodes."""

from dataclasses import dataclass

import numpy as np

from bioadc.analog_models.parameters import ASSUMED, Block, parameter
from bioadc.base.errors import BioadcError

_RIGHT_ARM, _LEFT_ARM, _LEFT_LEG = range(3)
# Each electrode's potential above the right arm's, in units of leads I and II.
_POTENTIALS = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
# The electrode on the amplifier's plus input, and those joined to its minus input.
_WIRING = {
    "I": (_LEFT_ARM, [_RIGHT_ARM]),
    "II": (_LEFT_LEG, [_RIGHT_ARM]),
    "III": (_LEFT_LEG, [_LEFT_ARM]),
    "aVR": (_RIGHT_ARM, [_LEFT_ARM, _LEFT_LEG]),
    "aVL": (_LEFT_ARM, [_RIGHT_ARM, _LEFT_LEG]),
    "aVF": (_LEFT_LEG, [_RIGHT_ARM, _LEFT_ARM]),
}
LEADS = tuple(_WIRING)

_OHMS = (1e2, 1e8)


@dataclass(frozen=True)
class WilsonNetwork(Block):
    """A resistor from each limb to the central terminal, which lies at Σ (v / R) / Σ (1 / R).

    An augmented lead is one limb against that terminal, with the limb's own resistor taken out.
    """

    right_arm: float = parameter(10e3, "Ω", _OHMS, ASSUMED, "to the central terminal")
    left_arm: float = parameter(10e3, "Ω", _OHMS, ASSUMED, "to the central terminal")
    left_leg: float = parameter(10e3, "Ω", _OHMS, ASSUMED, "to the central terminal")

    def weights(self, lead: str) -> tuple[float, float]:
        """How much of lead I, and how much of lead II, make up `lead`."""
        wiring = {name.lower(): each for name, each in _WIRING.items()}.get(lead.strip().lower())
        if wiring is None:
            raise BioadcError(f"there is no limb lead {lead!r}; choose from {', '.join(LEADS)}")
        plus, minus = wiring
        conductances = 1 / np.array([self.right_arm, self.left_arm, self.left_leg])
        terminal = np.average(_POTENTIALS[minus], axis=0, weights=conductances[minus])
        first, second = _POTENTIALS[plus] - terminal
        return float(first), float(second)
