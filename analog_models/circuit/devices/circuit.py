"""A flat netlist read as devices."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import pairwise

from scipy.cluster.hierarchy import DisjointSet

from bioadc.analog_models.circuit.devices.capacitor import Capacitor
from bioadc.analog_models.circuit.devices.controlled import ControlledSource
from bioadc.analog_models.circuit.devices.device import Device, Kind
from bioadc.analog_models.circuit.devices.inductor import Coupling, Inductor
from bioadc.analog_models.circuit.devices.probed import ProbedDevice
from bioadc.analog_models.circuit.devices.resistor import Resistor
from bioadc.analog_models.circuit.devices.sources import CurrentSource, Source, VoltageSource
from bioadc.analog_models.circuit.devices.switch import Switch
from bioadc.analog_models.circuit.spice.cards import Card, Unsupported
from bioadc.analog_models.circuit.spice.deck import Deck
from bioadc.analog_models.circuit.spice.expressions import RANDOM, Random, Scope
from bioadc.analog_models.circuit.spice.netlist import Element, Netlist, Parameters, flatten
from bioadc.analog_models.circuit.spice.words import GROUND, split
from bioadc.base.errors import BioadcError, unknown

#: The linear devices, by the letter that starts their cards.
DEVICES: dict[str, type[Device]] = {
    "r": Resistor,
    "c": Capacitor,
    "l": Inductor,
    "k": Coupling,
    "v": VoltageSource,
    "i": CurrentSource,
    "s": Switch,
    **dict.fromkeys("befgh", ControlledSource),
}
_OTHERS = {
    **dict.fromkeys("jmqz", "a transistor"),
    **dict.fromkeys("optuy", "a transmission line"),
    "a": "an XSPICE model",
    "d": "a diode",
    "n": "a compiled model",
    "w": "a switch worked by a current",
}
_DRAWS = re.compile(rf"\b({'|'.join(RANDOM)})\s*\(")

#: For a source that carries noise: its name, its density and its 1/f corner.
SourceNoises = tuple[tuple[str, float, float], ...]


@dataclass(eq=False)
class Circuit:
    """`nonlinear` says why the native solver cannot run it, by the name of each cause.

    `unknown` says so for the causes of which we do not even know the nodes.
    """

    netlist: Netlist
    devices: dict[str, Device] = field(default_factory=dict)
    nonlinear: dict[str, BioadcError] = field(default_factory=dict)
    unknown: dict[str, BioadcError] = field(default_factory=dict)

    @property
    def deck(self) -> Deck:
        return self.netlist.deck

    @cached_property
    def nodes(self) -> list[str]:
        named = (node for each in self.devices.values() for node in each.nodes)
        return [node for node in dict.fromkeys(named) if node != GROUND]

    @cached_property
    def store_nodes(self) -> set[str]:
        return {node for each in self.devices.values() if each.stores for node in each.nodes}

    @property
    def loose_ends(self) -> list[str]:
        """Nodes that only one passive part touches; none if some elements were not read."""
        touched = Counter(node for each in self.devices.values() for node in each.nodes)
        ends = (node for each in self.devices.values() if each.passive for node in each.nodes)
        return [] if self.nonlinear else [n for n in ends if touched[n] == 1 and n != GROUND]

    @cached_property
    def islands(self) -> list[str]:
        """The nodes that nothing joins to ground or to an active part, as a dummy capacitor's."""
        groups = DisjointSet([GROUND, *self.nodes])
        for device in self.devices.values():
            is_live = device.card.text[0] not in "rc"
            for one, other in pairwise([*device.nodes, *([GROUND] if is_live else [])]):
                groups.merge(one, other)
        return [] if self.unknown else [n for n in self.nodes if not groups.connected(n, GROUND)]

    @cached_property
    def is_random(self) -> bool:
        """Whether a function such as `agauss` makes each chip another."""
        if any(isinstance(reason, Random) for reason in self.nonlinear.values()):
            return True
        return any(_draws(card, scope) for card, scope in self._cards_left_to_ngspice())

    def of_kind(self, kind: type[Kind]) -> dict[str, Kind]:
        return {name: each for name, each in self.devices.items() if isinstance(each, kind)}

    def _cards_left_to_ngspice(self) -> Iterator[tuple[Card, Scope]]:
        seen = set[Card]()
        for name in self.nonlinear.keys() & self.netlist.elements.keys():
            element = self.netlist.elements[name]
            models = (element.at.models.get(word) for word in element.card.text.split()[3:9])
            cards = [(each[0][0], each[1]) for each in models if each]
            yield from (
                each for each in [(element.card, element.at.scope), *cards] if each[0] not in seen
            )
            seen.update([element.card, *(card for card, _ in cards)])


def read_circuit(
    deck: Deck, parameters: Parameters = (), taken: tuple[str, ...] = (), noises: SourceNoises = ()
) -> Circuit:
    """The bench sets the sources in `taken`, so their own waveforms are dropped."""
    return _read_circuit(deck, deck.file, parameters, frozenset(taken), noises)


@lru_cache(maxsize=16)
def _read_circuit(
    deck: Deck, file: str, parameters: Parameters, taken: frozenset[str], noises: SourceNoises
) -> Circuit:
    netlist = flatten(deck, parameters)
    circuit = Circuit(netlist, nonlinear=dict(netlist.faults))
    circuit.unknown = {name: netlist.faults[name] for name in netlist.incomplete}
    for name, element in netlist.elements.items():
        try:
            device = _linear_device(element)
        except BioadcError as reason:
            circuit.nonlinear[name] = reason
            try:
                device = ProbedDevice.read(element)
            except BioadcError:
                circuit.unknown[name] = reason
                continue
        if isinstance(device, Source) and name in taken:
            device = device.taken_over()
        if isinstance(device, Source) and device.other_shape:
            circuit.nonlinear[name] = device.other_shape
        circuit.devices[name] = device
    for name, density, corner_hz in noises:
        if name not in (sources := circuit.of_kind(Source)):
            raise unknown(f"source in {file} to carry noise called", name, sources)
        circuit.devices[name] = replace(sources[name], density=density, corner_hz=corner_hz)

    # Beside a foundry's models, what is a fault is for ngspice to say.
    reasons = sorted(
        circuit.nonlinear.items(), key=lambda each: not isinstance(each[1], Unsupported)
    )
    circuit.nonlinear = dict(reasons)
    if reasons and not isinstance(reasons[0][1], Unsupported):
        raise reasons[0][1]
    if not (circuit.devices or reasons):
        raise BioadcError(
            f"{file} has no element outside a .subckt; `bioadc init {file}` writes a bench for it"
        )
    return circuit


def _linear_device(element: Element) -> Device:
    card = element.card
    if what := _OTHERS.get(card.text[0]):
        raise card.error(f"{card.head} is {what}", Unsupported)
    if card.text[0] not in DEVICES:
        raise card.error(f"{card.head[:40]} is not an element of SPICE; start a comment with *")
    return DEVICES[card.text[0]].read(element)


def _draws(card: Card, scope: Scope) -> bool:
    with suppress(BioadcError):
        for text in split(card)[1].values():
            try:
                scope.value(text, card)
            except Random:
                return True
            except BioadcError:
                if _DRAWS.search(text):
                    return True
    return False
