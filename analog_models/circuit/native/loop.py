"""The native solver: a table of exact steps, each found when its switch setting is first met."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.circuit.bench.lanes import LANES, WIDE, aligned, grouped
from bioadc.analog_models.circuit.bench.loop import CircuitLoop, bench_params, bench_state
from bioadc.analog_models.circuit.bench.step import SPARE_NORMALS, wire_table
from bioadc.analog_models.circuit.bench.wiring import Wiring
from bioadc.analog_models.circuit.devices.device import Matrix
from bioadc.analog_models.circuit.equations.noise import noise_columns
from bioadc.analog_models.circuit.equations.switching import Flags
from bioadc.analog_models.circuit.native import step as fast
from bioadc.analog_models.circuit.native.clocked import Clock, ClockedCircuit
from bioadc.base.errors import BioadcError
from bioadc.base.text import printable

MOST_SETTINGS, MOST_TABLE_BYTES = 10_000, 400 << 20

_DEAD = 1e-11  # a state that leaves less than this after a clock is dropped
_UNSEEN = 1e-7  # likewise, where it shows only in a node's swing
_ADDRESSES = ("settings", "kinds", "steerers", "knots", "results", "recents")
_SIZES = (
    "steerer_count",
    "state_count",
    "kind_count",
    "width",
    "lead",
    "result_groups",
    "is_small",
)


@lru_cache(maxsize=8)
def nominal_circuit(wiring: Wiring) -> ClockedCircuit:
    """Without mismatch. Raises what is wrong with the circuit, or `Unsupported`."""
    return ClockedCircuit(wiring, {})


def native_loop(wiring: Wiring, rng: np.random.Generator) -> "NativeLoop":
    chip = wiring.chip(rng)
    state = bench_state(
        **dict.fromkeys(("place", "memory", "steering", "row"), 0),
        tag=-1,
        last_row=-1,
        settings_met=0,
        states_kept=0,
        recent=np.zeros((fast.RECENT, 2), int),
    )
    params = bench_params(wiring, rng, **dict.fromkeys((*_ADDRESSES, *_SIZES), 0))
    return NativeLoop(fast.step, wiring.pinout, state, params, wiring=wiring, chip=chip)


@dataclass(kw_only=True)
class NativeLoop(CircuitLoop):
    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return {name: each for name, each in state.items() if name not in ("circuit", "table")}

    @cached_property
    def circuit(self) -> ClockedCircuit:
        if self.chip.factors:
            return ClockedCircuit(self.wiring, self.chip.factors)
        return nominal_circuit(self.wiring)

    @cached_property
    def table(self) -> "_Table":
        return _Table(self)

    @property
    def nodes(self) -> list[str]:
        return self.circuit.nodes

    def tables(self) -> dict[str, NDArray[Any]]:
        circuit = self.circuit
        self.params["steerer_count"] = len(circuit.steering)
        self.params["drive_count"] = len(circuit.analog)
        self.params["kind_count"] = len(circuit.schedule.kinds)
        self.params["lead"] = circuit.schedule.lead
        return {
            **super().tables(),
            **self.table.arrays,
            "drives": wire_table(circuit.analog, self.pinout),
            "steerers": wire_table(circuit.steering, self.pinout, packed=True),
            "kinds": circuit.schedule.kinds.astype(np.int64),
            "recents": self.state["recent"],
        }

    def attend(self) -> None:
        self.table.add_setting()

    def last_clocks(self, count: int) -> list[tuple[int, int]]:
        """The kind and the steering of each, oldest first."""
        numbers = np.arange(-count, 0) + self.state["clocks"][0]
        return [(int(a), int(b)) for a, b in self.state["recent"][0][numbers % fast.RECENT]]


class _Table:
    """The step keeps only `basis @ states`: what of them any setting so far has a use for."""

    def __init__(self, loop: NativeLoop) -> None:
        self._state, self._params = loop.state[0], loop.params[0]
        self._circuit = circuit = loop.circuit
        wiring, count = circuit.wiring, len(circuit.equations.states)
        self._start = circuit.states_at(nominal_circuit(wiring).start())
        self._high = circuit.switching.at_start  # like `_start`, for when the table is empty
        self._basis = np.zeros((0, count))
        self._remembering = np.zeros(len(circuit.equations.switches), bool)
        self._memories = {b"": 0}
        #: By row: the kind of clock, the steering, the switches before and after, and the matrix.
        self._met: dict[int, tuple[int, int, Flags, Flags, Matrix]] = {}
        self._bytes = 0

        most_noises = count + len(wiring.senses)
        self._vector = np.zeros(
            most_noises + wiring.pieces + 2 + count + LANES + len(circuit.analog)
        )
        self._knots = self._vector[most_noises:]
        self._knots[wiring.pieces + 1] = 1.0
        self._results = np.zeros(most_noises + 1 + 2 * LANES)
        self._rows = np.zeros((2**fast.TABLE_BITS, fast.ROW), np.int64)
        self.arrays = {"settings": self._rows, "knots": self._knots, "results": self._results}

    def add_setting(self) -> None:
        state, circuit = self._state, self._circuit
        kind, steering = int(state["tag"]) >> fast.MEMORY_BITS, int(state["steering"])
        last = self._met.get(int(state["last_row"]))
        high = last[3] if last else self._high
        with np.errstate(all="ignore"):
            clock = circuit.clock(kind, steering, high)
        self._refuse_blow_up(clock)

        needed = self._needed_states(clock)
        if len(needed) or (clock.remembering & ~self._remembering).any():
            self._start_over(needed, clock.remembering, high)
            return  # the step asks again, for a row of the emptied table
        matrix, volts_at, noises = self._matrix(clock)
        self._bytes += matrix.nbytes
        if len(self._met) >= MOST_SETTINGS or self._bytes > MOST_TABLE_BYTES:
            raise BioadcError(
                f"the switches of {circuit.wiring.deck.file} take over {len(self._met)} settings, "
                "which is the limit; drive a large array's plates by sources, not through switches"
            )
        addresses = matrix.ctypes.data, matrix[volts_at:].ctypes.data
        entry = steering, state["tag"], *addresses, noises, len(clock.watched)
        self._rows[state["row"]] = *entry, self._memory(clock.high)
        self._met[int(state["row"])] = kind, steering, high, clock.high, matrix
        state["settings_met"] = len(self._met)

    def _memory(self, high: Flags) -> int:
        return self._memories.setdefault(high[self._remembering].tobytes(), len(self._memories))

    def _needed_states(self, clock: Clock) -> Matrix:
        """What this clock uses of the states, beyond the basis."""
        count = self._basis.shape[1]
        uses = np.vstack([clock.transition, *(each * _DEAD / _UNSEEN for each in clock.watched)])[
            :, :count
        ]
        uses = uses / np.maximum(np.abs(uses).max(axis=1, keepdims=True, initial=0.0) / 1e3, 1.0)
        for _ in range(2):  # once leaves rounding errors that lean on the basis
            uses = uses - uses @ self._basis.T @ self._basis
        if np.abs(uses).max(initial=0.0) <= _DEAD:
            return self._basis[:0]
        sizes, directions = np.linalg.svd(uses, full_matrices=False)[1:]
        fresh = directions[sizes > _DEAD / 2]
        return np.linalg.qr(np.vstack([self._basis, fresh]).T)[0].T[len(self._basis) :]

    def _start_over(self, needed: Matrix, remembering: Flags, high: Flags) -> None:
        """Empty the table, as its matrices lack these states or its tags these switches."""
        state, kept, inputs = self._state, len(self._basis), self._circuit.wiring.pieces + 2
        if last := self._met.get(int(state["last_row"])):
            given, old, drives = np.split(self._knots, [inputs, inputs + len(self._slots())])
            before = [old[:kept] @ self._basis, given, drives[: len(self._circuit.analog)]]
            transition = self._circuit.clock(*last[:3]).transition[: len(self._start)]
            self._start = transition @ np.concatenate(before)
        self._results[kept : kept + len(needed)] = needed @ self._start
        self._basis = np.vstack([self._basis, needed])
        self._remembering |= remembering
        self._rows[:], self._bytes, self._high = 0, 0, high
        self._met.clear()
        self._memories.clear()
        state["memory"], state["tag"], state["last_row"] = self._memory(high), -1, -1
        state["states_kept"] = len(self._basis)

    def _is_small(self) -> bool:
        circuit, wiring = self._circuit, self._circuit.wiring
        sizes = wiring.pieces, len(circuit.analog), len(wiring.senses)
        return sizes == (1, 1, 1) and len(self._basis) <= fast.SMALL_STATES and not wiring.supplies

    def _slots(self) -> Matrix:
        """The basis, with rows of zeros for the states that a small circuit does not use."""
        spare = fast.SMALL_STATES - len(self._basis) if self._is_small() else 0
        return np.pad(self._basis, ((0, spare), (0, 0)))

    def _matrix(self, clock: Clock) -> tuple[Matrix, int, int]:
        """In the step's order; where the nodes' part starts; and how many noise values it takes."""
        basis, inputs = self._slots(), self._circuit.wiring.pieces + 2
        count, senses = basis.shape[1], len(self._circuit.wiring.senses)

        def columns(rows: Matrix) -> Matrix:
            states, given, drives = np.split(rows, [count, count + inputs], axis=1)
            return np.hstack([given, states @ basis.T, drives])

        keep = np.zeros((len(basis) + senses, count + senses))
        keep[: len(basis), :count], keep[len(basis) :, count:] = basis, np.eye(senses)
        noise = noise_columns(keep @ clock.noise_covariance @ keep.T, len(basis))
        draws, transition = noise.shape[1], columns(keep @ clock.transition)
        if (power := self._circuit.equations.power_state) is not None:
            transition = np.vstack([transition, columns(clock.transition[[power]])])
            noise = np.pad(noise, ((0, 1), (0, 0)))
        if self._is_small():
            noise = np.pad(noise, ((0, 0), (0, SPARE_NORMALS - draws)))
        params = self._params
        params["is_small"], params["state_count"] = self._is_small(), len(basis)
        params["width"], params["result_groups"] = transition.shape[1], -(-len(transition) // LANES)
        parts = [grouped(np.hstack([noise, transition]), LANES)]
        parts += [grouped(columns(each), WIDE) for each in clock.watched]
        return aligned(np.concatenate(parts)), len(parts[0]), draws

    def _refuse_blow_up(self, clock: Clock) -> None:
        sizes = np.nan_to_num(np.abs(clock.watched[-1]).max(axis=1), nan=np.inf, posinf=np.inf)
        if not (
            sizes.max(initial=0) < 1e30
            and np.isfinite(clock.noise_covariance + clock.transition.sum()).all()
        ):
            node = self._circuit.nodes[int(sizes.argmax())]
            raise BioadcError(
                printable(
                    f"the circuit in {self._circuit.wiring.deck.file} runs away within a clock, or "
                    f"has no solution, at node {node}; check its values and each amplifier's sign"
                )
            )
