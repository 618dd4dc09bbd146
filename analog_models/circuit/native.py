"""The native solver: a table of exact steps, each found when its switch setting is first met."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.circuit import native_step as fast
from bioadc.analog_models.circuit.circuit_loop import HUGE, LARGE, CircuitLoop, circuit_state
from bioadc.analog_models.circuit.clocked import Clock, ClockedCircuit
from bioadc.analog_models.circuit.equations import MOST_UNKNOWNS, Matrix
from bioadc.analog_models.circuit.lanes import LANES, WIDE
from bioadc.analog_models.circuit.switching import Flags
from bioadc.analog_models.circuit.wiring import Drive, Wiring
from bioadc.analog_models.loop import record
from bioadc.analog_models.noise import draw_key
from bioadc.base.errors import BioadcError
from bioadc.base.text import printable
from bioadc.base.units import PS_PER_S

MOST_SETTINGS, MOST_TABLE_BYTES = 10_000, 400 << 20

_DEAD = 1e-11  # a state that leaves less than this after a clock is dropped
_UNSEEN = 1e-7  # likewise, where it shows only in a node's swing
_ADDRESSES = "pins settings kinds steerers drives senses limits"
_ADDRESSES += " knots results voltages lows highs recents"
_COUNTS = "steerer drive sense limit state kind"


@lru_cache(maxsize=8)
def nominal_circuit(wiring: Wiring) -> ClockedCircuit:
    """Without mismatch. Raises what is wrong with the circuit, or `Unsupported`."""
    return ClockedCircuit(wiring, {})


def native_loop(wiring: Wiring, rng: np.random.Generator) -> "NativeLoop":
    factors = wiring.chip(rng)
    state = circuit_state(
        **dict.fromkeys(("place", "memory", "steering", "row", "draws"), 0),
        tag=-1,
        last_row=-1,
        settings_met=0,
        states_kept=0,
        recent=np.zeros((fast.RECENT, 2), int),
    )
    params = record(
        period=PS_PER_S / wiring.clock_hz,
        key=draw_key(rng),
        pieces=wiring.pieces,
        full_scale=wiring.full_scale,
        large=LARGE * wiring.largest_volts,
        huge=HUGE * wiring.largest_volts,
        clk=wiring.pinout.fields.index("clk"),
        **dict.fromkeys(("width", "lead", "node_groups", "result_groups", *_ADDRESSES.split()), 0),
        **{f"{name}_count": 0 for name in _COUNTS.split()},
    )
    return NativeLoop(fast.step, wiring.pinout, state, params, wiring=wiring, factors=factors)


@dataclass(kw_only=True)
class NativeLoop(CircuitLoop):
    factors: Mapping[str, float] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        """The table is bound to addresses, so the process that runs the loop makes its own."""
        return {name: each for name, each in vars(self).items() if name not in ("circuit", "table")}

    @cached_property
    def circuit(self) -> ClockedCircuit:
        if self.factors:
            return ClockedCircuit(self.wiring, self.factors)
        return nominal_circuit(self.wiring)

    @cached_property
    def table(self) -> "_Table":
        return _Table(self)

    @property
    def nodes(self) -> list[str]:
        return self.circuit.nodes

    def compiled(self) -> tuple[int, ...]:
        self.table.bind(self)
        return super().compiled()

    def attend(self) -> None:
        self.table.add_setting()

    def fault(self, status: int) -> BioadcError:
        return self.runaway() if status == fast.RUNAWAY else super().fault(status)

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
        self._vector = np.zeros(most_noises + wiring.pieces + 2 + count + len(circuit.analog))
        self._knots = self._vector[most_noises:]
        self._knots[wiring.pieces + 1] = 1.0
        self._results = np.zeros(most_noises + LANES)
        self._rows = np.zeros((2**fast.TABLE_BITS, fast.ROW), np.int64)
        self._arrays: dict[str, NDArray[Any]] = {}

    def bind(self, loop: NativeLoop) -> None:
        circuit, wiring, place_of = self._circuit, loop.wiring, loop.pinout.fields.index

        def wires(drives: list[Drive], packed: bool) -> NDArray[np.int64]:
            places = packed * np.cumsum([0, *(each.bits for each in drives)])
            rows = [
                (place_of(d.pin), d.shift, d.top, at) for d, at in zip(drives, places, strict=False)
            ]
            return np.array(rows, np.int64)

        self._arrays = self._arrays or {
            "pins": loop.pins,
            "settings": self._rows,
            "kinds": circuit.schedule.kinds.astype(np.int64),
            "steerers": wires(circuit.steering, True),
            "drives": wires(circuit.analog, False),
            "senses": np.array([(place_of(s.pin), 0, ~(1 << s.bit), s.bit) for s in wiring.senses]),
            "limits": np.array(
                [(circuit.nodes.index(n), *span) for n, *span in wiring.limits], float
            ),
            "knots": self._knots,
            "results": self._results,
            "voltages": np.zeros(MOST_UNKNOWNS),
            "lows": loop.state["lows"],
            "highs": loop.state["highs"],
            "recents": loop.state["recent"],
        }
        for name, array in self._arrays.items():
            self._params[name] = array.ctypes.data
        for name in ("steerer", "drive", "sense", "limit", "kind"):
            self._params[f"{name}_count"] = len(self._arrays[f"{name}s"])
        self._params["node_groups"] = -(-len(circuit.nodes) // WIDE)
        self._params["lead"] = circuit.schedule.lead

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
        matrix, noises = self._matrix(clock)
        self._bytes += matrix.nbytes
        if len(self._met) >= MOST_SETTINGS or self._bytes > MOST_TABLE_BYTES:
            raise BioadcError(
                f"the switches of {circuit.wiring.deck.file} take over {len(self._met)} settings, "
                "which is the limit; drive a large array's plates by sources, not through switches"
            )
        entry = steering, state["tag"], matrix.ctypes.data, noises, len(clock.watched)
        self._rows[state["row"]] = *entry, self._memory(clock.high)
        self._met[int(state["row"])] = kind, steering, high, clock.high, matrix
        state["settings_met"] = len(self._met)

    def _memory(self, high: Flags) -> int:
        return self._memories.setdefault(high[self._remembering].tobytes(), len(self._memories))

    def _needed_states(self, clock: Clock) -> Matrix:
        """What this clock uses of the states, beyond the basis."""
        count = self._basis.shape[1]
        uses = np.vstack([clock.carry, *(each * _DEAD / _UNSEEN for each in clock.watched)])[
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
            given, old, drives = np.split(self._knots, [inputs, inputs + kept])
            before = [old @ self._basis, given, drives[: len(self._circuit.analog)]]
            carry = self._circuit.clock(*last[:3]).carry[: len(self._start)]
            self._start = carry @ np.concatenate(before)
        self._results[kept : kept + len(needed)] = needed @ self._start
        self._basis = np.vstack([self._basis, needed])
        self._remembering |= remembering
        self._rows[:], self._bytes, self._high = 0, 0, high
        self._met.clear()
        self._memories.clear()
        state["memory"], state["tag"], state["last_row"] = self._memory(high), -1, -1
        state["states_kept"] = self._params["state_count"] = len(self._basis)

    def _matrix(self, clock: Clock) -> tuple[Matrix, int]:
        """In the step's order, and how many noise values it takes."""
        basis, inputs = self._basis, self._circuit.wiring.pieces + 2
        count, senses = basis.shape[1], len(self._circuit.wiring.senses)

        def columns(rows: Matrix) -> Matrix:
            states, given, drives = np.split(rows, [count, count + inputs], axis=1)
            return np.hstack([given, states @ basis.T, drives])

        keep = np.zeros((len(basis) + senses, count + senses))
        keep[: len(basis), :count], keep[len(basis) :, count:] = basis, np.eye(senses)
        noise = _noise_columns(keep @ clock.spread @ keep.T, len(basis))
        carry = columns(keep @ clock.carry)
        self._params["width"], self._params["result_groups"] = (
            carry.shape[1],
            -(-len(carry) // LANES),
        )
        parts = [_grouped(np.hstack([noise, carry]), LANES)]
        parts += [_grouped(columns(each), WIDE) for each in clock.watched]
        return _aligned(np.concatenate(parts)), noise.shape[1]

    def _refuse_blow_up(self, clock: Clock) -> None:
        sizes = np.nan_to_num(np.abs(clock.watched[-1]).max(axis=1), nan=np.inf, posinf=np.inf)
        if not (
            sizes.max(initial=0) < 1e30 and np.isfinite(clock.spread + clock.carry.sum()).all()
        ):
            node = self._circuit.nodes[int(sizes.argmax())]
            raise BioadcError(
                printable(
                    f"the circuit in {self._circuit.wiring.deck.file} runs away within a clock, or "
                    f"has no solution, at node {node}; check its values and each amplifier's sign"
                )
            )


def _noise_columns(covariance: Matrix, states: int) -> Matrix:
    """Few columns R with R R' = covariance, by Cholesky's method: the states, then the senses."""
    left, whole, columns = covariance.copy(), np.diag(covariance), []
    for rows, negligible in ((range(states), 1e-11), (range(states, len(whole)), 1e-3)):
        for _ in rows:
            shares = np.diag(left) / np.maximum(whole, 1e-40)
            if shares[row := rows[int(shares[rows].argmax())]] > negligible:
                columns.append(left[row] / left[row, row] ** 0.5)
                left -= np.outer(columns[-1], columns[-1])
    return np.array(columns).reshape(-1, len(whole)).T


def _grouped(rows: Matrix, size: int) -> Matrix:
    """So many rows at a time, column by column."""
    padded = np.zeros((-(-len(rows) // size) * size, rows.shape[1]))
    padded[: len(rows)] = np.where(np.abs(rows) > 1e-100, rows, 0.0)
    return padded.reshape(-1, size, rows.shape[1]).transpose(0, 2, 1).ravel()


def _aligned(values: Matrix) -> Matrix:
    """A copy in which no group of lanes straddles two lines of the cache."""
    room = np.zeros(len(values) + LANES)
    copy = room[-(room.ctypes.data // 8) % LANES :][: len(values)]
    copy[:] = values
    return copy
