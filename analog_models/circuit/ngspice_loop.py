"""The ngspice solver: its transient, held at each clock edge until the RTL has answered."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bioadc.analog_models.circuit.cards import Unsupported
from bioadc.analog_models.circuit.circuit_loop import (
    HUGE,
    LARGE,
    LARGE_CLOCKS,
    CircuitLoop,
    circuit_state,
    read_knots,
)
from bioadc.analog_models.circuit.clocked import SANE
from bioadc.analog_models.circuit.elements import GROUND
from bioadc.analog_models.circuit.equations import MOST_UNKNOWNS
from bioadc.analog_models.circuit.native import nominal_circuit
from bioadc.analog_models.circuit.ngspice import Ngspice, in_command, spelt
from bioadc.analog_models.circuit.waveforms import EDGE
from bioadc.analog_models.circuit.wiring import MOST_PIECES, Wiring
from bioadc.analog_models.loop import Record, Status, edge_time, record
from bioadc.analog_models.noise import draw_key
from bioadc.base.errors import BioadcError, unknown
from bioadc.base.units import PS_PER_S, format_si

#: The fewest time points in a clock.
STEPS = 20

#: For a netlist that the native solver runs too, and for any other, which converges less easily.
_OPTIONS = ".options reltol=1e-5 chgtol=1e-16", ".options reltol=1e-4"
_RAMP = 1.5e-4  # of the longest step, in which a drive moves; ngspice merges instants at 5e-5
_MOST_CLOCKS = 1e8
_NAME_BYTES = 2**15
_VALUE_OF = {"r": "resistance", "c": "capacitance", "l": "inductance", "v": "dc", "i": "dc"}


def step(s: Record, p: Record, pins: Record, feed: Record) -> Status:
    """All the work is in `attend`, which leaves the pins set."""
    if s.answered:
        s.answered = 0
        return Status.CONTINUE
    if read_knots(s, feed, s.knots, p.pieces, pins.time, edge_time(s.clocks + 1, p.period)):
        return Status.NEED_PYTHON
    return Status.NEED_INPUT


def ngspice_loop(wiring: Wiring, rng: np.random.Generator, steps: int = STEPS) -> "NgspiceLoop":
    factors = wiring.chip(rng)
    # Only the state comes back from a simulator's process, so the nodes' names are part of it.
    state = circuit_state(
        answered=0, names=np.zeros(_NAME_BYTES // 8, int), knots=np.zeros(MOST_PIECES + 1)
    )
    params = record(
        period=PS_PER_S / wiring.clock_hz, key=draw_key(rng), steps=steps, pieces=wiring.pieces
    )
    return NgspiceLoop(step, wiring.pinout, state, params, wiring=wiring, factors=factors)


@dataclass(kw_only=True)
class NgspiceLoop(CircuitLoop):
    factors: Mapping[str, float] = field(default_factory=dict)
    _ngspice: Ngspice | None = None

    @property
    def nodes(self) -> list[str]:
        return self.state["names"].tobytes().rstrip(b"\0").decode().split()

    def attend(self) -> None:
        wiring, state, pins = self.wiring, self.state[0], self.pins[0]
        start, edge = int(pins["time"]), int((state["clocks"] + 1) * self.params["period"][0] + 0.5)
        request: Any = (
            (self._rest + state["knots"][: wiring.pieces + 1]).tolist(),
            [
                drive.level(int(pins[drive.pin]) >> drive.shift & drive.top)
                * self.factors.get(drive.source, 1.0)
                for drive in wiring.drives
            ],
            self._corners(int(state["clocks"])),
        )
        if self._ngspice is None:
            self._ngspice, request = self._start(request)
        answer = self._ngspice.ask(request)
        if answer is None:
            raise self._ngspice.failure(f"fails after {format_si(self.seconds, 's')}")
        volts = np.array(answer)
        lows, highs = state["lows"][: len(volts)], state["highs"][: len(volts)]
        np.fmin(lows, volts, out=lows)
        np.fmax(highs, volts, out=highs)
        largest = max((abs(answer[index]) for index in self._stores), default=0.0) / self._scale
        state["large_for"] = 0 if largest < LARGE else state["large_for"] + 1
        if state["large_for"] > LARGE_CLOCKS or largest > HUGE or not math.isfinite(sum(answer)):
            self._ngspice.close()
            raise self.runaway()

        for sense, terms in zip(wiring.senses, self._terms, strict=True):
            margin = sum(sign * answer[index] for index, sign in terms) + sense.probe.constant
            if sense.noise:
                margin += sense.noise * self._rng.standard_normal()
            decision = int(margin > sense.offset)
            pins[sense.pin] = pins[sense.pin] & ~(1 << sense.bit) | decision << sense.bit
        beyond = any(not low <= answer[index] <= high for index, low, high in self._limits)
        if beyond or abs(state["knots"][0]) > wiring.full_scale:
            state["clipped"] += edge - start
        pins["time"], pins["clk"], state["answered"] = edge, 1, 1
        state["clocks"] += 1

    def __post_init__(self) -> None:
        super().__post_init__()
        self._rest = self.wiring.netlist.elements[self.wiring.input].value
        self._scale = self.wiring.largest_volts
        self._waveforms = self.wiring.waveforms().values()
        self._rng = np.random.default_rng(self.params["key"][0])

    def _corners(self, clock: int) -> list[float]:
        """Of the pulses. ngspice sets each from the one before, and in a long run loses track."""
        start, stop = (each / self.wiring.clock_hz for each in (clock, clock + 1))
        return [time for each in self._waveforms for time in each.corners(start, stop).tolist()]

    def _start(self, first: Any) -> tuple[Ngspice, list[str]]:
        """Begin the transient, and say which of its vectors each clock is to give."""
        wiring, netlist = self.wiring, self.wiring.netlist
        try:
            start = nominal_circuit(wiring).start()
        except Unsupported:
            start = {}
        initial = [f".ic v({node})={volts!r}" for node, volts in start.items() if volts]
        sources = dict.fromkeys(wiring.taken, "external")
        ngspice = Ngspice(netlist, wiring.parameters, sources, [_OPTIONS[not start]], initial)
        ngspice.call("command", *self._changes())
        halfway = {spelt(drive.source): drive.level(drive.top / 2) for drive in wiring.drives}
        ngspice.call("hold", spelt(wiring.input), self._rest, halfway)

        given = netlist.deck.from_rest or any(
            e.initial is not None for e in netlist.elements.values()
        )
        from_point = False
        if not (start or given):
            point = [
                v[0] for name, v in ngspice.call("analyse", "op").items() if v and "#" not in name
            ]
            from_point = bool(point) and max(map(abs, point)) <= SANE * self._scale
        period = 1 / wiring.clock_hz
        longest = period / int(self.params["steps"][0])
        command = f"tran {EDGE * period!r} {_MOST_CLOCKS * period!r} 0 {longest!r}"
        ramp = min(max(_RAMP * longest, EDGE * period / 4), EDGE * period)
        vectors = ngspice.call("run", command + " uic" * (not from_point), period, ramp, first)
        if vectors is None:
            raise ngspice.failure("cannot start")
        return ngspice, self._choose(vectors)

    def _choose(self, vectors: list[str]) -> list[str]:
        wiring, elements = self.wiring, self.wiring.netlist.elements.values()
        named = {v[2:-1] if v[:2] in ("V(", "v(") else v: v for v in vectors if "#" not in v}
        needed = [
            node for sense in wiring.senses for node, _ in sense.probe.terms if node != GROUND
        ]
        needed += [node for node, _, _ in wiring.limits]
        for node in (*needed, *wiring.netlist.nodes):
            if spelt(node) in named:
                named[node] = named.pop(spelt(node))
        for node in needed:
            if node not in named:
                raise unknown(
                    f"node in {wiring.deck.file} called", node, named, otherwise="check it"
                )
        nodes = list(dict.fromkeys([*needed, *sorted(named, key=lambda name: name.count("."))]))
        nodes = nodes[:MOST_UNKNOWNS]
        while len(text := " ".join(nodes).encode()) > _NAME_BYTES:
            nodes.pop()
        if len(nodes) < len(set(needed)):
            raise BioadcError(f"sense and limits may name {MOST_UNKNOWNS} nodes")
        self.state["names"][0] = np.frombuffer(text.ljust(_NAME_BYTES, b"\0"), np.int64)
        stores = {node for each in elements if each.kind == "c" for node in each.nodes}
        self._stores = [index for index, node in enumerate(nodes) if node in stores]
        self._limits = [(nodes.index(node), low, high) for node, low, high in wiring.limits]
        self._terms = [
            [(nodes.index(node), sign) for node, sign in sense.probe.terms if node != GROUND]
            for sense in wiring.senses
        ]
        return [named[node] for node in nodes]

    def _changes(self) -> list[str]:
        """Commands that make this chip of the netlist, with its pulses in step with the clock."""
        elements, commands = self.wiring.netlist.elements, []

        def alter(name: str, what: str, value: str) -> None:
            full = f"{elements[name].kind}.{name}" if "." in name else name
            commands.append(f"alter @{in_command(full, elements[name].card)}[{what}] = {value}")

        for name, factor in self.factors.items():
            element = elements[name]
            if element.kind == "s":
                raise element.card.error(
                    "ngspice cannot vary one switch; narrow converter.mismatch"
                )
            if name not in self.wiring.taken:
                alter(name, _VALUE_OF.get(element.kind, "gain"), repr(element.value * factor))
        for name, shape in self.wiring.waveforms().items():
            given = elements[name].waveform
            if (
                given
                and shape.cycle
                and not math.isclose(given.period, shape.period, rel_tol=1e-12)
            ):
                if "pulse" not in shape.card.text:
                    raise shape.card.error("for ngspice, give this period exactly, as {1/300k}")
                numbers = (*shape.levels[:2], shape.delay, *np.diff(shape.times)[[0, 2, 1]])
                alter(
                    name, "pulse", f"[ {' '.join(f'{n:.17g}' for n in (*numbers, shape.period))} ]"
                )
        return commands
