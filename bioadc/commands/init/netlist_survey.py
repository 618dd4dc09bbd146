"""What a netlist's top level seems to hold, by its names and its levels."""

import re
from dataclasses import dataclass
from functools import cached_property

from bioadc.analog_models.circuit.devices.circuit import Circuit
from bioadc.analog_models.circuit.devices.sources import VoltageSource
from bioadc.analog_models.circuit.spice.words import GROUND
from bioadc.commands.init import net_names as names
from bioadc.commands.init.net_names import is_like, matching

_LEAST_SUPPLY_V, _SLOWEST_CLOCK_S = 1.5, 0.011
_HAS_AC = re.compile(r"\sac[\s=]+(?!0+(\.0*)?(\s|$))")
_HAS_SINE = re.compile(r"\ssine?\b")


@dataclass(frozen=True)
class Survey:
    """Every list has the likeliest first."""

    circuit: Circuit

    @cached_property
    def sources(self) -> dict[str, VoltageSource]:
        return {n: s for n, s in self.circuit.of_kind(VoltageSource).items() if "." not in n}

    @cached_property
    def nodes(self) -> list[str]:
        """Those that no source holds."""
        netlist = self.circuit.netlist
        pins = [
            node for name, each in netlist.instances.items() if "." not in name for node in each
        ]
        held = {self.node_of(name) for name, each in self.sources.items() if GROUND in each.nodes}
        found = dict.fromkeys([*self.circuit.nodes, *pins])
        return [node for node in found if "." not in node and node not in {*held, GROUND}]

    def node_of(self, source: str) -> str:
        plus, minus = self.sources[source].nodes
        return minus if plus == GROUND else plus

    def sources_like(self, pattern: str) -> list[str]:
        return [name for name in self.sources if is_like(pattern, name, self.node_of(name))]

    @cached_property
    def clocks(self) -> dict[str, float]:
        """Each one's period."""
        shapes = {name: each.waveform for name, each in self.sources.items() if each.waveform}
        periods = {n: w.period for n, w in shapes.items() if w.period <= _SLOWEST_CLOCK_S}
        named = self.sources_like(names.CLOCK)
        return dict(sorted(periods.items(), key=lambda each: (each[0] not in named, each[1])))

    @cached_property
    def inputs(self) -> list[str]:
        def score(name: str) -> int:
            text, named = self.sources[name].card.text, name in self.sources_like(names.INPUT)
            return 4 * named + 2 * bool(_HAS_AC.search(text)) + 2 * bool(_HAS_SINE.search(text))

        others = {*self.clocks, *self.sources_like(names.MAINS), *self.supplies}
        ranked = sorted(
            (name for name in self.sources if name not in others), key=score, reverse=True
        )
        return [name for name in ranked if score(name) == score(ranked[0]) > 0] or [
            name for name in ranked if not self.sources[name].value
        ]

    @cached_property
    def supplies(self) -> list[str]:
        named = self.sources_like(f"{names.SUPPLY}|{names.NEGATIVE_SUPPLY}|{names.GROUND}")
        others = [names.INPUT, names.MIDDLE, names.REFERENCE, names.BIAS, names.CLOCK]
        others = self.sources_like("|".join([*others, names.ENABLE, names.RESET]))
        return [
            name
            for name, each in self.sources.items()
            if each.value and GROUND in each.nodes and not _HAS_SINE.search(each.card.text)
            if name in named
            or (abs(each.value) >= _LEAST_SUPPLY_V and not each.waveform and name not in others)
        ]

    @cached_property
    def logic_high(self) -> float:
        levels = (level for n in (*self.clocks, *self.supplies) for level in self.sources[n].levels)
        return max(levels, default=1.0) or 1.0

    @cached_property
    def middle(self) -> float:
        """The level about which its signals swing."""
        if named := self.sources_like(names.MIDDLE):
            return self.sources[named[0]].value
        return self.sources[self.inputs[0]].value if self.inputs else 0.0

    @cached_property
    def idle(self) -> dict[str, str]:
        """The sources that stand at 0 V, by their nodes: the RTL may be meant to drive them."""
        still = (n for n, s in self.sources.items() if not (s.value or s.waveform or s.other_shape))
        return {self.node_of(name): name for name in still if name not in self.inputs[:1]}

    @cached_property
    def dac(self) -> list[str]:
        """From the lowest bit."""
        return [self.idle[node] for node in names.bus(names.DAC_BIT, self.idle)]

    def idle_like(self, pattern: str) -> list[str]:
        return [self.idle[node] for node in matching(pattern, self.idle)]

    @cached_property
    def word(self) -> list[str]:
        """From the top bit."""
        return names.bus(names.WORD_BIT, self.nodes)[::-1] if self.clocks else []

    @cached_property
    def has_xspice(self) -> bool:
        return any(each.card.text[0] == "a" for each in self.circuit.netlist.elements.values())

    @cached_property
    def decisions(self) -> list[str]:
        return matching(names.DECISION, self.nodes)

    @property
    def has_decision(self) -> bool:
        """Whether one comparator's bit is a plainer result than a word."""
        return bool(self.decisions and not matching(names.VALID, self.circuit.nodes))

    @property
    def is_sar(self) -> bool:
        return bool(self.dac and self.idle_like(names.SAMPLE))

    @property
    def is_converter(self) -> bool:
        if self.dac or self.idle_like(names.FEEDBACK):
            return True
        is_named = is_like(names.CONVERTER, self.circuit.deck.file.rpartition("/")[2].lower())
        return bool(self.clocks and (self.word or self.decisions or is_named))

    def voltage(self, node: str, about: float = 0.0) -> str:
        """Against its twin, if it has one."""
        if other := names.twin(node, self.nodes):
            return f"v({node}) - v({other})"
        return f"v({node}) {'-' if about > 0 else '+'} {abs(about):g}" if about else f"v({node})"

    @cached_property
    def outputs(self) -> list[str]:
        """By their names, or else the one that comes last."""
        named = (sorted(matching(pattern, self.nodes), key=len) for pattern in names.OUTPUTS)
        return next(filter(None, named), self.nodes[-1:])
