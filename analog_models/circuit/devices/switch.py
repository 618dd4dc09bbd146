"""S: a switch that a voltage works, with the thermal noise of its resistance."""

from dataclasses import dataclass
from typing import Self

from bioadc.analog_models.circuit.devices.device import Device, Fields, Noise, System
from bioadc.analog_models.circuit.spice.cards import Unsupported
from bioadc.analog_models.circuit.spice.netlist import Element
from bioadc.analog_models.circuit.spice.words import split
from bioadc.base.errors import unknown


@dataclass(frozen=True, kw_only=True)
class Switch(Device):
    """Its last two nodes control it. Mismatch scales `ron`."""

    passive = True
    value_name = "ron"

    vt: float = 0.0
    vh: float = 0.0
    ron: float = 1.0
    roff: float = 1e12
    starts_on: bool = False

    @classmethod
    def read(cls, element: Element) -> Self:
        fields, models = Fields(element, 4, needs="a model"), element.at.models
        fields.refuse_copies()
        card, (name, *state) = fields.card, fields.rest
        if name not in models:
            raise card.error(str(unknown("model", name, models, otherwise="add a .model")))
        if state not in ([], ["on"], ["off"]):
            raise card.error(f"only ON or OFF may follow the model of {card.head}")
        (model, *_), scope = models[name]
        heading, pairs = split(model)
        if heading[2:] != ["sw"] or pairs.keys() - {"vt", "vh", "ron", "roff"}:
            raise model.error(f"{name} is no SW model of vt, vh, ron and roff", Unsupported)
        values = {key: scope.value(text, model) for key, text in pairs.items()}
        switch = fields.device(cls, **values, starts_on=state == ["on"])
        if min(switch.ron, switch.roff) <= 0:
            raise model.error("ron and roff must be above 0")
        return switch

    def stamp(self, system: System) -> None:
        across = system.across(self)
        system.switch_places[self.name] = place = system.g.add(1.0, across, across)
        system.noises.append(Noise(self.name, across, kelvin=system.kelvin, place=place))
