"""R: a resistor, with its drift over temperature and its thermal noise."""

import math
from dataclasses import dataclass
from typing import Self

from bioadc.analog_models.circuit.devices.device import Device, Fields, Matrix, Noise, System
from bioadc.analog_models.circuit.spice.netlist import Element
from bioadc.base.units import ZERO_CELSIUS

_ZERO_OHMS = 1e-3  # as ngspice has it


@dataclass(frozen=True, kw_only=True)
class Resistor(Device):
    """`drift` is its tc1 and tc2. Without `kelvin` it has the circuit's temperature."""

    passive = True
    value_name = "resistance"

    noisy: bool = True
    kelvin: float | None = None
    drift: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def read(cls, element: Element) -> Self:
        fields = Fields(element, 2, value_keys=("r", "resistance"))
        celsius = fields.optional("temp")
        return fields.device(
            cls,
            copies=fields.copies(),
            value=fields.value() or _ZERO_OHMS,
            noisy=bool(fields.take("noisy", fields.take("noise", 1.0))),
            kelvin=None if celsius is None else celsius + ZERO_CELSIUS,
            drift=(fields.take("tc1", fields.take("tc", 0.0)), fields.take("tc2", 0.0)),
        )

    def stamp(self, system: System) -> None:
        across = system.across(self)
        place = system.g.add(self._siemens(system), across, across)
        if self.noisy and self.value > 0:
            system.noises.append(Noise(self.name, across, kelvin=self._kelvin(system), place=place))

    def current(self, system: System) -> list[tuple[float, Matrix]]:
        return [(self._siemens(system), system.across(self))]

    def _kelvin(self, system: System) -> float:
        return system.kelvin if self.kelvin is None else self.kelvin

    def _siemens(self, system: System) -> float:
        warmer = self._kelvin(system) - system.nominal_kelvin
        drift = 1 + self.drift[0] * warmer + self.drift[1] * warmer**2
        if not 0 < drift < math.inf:
            raise self.card.error(
                f"tc1 and tc2 leave {self.name} no resistance at this temperature"
            )
        return self.copies / (system.value(self.name) * drift)
