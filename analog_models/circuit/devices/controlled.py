"""E, F, G, H and B: sources that follow a weighted sum of voltages and currents."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Self

from bioadc.analog_models.circuit.devices.device import Device, Fields, System
from bioadc.analog_models.circuit.devices.sources import VoltageSource
from bioadc.analog_models.circuit.spice.cards import Card, Unsupported
from bioadc.analog_models.circuit.spice.expressions import Random
from bioadc.analog_models.circuit.spice.netlist import Element
from bioadc.analog_models.circuit.spice.sums import Sum
from bioadc.analog_models.circuit.spice.words import after_words, split
from bioadc.base.errors import BioadcError

BEHAVIOURAL = re.compile(r"^b|\s(poly\s*\(|(value|vol|cur|table|laplace|freq)\s*[={(])")

_FORMULA = re.compile(r"(v|i|value|vol|cur)\s*(?:=|(?=\{))(.+)")


def sets_voltage(card: Card) -> bool:
    """Else it gives a current."""
    if card.text[0] == "b":
        return not re.match(r"i\s*=", after_words(card, 3))
    return card.text[0] in "eh"


@dataclass(frozen=True, kw_only=True)
class ControlledSource(Device):
    """It gives `value` times `control`. Only a plain one, with no formula, takes mismatch."""

    control: Sum

    @classmethod
    def read(cls, element: Element) -> "ControlledSource":
        letter = element.card.text[0]
        if BEHAVIOURAL.search(element.card.text):
            return cls._read_formula(element)
        by_voltage = letter in "eg"
        fields = Fields(
            element, 4 if by_voltage else 2, 0 if by_voltage else 1, value_keys=(letter,)
        )
        if letter == "h":
            fields.refuse_copies()
        volts = tuple(zip(fields.nodes[2:], (1.0, -1.0), strict=False))
        return fields.device(
            _PlainSource,
            copies=1.0 if sets_voltage(element.card) else fields.copies(),
            value=fields.value(),
            control=Sum(volts, tuple((name, 1.0) for name in fields.others)),
        )

    @classmethod
    def _read_formula(cls, element: Element) -> Self:
        card, at = element.card, element.at
        try:
            if card.text[0] in "fh" or not (found := _FORMULA.fullmatch(after_words(card, 3))):
                raise ValueError
            given = Sum.parse(found[2], partial(at.scope.in_behavioural_source, card=card))
        except Random:
            raise
        except (ValueError, BioadcError):  # ngspice knows more functions than we do
            what = f"{card.head} is a behavioural source that is not a plain sum"
            raise card.error(what, Unsupported) from None
        if at.copies != 1:
            raise card.error(f"{card.head} is in an instance with m=", Unsupported)
        volts = tuple((at.node(node), weight) for node, weight in given.volts)
        currents = tuple((at.path + name, weight) for name, weight in given.currents)
        nodes = (*map(at.node, split(card)[0][1:3]), *(node for node, _ in volts))
        control = Sum(volts, currents, given.constant)
        return cls(name=element.name, card=card, nodes=nodes, control=control)

    @property
    def has_branch(self) -> bool:
        return sets_voltage(self.card)

    def stamp(self, system: System) -> None:
        terms = [(weight, system.volts(node)) for node, weight in self.control.volts]
        for name, weight in self.control.currents:
            sensed = sensed_device(system, name, self)
            terms += [(weight * each, row) for each, row in sensed.current(system)]
        outlet = self.stamp_branch(system) if self.has_branch else -system.across(self)
        gain = system.value(self.name) * self.copies
        for weight, row in terms:
            if gain:
                system.g.add(-gain * weight, outlet, row)
        if self.control.constant:
            system.sources[self.name] = self.control.constant * outlet


@dataclass(frozen=True, kw_only=True)
class _PlainSource(ControlledSource):
    value_name = "gain"

    def stamp(self, system: System) -> None:
        if self.control.currents:
            super().stamp(system)
            return
        # As one entry, so that the two nodes' weights cancel exactly where they should.
        outlet = self.stamp_branch(system) if self.has_branch else -system.across(self)
        if self.value:
            system.g.add(-system.value(self.name) * self.copies, outlet, system.across(self, 2))


def sensed_device(system: System, name: str, asked_by: Device) -> Device:
    try:
        return system.device(name, Device, asked_by)
    except BioadcError:  # most often it is meant to be one of these
        return system.device(name, VoltageSource, asked_by)
