"""Devices that only ngspice models: transistors, diodes, and formulas that are not linear.

To learn how one acts on small signals, ngspice is given the device alone, with each of its inputs
held at a level. Here it says what its inputs and outputs are, and how its card reads when held.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from bioadc.analog_models.circuit.devices.controlled import (
    BEHAVIOURAL,
    sensed_device,
    sets_voltage,
)
from bioadc.analog_models.circuit.devices.device import Device, Matrix, System
from bioadc.analog_models.circuit.spice.cards import Card, Unsupported
from bioadc.analog_models.circuit.spice.netlist import Element
from bioadc.analog_models.circuit.spice.sums import PROBE
from bioadc.analog_models.circuit.spice.words import GROUND, after_words, node_named, split

#: By its letter: the fewest and the most terminals, and the pairs that its noise flows between.
_TERMINALS = {
    **dict.fromkeys("rd", (2, 2, ((0, 1),))),
    **dict.fromkeys("jz", (3, 3, ((0, 2),))),
    "m": (3, 4, ((0, 2),)),
    "n": (4, 4, ((0, 2),)),
    "q": (3, 4, ((0, 2), (1, 2))),
    "s": (4, 4, ((0, 1),)),
    "c": (2, 2, ()),
    **dict.fromkeys("befgh", (2, 2, ())),
}
_HAS_A_PAST = re.compile(r"(?<![\w.])(time|hertz|idt|sdt|delay|laplace|freq|poly)(?![\w.])")


@dataclass(frozen=True, kw_only=True)
class ProbedDevice(Device):
    """Its inputs are its terminals' voltages, and then what it senses.

    `sensed` has ("v", node) or ("i", element) for each of the latter. Its outputs are its
    terminals' currents, or its voltage if it `has_branch`.
    """

    terminals: tuple[str, ...]
    sensed: tuple[tuple[str, str], ...]
    noise_ports: tuple[tuple[int, int], ...]
    #: What follows the terminals on its card, with `v(#n)` for sensed value number n.
    rest: str

    @classmethod
    def read(cls, element: Element) -> Self:
        card, at = element.card, element.at
        if card.text[0] not in _TERMINALS or _HAS_A_PAST.search(after_words(card, 3)):
            raise card.error(f"{card.head} cannot be probed", Unsupported)
        fewest, most, noise_ports = _TERMINALS[card.text[0]]
        words = split(card)[0]
        counts = [n for n in range(fewest, most + 1) if {*words[n + 1 : n + 2]} & at.models.keys()]
        if len(words) <= fewest or (not counts and card.text[0] not in "rcbefgh"):
            raise card.error(f"{card.head} has no model that we find", Unsupported)
        count = counts[-1] if counts else fewest
        rest, sensed = _with_numbered_probes(_as_formula(card, count))
        terminals = tuple(map(at.node, words[1 : count + 1]))
        sensed = [(what, at.node(name) if what == "v" else at.path + name) for what, name in sensed]
        return cls(
            name=element.name,
            card=card,
            nodes=(*terminals, *(name for what, name in sensed if what == "v")),
            terminals=terminals,
            sensed=tuple(sensed),
            noise_ports=noise_ports,
            rest=rest,
        )

    @property
    def has_branch(self) -> bool:
        return self.card.text[0] in "beh" and sets_voltage(self.card)

    @property
    def held_terminals(self) -> int:
        """A source of a voltage cannot be held by another, so it stands between a node and 0."""
        return 0 if self.has_branch else len(self.terminals)

    def held_card(self, input_node: Callable[[int], str], output_node: str) -> Card:
        """With input number n on `input_node(n)`."""
        held = self.held_terminals
        rest = re.sub(r"#(\d+)", lambda found: input_node(held + int(found[1])), self.rest)
        nodes = [*map(input_node, range(held))] or [output_node, GROUND]
        letter = {"f": "g", "h": "e"}.get(self.card.text[0], "")
        return self.card.rewritten(" ".join([letter + self.card.head, *nodes, rest]))

    def stamp(self, system: System) -> None:
        if self.has_branch:
            self.stamp_branch(system)

    def input_rows(self, system: System) -> list[Matrix]:
        rows = [system.volts(node) for node in self.terminals[: self.held_terminals]]
        for what, name in self.sensed:
            if what == "v":
                rows.append(system.volts(name))
            else:
                terms = sensed_device(system, name, self).current(system)
                rows.append(sum((weight * row for weight, row in terms), 0 * terms[0][1]))
        return rows

    def output_rows(self, system: System) -> list[Matrix]:
        """The equations that each output adds to."""
        if self.has_branch:
            return [-system.branch(self.name)]
        return [system.volts(node) for node in self.terminals]


def _as_formula(card: Card, terminals: int) -> str:
    """What follows its terminals. A plain controlled source is written as a formula too."""
    letter, rest = card.text[0], after_words(card, terminals + 1)
    if letter not in "efgh" or BEHAVIOURAL.search(card.text):
        return rest
    words, pairs = split(card)
    if pairs or len(words) != (6 if letter in "eg" else 5):
        raise card.error(f"{card.head} cannot be probed", Unsupported)
    control = f"v({words[3]},{words[4]})" if letter in "eg" else f"i({words[3]})"
    return f"value={{({words[-1].strip('''{}' ''')})*{control}}}"


def _with_numbered_probes(text: str) -> tuple[str, list[tuple[str, str]]]:
    numbers: dict[tuple[str, str], int] = {}

    def numbered(found: re.Match[str]) -> str:
        names = [node_named(name) for name in found.groups()[1:] if name]
        held = [
            GROUND if name == GROUND else f"#{numbers.setdefault((found[1], name), len(numbers))}"
            for name in names
        ]
        return f"v({','.join(held)})"

    return PROBE.sub(numbered, text), list(numbers)
