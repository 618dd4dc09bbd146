"""V and I: independent sources, with their waveforms and the noise that a design file gives."""

import re
from dataclasses import dataclass, replace
from typing import Self

from bioadc.analog_models.circuit.devices.device import Device, Fields, Matrix, Noise, System
from bioadc.analog_models.circuit.spice.cards import Unsupported
from bioadc.analog_models.circuit.spice.netlist import Element
from bioadc.analog_models.circuit.spice.waveforms import Waveform, pulse, pwl
from bioadc.base.errors import BioadcError

_SHAPES = ("pulse", "pwl", "sin", "sine", "exp", "sffm", "am", "trnoise", "trrandom", "external")
_KEYWORDS = ("dc", "ac", "distof1", "distof2", *_SHAPES)
#: Which of a shape's numbers is its level at time 0.
_FIRST_LEVEL = {"pulse": 0, "pwl": 1, "sin": 0, "sine": 0, "exp": 0, "sffm": 0}


@dataclass(frozen=True, kw_only=True)
class Source(Device):
    """A source that moves has a `waveform`, or else `other_shape` says why it has none.

    It carries noise of `density`² · (1 + `corner_hz` / f).
    """

    value_name = "dc"

    other_shape: BioadcError | None = None
    density: float = 0.0
    corner_hz: float = 0.0

    @classmethod
    def read(cls, element: Element) -> Self:
        text = re.sub(r"\b(dc|ac|pulse|pwl|sine?)\s*=", r"\1 ", element.card.text)
        text = re.sub(r"""\bfile\s*=\s*("[^"]*"|\S+)""", "", text)  # a table, which we do not read
        fields = Fields(replace(element, card=element.card.rewritten(text)), 2, needs=None)
        parts: dict[str, list[str]] = {"dc": []}
        latest = "dc"
        for word in fields.rest:
            if word in _KEYWORDS:
                parts.setdefault(latest := word, [])
            else:
                parts[latest].append(word)
        shapes = [shape for shape in parts if shape in _SHAPES]
        if len(parts["dc"]) > 1 or len(shapes) > 1:
            raise fields.card.error(f"cannot read the waveform of {fields.card.head}", Unsupported)
        shape = shapes[0] if shapes else ""
        levels = parts["dc"] or parts.get(shape, [])[_FIRST_LEVEL.get(shape, len(fields.rest)) :]
        value = element.value(levels[0]) if levels else 0.0
        delay, repeat = fields.take("td", 0.0), fields.take("r", -1.0)
        source = fields.device(cls, card=element.card, value=value, copies=cls._copies(fields))
        try:
            moves = _waveform(shape, parts[shape], delay, repeat, fields) if shape else value
        except BioadcError as reason:  # it does not matter if the bench takes this source over
            return replace(source, other_shape=reason)
        if isinstance(moves, Waveform):
            return replace(source, waveform=moves)
        return replace(source, value=moves, resting_value=value)

    #: The `dc` of a source whose waveform stands still at another level.
    resting_value: float | None = None

    @property
    def levels(self) -> tuple[float, ...]:
        return (self.value, *(self.waveform.levels if self.waveform else ()))

    def taken_over(self) -> Self:
        """With its DC value alone, as the input or a drive has."""
        value = self.value if self.resting_value is None else self.resting_value
        return replace(self, value=value, waveform=None, other_shape=None)

    def stamp(self, system: System) -> None:
        system.sources[self.name] = inlet = self._stamp_inlet(system)
        if self.density:
            white = self.density**2
            system.noises.append(Noise(self.name, inlet, white, white * self.corner_hz))

    def power_per_unit(self, system: System) -> Matrix:
        """The power that it gives, over its own level."""
        raise NotImplementedError

    def _stamp_inlet(self, system: System) -> Matrix:
        raise NotImplementedError

    @staticmethod
    def _copies(fields: Fields) -> float:
        return fields.copies()


@dataclass(frozen=True, kw_only=True)
class VoltageSource(Source):
    title = "voltage source"

    @property
    def has_branch(self) -> bool:
        return True

    def power_per_unit(self, system: System) -> Matrix:
        return -system.branch(self.name)

    def _stamp_inlet(self, system: System) -> Matrix:
        return self.stamp_branch(system)

    @staticmethod
    def _copies(fields: Fields) -> float:
        fields.refuse_copies()
        return 1.0


@dataclass(frozen=True, kw_only=True)
class CurrentSource(Source):
    def power_per_unit(self, system: System) -> Matrix:
        return -self.copies * system.across(self)

    def _stamp_inlet(self, system: System) -> Matrix:
        return -self.copies * system.across(self)


def _waveform(
    shape: str, words: list[str], delay: float, repeat: float, fields: Fields
) -> Waveform | float:
    """Its level instead, if it stands still."""
    numbers = [fields.element.value(word) for word in words]
    if shape in ("sin", "sine") and numbers[1:2] == [0]:
        return numbers[0]
    if shape == "pulse" and len(numbers) >= 2 and numbers[0] == numbers[1]:
        return numbers[0]
    if shape == "pulse":
        return pulse(numbers, fields.card)
    if shape == "pwl" and numbers:
        return pwl(numbers, delay, repeat, fields.card)
    raise fields.unsupported(f"has the waveform {shape.upper()}")
