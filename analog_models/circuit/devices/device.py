"""What every device offers, and what it may ask of the equations that it is stamped into."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.circuit.spice.cards import Card, Unsupported
from bioadc.analog_models.circuit.spice.netlist import Element
from bioadc.analog_models.circuit.spice.waveforms import Waveform
from bioadc.analog_models.circuit.spice.words import split
from bioadc.base.errors import BioadcError

Matrix = NDArray[np.float64]
Kind = TypeVar("Kind", bound="Device")

_SPELT_OUT = ("vcvs", "vccs", "cccs", "ccvs")


@dataclass(frozen=True)
class Noise:
    """A noise source, which enters the equations by the column `inlet`.

    Its one-sided density is `white` + `flicker` / f. If it is thermal, 4 k `kelvin` times the
    conductance at `place` adds to that.
    """

    name: str
    inlet: Matrix
    white: float = 0.0
    flicker: float = 0.0
    kelvin: float = 0.0
    place: int = 0


class Stamps(Protocol):
    def add(self, value: float, rows: Matrix, columns: Matrix) -> int:
        """Adds `value` times their outer product, and gives the place of `value` among all."""


class System(Protocol):
    """C y' + G y = sources. A voltage or a current is a row: its weights on the unknowns y."""

    #: What a volt or an ampere of each source adds to the right-hand side.
    sources: dict[str, Matrix]
    noises: list[Noise]
    #: For each switch, the place of its conductance in `g`.
    switch_places: dict[str, int]
    kelvin: float
    nominal_kelvin: float

    @property
    def g(self) -> Stamps: ...

    @property
    def c(self) -> Stamps: ...

    def volts(self, node: str) -> Matrix: ...

    def across(self, device: "Device", first: int = 0) -> Matrix:
        """The voltage from its node number `first` to the next."""

    def branch(self, name: str) -> Matrix:
        """The current of a device that `has_branch`."""

    def value(self, name: str) -> float:
        """A device's value on this chip."""

    def device(self, name: str, kind: type[Kind], asked_by: "Device") -> Kind:
        """Another device, which has to be of this kind."""


@dataclass(frozen=True, kw_only=True)
class Device:
    """`value` is in ohms, farads or henries, or is a gain or a DC level.

    `copies` of it stand in parallel. `nodes` ends with the nodes that it only senses.
    """

    #: What a message calls it.
    title: ClassVar[str] = "element"
    #: Whether it neither gives power nor senses another device.
    passive: ClassVar[bool] = False
    #: Whether it holds energy, so that its nodes show a circuit that runs away.
    stores: ClassVar[bool] = False
    #: What ngspice calls its `value`; None if it takes no mismatch.
    value_name: ClassVar[str | None] = None

    name: str
    card: Card
    nodes: tuple[str, ...]
    value: float = 1.0
    copies: float = 1.0
    initial: float | None = None
    waveform: Waveform | None = None

    @classmethod
    def read(cls, element: Element) -> Self:
        """Raises `Unsupported` for what only ngspice can make sense of."""
        raise NotImplementedError

    def stamp(self, system: System) -> None:
        raise NotImplementedError

    @property
    def has_branch(self) -> bool:
        """Whether its current is an unknown of its own."""
        return False

    @property
    def joins_by_charge(self) -> bool:
        """Whether only the voltage between its nodes is a state, and not each node's own."""
        return False

    def current(self, system: System) -> list[tuple[float, Matrix]]:
        """The current into its first node, as weighted rows."""
        if not self.has_branch:
            raise self.card.error(f"the current of {self.card.head} is sensed", Unsupported)
        return [(1.0, system.branch(self.name))]

    def initial_charge(
        self, system: System, volts: Mapping[str, float], stores: Matrix
    ) -> Matrix | float:
        """Its part of C y with the nodes at `volts`, where `stores` is C."""
        return 0.0

    def stamp_branch(self, system: System) -> Matrix:
        """Let its current flow between its nodes, and start the equation of their voltage."""
        current, across = system.branch(self.name), system.across(self)
        system.g.add(1.0, across, current)
        system.g.add(1.0, current, across)
        return current


class Fields:
    """A card read as so many nodes, the names of so many other elements, and the rest.

    `value_keys` are the names under which the value may stand, as in `r=1k`.
    """

    def __init__(
        self,
        element: Element,
        nodes: int,
        others: int = 0,
        *,
        value_keys: tuple[str, ...] = (),
        needs: str | None = "a value",
    ) -> None:
        self.element, self.card = element, element.card
        words, self._pairs = split(element.card)
        words = [word for word in words[1:] if word not in _SPELT_OUT]
        self.nodes = tuple(map(element.at.node, words[:nodes]))
        self.others = tuple(element.at.path + word for word in words[nodes:][:others])
        self.rest = words[nodes + others :]
        self.rest += [self._pairs.pop(key) for key in value_keys if key in self._pairs]
        if len(words) < nodes + others or (needs and not self.rest):
            parts = [f"{nodes} nodes"] if nodes else []
            parts += ["the name of what it senses"] if others else []
            needed = f"{', '.join(parts)} and {needs or 'a value'}"
            raise self.card.error(f"{self.card.head} needs {needed}")

    def unsupported(self, what: str) -> BioadcError:
        return self.card.error(f"{self.card.head} {what}", Unsupported)

    def take(self, key: str, default: float) -> float:
        given = self.optional(key)
        return default if given is None else given

    def optional(self, key: str) -> float | None:
        return self.element.value(self._pairs.pop(key)) if key in self._pairs else None

    def value(self) -> float:
        if any(word in self.element.at.models for word in self.rest):
            raise self.unsupported("has a model")
        if len(self.rest) > 1:  # ngspice reads the rest of such a line, or refuses it
            raise self.unsupported(f"has {self.rest[1]} after its value")
        return self.element.value(self.rest[0])

    def copies(self) -> float:
        """Its own `m=`, times those of the instances around it."""
        if (copies := self.element.at.copies * self.take("m", 1.0)) <= 0:
            raise self.card.error(f"m of {self.card.head} must be above 0")
        return copies

    def refuse_copies(self) -> None:
        if self.element.at.copies != 1:
            raise self.unsupported("is in an instance with m=")

    def device(self, kind: type[Kind], **values: object) -> Kind:
        """Call it last: a pair that was not taken by then is not modelled."""
        for key, text in self._pairs.items():
            if not (key in ("tc", "tc1", "tc2", "dtemp") and re.fullmatch(r"[0., ]+", text)):
                raise self.unsupported(f"has {key}=")
        given = {"name": self.element.name, "card": self.card, "nodes": self.nodes} | values
        return kind(**given)  # type: ignore[arg-type]
