"""L and K: an inductor, and the coupling of two."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from bioadc.analog_models.circuit.devices.device import Device, Fields, Matrix, System
from bioadc.analog_models.circuit.spice.netlist import Element


@dataclass(frozen=True, kw_only=True)
class Inductor(Device):
    title = "inductor"
    passive = stores = True
    value_name = "inductance"

    @classmethod
    def read(cls, element: Element) -> Self:
        fields = Fields(element, 2, value_keys=("l",))
        copies, value = fields.copies(), fields.value()
        return fields.device(cls, copies=copies, value=value, initial=fields.optional("ic"))

    @property
    def has_branch(self) -> bool:
        return True

    def henries(self, system: System) -> float:
        return system.value(self.name) / self.copies

    def stamp(self, system: System) -> None:
        current = self.stamp_branch(system)
        if self.value:
            system.c.add(-self.henries(system), current, current)

    def initial_charge(self, system: System, volts: Mapping[str, float], stores: Matrix) -> Matrix:
        return stores @ system.branch(self.name) * (self.initial or 0.0) * self.copies


@dataclass(frozen=True, kw_only=True)
class Coupling(Device):
    inductors: tuple[str, ...]

    @classmethod
    def read(cls, element: Element) -> Self:
        fields = Fields(element, 0, 2, value_keys=("k",))
        fields.refuse_copies()
        return fields.device(cls, value=fields.value(), inductors=fields.others)

    def stamp(self, system: System) -> None:
        one, other = (system.device(name, Inductor, self) for name in self.inductors)
        mutual = self.value * abs(one.henries(system) * other.henries(system)) ** 0.5
        system.c.add(-mutual, system.branch(one.name), system.branch(other.name))
        system.c.add(-mutual, system.branch(other.name), system.branch(one.name))
