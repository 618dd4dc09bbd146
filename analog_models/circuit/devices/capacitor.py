"""C: a capacitor."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from bioadc.analog_models.circuit.devices.device import Device, Fields, Matrix, System
from bioadc.analog_models.circuit.spice.netlist import Element


@dataclass(frozen=True, kw_only=True)
class Capacitor(Device):
    passive = stores = True
    value_name = "capacitance"

    @classmethod
    def read(cls, element: Element) -> Self:
        fields = Fields(element, 2, value_keys=("c", "cap", "capacitance"))
        copies, value = fields.copies(), fields.value()
        return fields.device(cls, copies=copies, value=value, initial=fields.optional("ic"))

    @property
    def joins_by_charge(self) -> bool:
        return bool(self.value)

    def stamp(self, system: System) -> None:
        if self.value:
            across = system.across(self)
            system.c.add(system.value(self.name) * self.copies, across, across)

    def initial_charge(self, system: System, volts: Mapping[str, float], stores: Matrix) -> Matrix:
        across = volts.get(self.nodes[0], 0.0) - volts.get(self.nodes[1], 0.0)
        across = across if self.initial is None else self.initial
        return system.across(self) * system.value(self.name) * self.copies * across
