"""A linear circuit's equations, with more states for its 1/f noise and its supplies' power."""

import math
from collections.abc import Mapping

from bioadc.analog_models.circuit.bench.wiring import Wiring
from bioadc.analog_models.circuit.devices.device import Matrix, Noise
from bioadc.analog_models.circuit.devices.sources import Source
from bioadc.analog_models.circuit.equations.nodal import Equations
from bioadc.analog_models.circuit.equations.noise import FLICKER, flicker_poles
from bioadc.analog_models.circuit.spice.cards import Unsupported

MOST_UNKNOWNS, MOST_STATES = 600, 150

_PAST_THE_CORNER = 30  # there, what is left of 1/f noise is 2 % of the white


class NativeEquations(Equations):
    """The state numbered `power_state` gathers the supplies' mean power over one clock."""

    def __init__(self, wiring: Wiring, factors: Mapping[str, float]) -> None:
        circuit = wiring.circuit
        if circuit.nonlinear:
            raise Unsupported(str(next(iter(circuit.nonlinear.values()))))
        poles = {
            name: flicker_poles(_PAST_THE_CORNER * corner_hz)
            for name, density, corner_hz in wiring.noises
            if density and corner_hz
        }
        spare = sum(len(hz) for hz, _ in poles.values()) + (1 if wiring.supplies else 0)
        super().__init__(circuit, factors, spare)
        self.refuse_over(self.size, MOST_UNKNOWNS, "nodes and branches")
        unused = iter(self.spare)
        for noise in [each for each in self.noises if each.flicker]:
            for hz, variance in zip(*poles[noise.name], strict=True):
                self._add_flicker_state(noise, next(unused), hz, noise.flicker * variance)
        if wiring.supplies:
            self._add_power_state(wiring, next(unused))
        self.refuse_over(len(self.states), MOST_STATES, "independent capacitors and inductors")
        self.power_state = len(self.states) - 1 if wiring.supplies else None

    def _add_flicker_state(self, noise: Noise, state: Matrix, hz: float, variance: float) -> None:
        """A first-order low-pass of white noise, which adds to the source."""
        omega = 2 * math.pi * hz
        self.c.add(1 / omega, state, state)
        self.g.add(1.0, state, state)
        self.g.add(-1.0, noise.inlet, state)
        self.noises.append(Noise(noise.name + FLICKER, state, white=4 * variance / omega))

    def _add_power_state(self, wiring: Wiring, state: Matrix) -> None:
        self.c.add(1 / wiring.clock_hz, state, state)
        for name in wiring.supplies:
            source = self.circuit.of_kind(Source)[name]
            if source.waveform or name in wiring.taken:
                raise source.card.error(f"the supply {name} is not constant", Unsupported)
            self.g.add(-self.value(name), state, source.power_per_unit(self))
