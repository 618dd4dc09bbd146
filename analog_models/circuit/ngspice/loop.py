"""The ngspice solver: its transient in the loop, held at each edge until the RTL has answered."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.circuit.bench.lanes import reals
from bioadc.analog_models.circuit.bench.loop import (
    MOST_NODES,
    CircuitLoop,
    bench_params,
    bench_state,
)
from bioadc.analog_models.circuit.bench.step import (
    RUNAWAY,
    beyond_limits,
    drive_code,
    end_clock,
    read_knots,
    runs_away,
)
from bioadc.analog_models.circuit.bench.wiring import MOST_PIECES, SANE, Wiring
from bioadc.analog_models.circuit.devices.device import Matrix
from bioadc.analog_models.circuit.devices.switch import Switch
from bioadc.analog_models.circuit.ngspice.deck import flat_name, spelt
from bioadc.analog_models.circuit.ngspice.session import Ngspice, in_command
from bioadc.analog_models.circuit.ngspice.transient import (
    SupplyMeter,
    Transient,
    with_switching_instants,
)
from bioadc.analog_models.loop import Record, Status
from bioadc.base.errors import BioadcError

#: The fewest time points in a clock.
STEPS = 20

_NAME_BYTES = 2**15
_BRIDGED = "bioadc_bridged"


def step(s: Record, p: Record, pins: Record, feed: Record) -> Any:
    """Asks Python for each clock, which `attend` runs."""
    if not s.answered:
        if not read_knots(s, p, feed, s.knots, p.pieces):
            return Status.NEED_INPUT.value
        for index in range(p.drive_count):
            reals(p.codes)[index] = drive_code(p, p.drives, index)
        return Status.NEED_PYTHON.value
    s.answered = 0
    if runs_away(s, p, s.largest):
        return RUNAWAY
    clipped = beyond_limits(p) or abs(s.knots[0]) > p.full_scale
    end_clock(s, p, pins, p.outputs, p.sense_count, clipped)
    return Status.CONTINUE.value


@dataclass(kw_only=True)
class NgspiceLoop(CircuitLoop):
    """`start` has each node's voltage at time 0, if the circuit is linear and so that is known."""

    #: For a linear netlist, and for any other, which converges less easily.
    options: ClassVar[tuple[str, str]] = "reltol=1e-5 chgtol=1e-16", "reltol=1e-4"

    start: dict[str, float]
    steps: int
    transient: Transient | None = None

    @classmethod
    def of(
        cls,
        wiring: Wiring,
        rng: np.random.Generator,
        start: dict[str, float],
        steps: int = STEPS,
        **more: Any,
    ) -> Self:
        chip = wiring.chip(rng)
        # Only the state comes back from a simulator's process, so the nodes' names are part of it.
        names, knots = np.zeros(_NAME_BYTES // 8, int), np.zeros(MOST_PIECES + 1)
        state = bench_state(answered=0, largest=0.0, names=names, knots=knots)
        params = bench_params(wiring, rng, codes=0, outputs=0)
        more.setdefault("chip", chip)
        return cls(
            step, wiring.pinout, state, params, wiring=wiring, start=start, steps=steps, **more
        )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._rest = self.wiring.circuit.devices[self.wiring.input].value
        self._rng = np.random.default_rng(self.params["key"][0])
        self._keep_names([node for node, _, _ in self.wiring.limits])

    @property
    def nodes(self) -> list[str]:
        return self.state["names"].tobytes().rstrip(b"\0").decode().split()

    def tables(self) -> dict[str, NDArray[Any]]:
        codes, outputs = np.zeros(len(self.wiring.drives)), np.zeros(len(self.wiring.senses) + 1)
        return {**super().tables(), "codes": codes, "outputs": outputs}

    def attend(self) -> None:
        wiring, state, tables = self.wiring, self.state[0], self.bound
        self.transient = self.transient or self._begin()
        drives = [
            drive.level(code) * self.chip.factors.get(drive.source, 1.0)
            for drive, code in zip(wiring.drives, tables["codes"].tolist(), strict=True)
        ]
        knots = self._rest + state["knots"][: wiring.pieces + 1]
        trace = self.transient.clock(knots.tolist(), drives)
        volts = tables["voltages"][: self._node_count]
        volts[:] = trace[-1, 1:][: len(volts)]
        lows, highs = state["lows"][: len(volts)], state["highs"][: len(volts)]
        np.fmin(lows, volts, out=lows)
        np.fmax(highs, volts, out=highs)
        state["largest"] = np.abs(volts[self._stores]).max(initial=0.0) + 0 * volts.sum()
        tables["outputs"][:-1] = self._sense_rows @ volts + self._sense_constants
        tables["outputs"][-1] = self._meter.mean_watts(trace, self.watched)
        self.finish(trace, tables["outputs"])
        state["answered"] = 1

    def close(self) -> None:
        if self.transient:
            self.transient.ngspice.close()

    def finish(self, trace: Matrix, outputs: Matrix) -> None:
        """The last word on the senses' margins, which lead `outputs`."""
        for index, sense in enumerate(self.wiring.senses):
            if sense.noise:
                outputs[index] += sense.noise * self._rng.standard_normal()

    def also_watched(self) -> list[str]:
        """Beyond the nodes whose swings are kept. If there is any, each clock is traced."""
        return self._meter.names

    def _begin(self) -> Transient:
        wiring, circuit = self.wiring, self.wiring.circuit
        self._meter = SupplyMeter(circuit, wiring.supplies)
        needed = [*self.nodes, *(node for sense in wiring.senses for node in sense.probe.nodes)]
        ngspice, bridges = self._loaded([]), {}
        if circuit.unknown:
            digital = dict.fromkeys(n for n in needed if spelt(n) in ngspice.call("event_nodes"))
            bridges = {node: f"{_BRIDGED}{number}" for number, node in enumerate(digital)}
        if bridges:
            ngspice = self._loaded(self._bridge_lines(bridges))

        given = circuit.deck.from_rest or any(
            d.initial is not None for d in circuit.devices.values()
        )
        from_point = False
        if not (self.start or given):
            point = [abs(v) for name, v in ngspice.final_values("op").items() if "#" not in name]
            from_point = bool(point) and max(point) <= SANE * wiring.largest_volts
        more = self.also_watched()
        transient = Transient(
            ngspice,
            1 / wiring.clock_hz,
            self.steps,
            with_switching_instants(circuit, wiring.waveforms(), 1 / wiring.clock_hz),
            from_point=from_point,
            traces=bool(more),
        )
        ours = {spelt(node): node for node in (*circuit.nodes, *needed)}
        others = [ours.get(node, node) for node in transient.nodes if not node.startswith(_BRIDGED)]
        nodes = self._keep_names([*needed, *sorted(others, key=lambda name: name.count("."))])
        if not {*needed} <= {*nodes}:
            raise BioadcError(f"sense and limits may name {MOST_NODES} nodes")
        self.watched = list(dict.fromkeys([*nodes, *more]))
        transient.check_nodes([node for node in needed if node not in bridges], wiring.deck.file)
        transient.watch([bridges.get(name, name) for name in self.watched])

        self._node_count = len(nodes)
        self._stores = [index for index, node in enumerate(nodes) if node in circuit.store_nodes]
        weights = [dict(sense.probe.volts) for sense in wiring.senses]
        self._sense_rows = np.array([[each.get(node, 0.0) for node in nodes] for each in weights])
        self._sense_constants = [sense.probe.constant - sense.offset for sense in wiring.senses]
        return transient

    def _loaded(self, more: list[str]) -> Ngspice:
        wiring = self.wiring
        initial = [f".ic v({node})={volts!r}" for node, volts in self.start.items() if volts]
        ngspice = Ngspice(
            wiring.circuit,
            dict.fromkeys(wiring.taken, "external"),
            [f".options {self.options[0 if self.start else 1]}"],
            [*initial, *more],
            seed=self.chip.seed,
        )
        ngspice.call("command", *self._alterations())
        halfway = {spelt(drive.source): drive.level(drive.top / 2) for drive in wiring.drives}
        ngspice.call("hold", spelt(wiring.input), self._rest, halfway)
        return ngspice

    def _bridge_lines(self, bridges: dict[str, str]) -> list[str]:
        """A digital node is read as 0 V, or else as twice the highest threshold."""
        thresholds = (sense.offset - sense.probe.constant for sense in self.wiring.senses)
        high, edge_s = max(1.0, 2 * max(thresholds)), 1e-4 / self.wiring.clock_hz
        return [
            f"abioadc [{' '.join(bridges)}] [{' '.join(bridges.values())}] {_BRIDGED}",
            f".model {_BRIDGED} dac_bridge(out_low=0 out_high={high!r} out_undef=0 "
            f"input_load=0 t_rise={edge_s!r} t_fall={edge_s!r})",
        ]

    def _keep_names(self, nodes: list[str]) -> list[str]:
        """As many of them as the state has room for."""
        nodes = list(dict.fromkeys(nodes))[:MOST_NODES]
        while len(text := " ".join(nodes).encode()) > _NAME_BYTES:
            nodes.pop()
        self.state["names"][0] = np.frombuffer(text.ljust(_NAME_BYTES, b"\0"), np.int64)
        return nodes

    def _alterations(self) -> list[str]:
        """Commands that make this chip of the netlist, with its pulses in step with the clock."""
        devices, commands = self.wiring.circuit.devices, []

        def alter(name: str, what: str | None, value: str) -> None:
            full = in_command(flat_name(name), devices[name].card)
            commands.append(f"alter @{full}[{what}] = {value}")

        for name, factor in self.chip.factors.items():
            device = devices[name]
            if isinstance(device, Switch):
                raise device.card.error("ngspice cannot vary one switch; narrow converter.mismatch")
            if name not in self.wiring.taken:
                alter(name, device.value_name, repr(device.value * factor))
        for name, shape in self.wiring.waveforms().items():
            given = devices[name].waveform
            if not (given and shape.cycle) or math.isclose(
                given.period, shape.period, rel_tol=1e-12
            ):
                continue
            if "pulse" not in shape.card.text:
                raise shape.card.error("for ngspice, give this period exactly, as {1/300k}")
            numbers = (
                *shape.levels[:2],
                shape.delay,
                *np.diff(shape.times)[[0, 2, 1]],
                shape.period,
            )
            alter(name, "pulse", f"[ {' '.join(f'{each:.17g}' for each in numbers)} ]")
        return commands
