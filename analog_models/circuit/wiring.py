"""A netlist with all that ties it to a digital half: what both solvers are given."""

import hashlib
import math
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import numpy as np

from bioadc.analog_models.circuit.cards import Deck
from bioadc.analog_models.circuit.netlist import Netlist, Parameters, flatten
from bioadc.analog_models.circuit.waveforms import Waveform
from bioadc.analog_models.loop import Pinout
from bioadc.analog_models.noise import draw_key

MOST_PIECES = 32

_KNOTS_HZ = 40e3
_MAY_MISMATCH = "rclefghvis"


@dataclass(frozen=True)
class Probe:
    """A sum of node voltages, each with its sign, and a constant."""

    terms: tuple[tuple[str, float], ...]
    constant: float = 0.0


@dataclass(frozen=True)
class Drive:
    """A source that follows `bits` bits of a pin from `shift` up. 0 bits: all, however many."""

    source: str
    pin: str
    low: float
    high: float
    shift: int = 0
    bits: int = 0

    @property
    def top(self) -> int:
        return 2 ** max(self.bits, 1) - 1

    def level(self, code: float) -> float:
        return self.low + (self.high - self.low) * code / self.top


@dataclass(frozen=True)
class Sense:
    """A bit of a pin that is 1 where the probe, with noise of `noise` rms, is above `offset`."""

    pin: str
    bit: int
    probe: Probe
    noise: float = 0.0
    offset: float = 0.0


@dataclass(frozen=True)
class Wiring:
    """`limits` has a node's lowest and highest voltage; `mismatch` a pattern's relative sigma."""

    deck: Deck
    parameters: Parameters
    input: str
    clock_hz: float
    full_scale: float
    drives: tuple[Drive, ...]
    senses: tuple[Sense, ...]
    mismatch: tuple[tuple[str, float], ...] = ()
    limits: tuple[tuple[str, float, float], ...] = ()
    noisy: bool = True

    @property
    def netlist(self) -> Netlist:
        return flatten(self.deck, self.parameters, self.taken)

    @property
    def taken(self) -> list[str]:
        return [self.input, *(drive.source for drive in self.drives)]

    @property
    def pinout(self) -> Pinout:
        return Pinout(
            data=tuple(dict.fromkeys(sense.pin for sense in self.senses)),
            outputs=tuple(dict.fromkeys(drive.pin for drive in self.drives)),
        )

    @property
    def pieces(self) -> int:
        """Into how many straight lines the input is cut in each clock."""
        return min(math.ceil(_KNOTS_HZ / self.clock_hz), MOST_PIECES)

    @property
    def largest_volts(self) -> float:
        """Of any source: the scale by which a node's voltage is sane or not."""
        elements = self.netlist.elements
        levels = [1.0, self.full_scale]
        for each in elements.values():
            if each.kind == "v":
                levels += [each.value, *(each.waveform.levels if each.waveform else ())]
        for drive in self.drives:
            levels += [drive.low, drive.high] * (drive.source[0] == "v")
        return max(map(abs, levels))

    def waveforms(self) -> dict[str, Waveform]:
        elements = self.netlist.elements.items()
        return {name: e.waveform.fitted(self.clock_hz) for name, e in elements if e.waveform}

    def ideal(self) -> "Wiring":
        """Several comparators keep their offsets, which may be a flash converter's thresholds."""
        keep = len(self.senses) > 1
        senses = tuple(replace(each, noise=0.0, offset=each.offset * keep) for each in self.senses)
        return replace(self, senses=senses, mismatch=(), noisy=False)

    def matching(self, pattern: str) -> list[str]:
        """By the name with or without its instance's path."""
        return [
            name
            for name, element in self.netlist.elements.items()
            if element.kind in _MAY_MISMATCH and name != self.input
            if not (element.waveform or element.sum)
            if pattern == name
            or any(fnmatchcase(each, pattern) for each in (name, name.rpartition(".")[2]))
        ]

    def chip(self, rng: np.random.Generator) -> dict[str, float]:
        """A factor for each element. It rests on the element's name, and not on its neighbours."""
        key = draw_key(rng)
        sigmas = {name: sigma for each, sigma in self.mismatch for name in self.matching(each)}
        factors = {}
        for name, sigma in sigmas.items():
            own = np.random.default_rng([key, *hashlib.sha256(name.encode()).digest()[:8]])
            factors[name] = max(1 + sigma * own.standard_normal(), 0.01)
        return factors
