"""A netlist with all that ties it to a digital half: what every solver is given."""

import hashlib
import math
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import numpy as np

from bioadc.analog_models.circuit.devices.circuit import Circuit, SourceNoises, read_circuit
from bioadc.analog_models.circuit.devices.sources import VoltageSource
from bioadc.analog_models.circuit.spice.deck import Deck
from bioadc.analog_models.circuit.spice.netlist import Parameters
from bioadc.analog_models.circuit.spice.sums import Sum
from bioadc.analog_models.circuit.spice.waveforms import Waveform
from bioadc.analog_models.loop import Pinout
from bioadc.analog_models.noise import draw_key

MOST_PIECES = 32
#: A node beyond so many times the largest source does not start from its operating point.
SANE = 1.5

_KNOTS_HZ = 40e3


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
    probe: Sum
    noise: float = 0.0
    offset: float = 0.0


@dataclass(frozen=True)
class Chip:
    """A factor for each device that has mismatch, and a seed for the netlist's own random values.

    With the seed 0, those values are their means.
    """

    factors: dict[str, float]
    seed: int = 0


@dataclass(frozen=True)
class Wiring:
    """`limits` has a node's lowest and highest voltage, and `mismatch` a pattern's relative sigma.

    The mean power of the sources in `supplies` is the circuit's.
    """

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
    supplies: tuple[str, ...] = ()
    noises: SourceNoises = ()

    @property
    def circuit(self) -> Circuit:
        return read_circuit(self.deck, self.parameters, self.taken, self.noises)

    @property
    def taken(self) -> tuple[str, ...]:
        return (self.input, *(drive.source for drive in self.drives))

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
        sources = self.circuit.of_kind(VoltageSource)
        levels = [1.0, self.full_scale, *(level for s in sources.values() for level in s.levels)]
        for drive in self.drives:
            if drive.source in sources:
                levels += [drive.low, drive.high]
        return max(map(abs, levels))

    def waveforms(self) -> dict[str, Waveform]:
        devices = self.circuit.devices.items()
        return {name: d.waveform.in_step_with(self.clock_hz) for name, d in devices if d.waveform}

    def ideal(self) -> "Wiring":
        """Several comparators keep their offsets, which may be a flash converter's thresholds."""
        keep = len(self.senses) > 1
        senses = tuple(replace(each, noise=0.0, offset=each.offset * keep) for each in self.senses)
        return replace(self, senses=senses, mismatch=(), noisy=False, noises=())

    def matching(self, pattern: str) -> list[str]:
        """By the name with or without its instance's path."""
        return [
            name
            for name, device in self.circuit.devices.items()
            if device.value_name and not device.waveform and name != self.input
            if pattern == name
            or any(fnmatchcase(each, pattern) for each in (name, name.rpartition(".")[2]))
        ]

    def chip(self, rng: np.random.Generator) -> Chip:
        """A device's factor rests on its name, and not on its neighbours."""
        key = draw_key(rng)
        sigmas = {name: sigma for each, sigma in self.mismatch for name in self.matching(each)}
        factors = {}
        for name, sigma in sigmas.items():
            own = np.random.default_rng([key, *hashlib.sha256(name.encode()).digest()[:8]])
            factors[name] = max(1 + sigma * own.standard_normal(), 0.01)
        return Chip(factors, 1 + key % (2**31 - 2) if self.noisy and self.circuit.is_random else 0)
