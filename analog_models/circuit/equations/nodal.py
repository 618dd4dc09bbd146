"""The nodal equations of a netlist, C y' + G y = sources, and what follows from their shape.

An unknown is a node's voltage or a branch's current. A node that capacitors join to others, but
not to ground, is counted from the first node of that island. So C has exact zeros in the row and
column of each island, and the unknowns that C does touch are the circuit's states.
"""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from bioadc.analog_models.circuit.devices.circuit import Circuit
from bioadc.analog_models.circuit.devices.device import Device, Kind, Matrix, Noise
from bioadc.analog_models.circuit.devices.switch import Switch
from bioadc.analog_models.circuit.spice.cards import Unsupported
from bioadc.analog_models.circuit.spice.sums import Sum
from bioadc.analog_models.circuit.spice.words import GROUND
from bioadc.base.errors import BioadcError, unknown
from bioadc.base.text import printable
from bioadc.base.units import BOLTZMANN

MOST_UNKNOWNS = 2500


class Stamps:
    """A matrix as a list of entries, which the solver adds up without rounding."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._entries: list[tuple[np.intp, np.intp, float, int]] = []
        self.values: list[float] = []

    def add(self, value: float, rows: Matrix, columns: Matrix) -> int:
        """Gives the place of `value` among the values."""
        place = len(self.values)
        self.values.append(value)
        for row in np.flatnonzero(rows):
            for column in np.flatnonzero(columns):
                self._entries.append((row, column, rows[row] * columns[column], place))
        return place

    @cached_property
    def _table(self) -> Matrix:
        return np.array(self._entries, float).reshape(-1, 4)

    def entries(self, values: Iterable[float] | Matrix | None = None) -> Matrix:
        """A row, a column and a value on each line."""
        entries = self._table[:, :3].copy()
        entries[:, 2] *= np.asarray(self.values if values is None else values)[
            self._table[:, 3].astype(int)
        ]
        return entries

    def dense(self, values: Iterable[float] | Matrix | None = None) -> Matrix:
        rows, columns, weights = self.entries(values).T
        flat = (rows * self.size + columns).astype(int)
        return np.bincount(flat, weights, self.size**2).astype(float).reshape(self.size, -1)


class Equations:
    """Of one chip, whose devices are off by `factors`.

    A probed device stamps only its branch; `Linearisation` adds the rest. `spare` unknowns come
    last, and belong to no device.
    """

    def __init__(
        self, circuit: Circuit, factors: Mapping[str, float] | None = None, spare: int = 0
    ) -> None:
        if circuit.unknown:
            raise Unsupported(str(next(iter(circuit.unknown.values()))))
        self.circuit, self.factors, self.nodes = circuit, factors or {}, circuit.nodes
        self.kelvin, self.nominal_kelvin = circuit.netlist.kelvin, circuit.netlist.nominal_kelvin
        self.branches = [name for name, each in circuit.devices.items() if each.has_branch]
        self.size = size = len(self.nodes) + len(self.branches) + spare
        self.refuse_over(size, MOST_UNKNOWNS, "nodes and branches")
        units = np.eye(size)
        self._currents = dict(zip(self.branches, units[len(self.nodes) :], strict=False))
        self._volts = {GROUND: np.zeros(size), **dict(zip(self.nodes, units, strict=False))}
        self.spare = units[size - spare :]
        self._count_islands_from_their_first_node()

        self.g, self.c = Stamps(size), Stamps(size)
        self.sources: dict[str, Matrix] = {}
        self.noises: list[Noise] = []
        self.switch_places: dict[str, int] = {}
        for device in circuit.devices.values():
            device.stamp(self)
        self.switches = list(circuit.of_kind(Switch).values())
        self._on = np.array([1 / s.ron / self.factors.get(s.name, 1.0) for s in self.switches])
        self._off = np.array([1 / each.roff for each in self.switches])

    @cached_property
    def states(self) -> NDArray[np.int64]:
        return np.unique(self.c.entries()[:, 1]).astype(np.int64)

    @cached_property
    def noise_inputs(self) -> Matrix:
        """A column for each of `noises`."""
        return self.rows(each.inlet for each in self.noises).T

    def rows(self, rows: Iterable[Matrix]) -> Matrix:
        return np.array(list(rows)).reshape(-1, self.size)

    def volts(self, node: str) -> Matrix:
        if node not in self._volts:
            raise unknown(f"node in {self.circuit.deck.file} called", node, self.nodes)
        return self._volts[node]

    def across(self, device: Device, first: int = 0) -> Matrix:
        return self.volts(device.nodes[first]) - self.volts(device.nodes[first + 1])

    def branch(self, name: str) -> Matrix:
        return self._currents[name]

    def probe(self, probe: Sum) -> Matrix:
        """Without its constant."""
        return sum((weight * self.volts(node) for node, weight in probe.volts), np.zeros(self.size))

    def value(self, name: str) -> float:
        return self.circuit.devices[name].value * self.factors.get(name, 1.0)

    def device(self, name: str, kind: type[Kind], asked_by: Device) -> Kind:
        if not isinstance(found := self.circuit.devices.get(name), kind):
            known = self.circuit.of_kind(kind)
            raise asked_by.card.error(str(unknown(kind.title, name, known, otherwise="add one")))
        return found

    def unknowns_of(self, values: Matrix) -> Matrix:
        """From the voltages of `nodes` and the currents of `branches`, along the last axis."""
        return values @ self._from_values.T

    @cached_property
    def _from_values(self) -> Matrix:
        measured = self.rows([*map(self.volts, self.nodes), *self._currents.values()])
        count = len(measured)
        # A node counts from its island's first, which counts from ground: so 2 I - M inverts M.
        return np.eye(self.size, count) @ (2 * np.eye(count) - measured[:, :count])

    def conductances(self, closed: NDArray[np.bool_]) -> Matrix:
        """The values of `g` for one setting of the switches."""
        values = np.array(self.g.values)
        values[list(self.switch_places.values())] = np.where(closed, self._on, self._off)
        return values

    def white_noise(self, conductances: Matrix) -> Matrix:
        """The one-sided density of each of `noises`, in A²/Hz or V²/Hz."""
        return np.array(
            [n.white + 4 * BOLTZMANN * n.kelvin * conductances[n.place] for n in self.noises]
        )

    def check(self) -> None:
        """Refuse a circuit that has no one solution, whatever its values are."""
        rng = np.random.default_rng(0)
        g, c = (each.dense(rng.uniform(1, 2, len(each.values))) for each in (self.g, self.c))
        left, sizes, right = np.linalg.svd(g + c)
        free = right[sizes <= 1e-11 * sizes[0]]
        if len(free):
            unmet = left.T[sizes <= 1e-11 * sizes[0]]
            raise self._why_singular(free, unmet)

    def needs(self, rows: Matrix) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The equations and the unknowns that it takes to work out these sums of unknowns."""
        equation_of, graph = self._dependence
        needed = np.abs(rows).sum(axis=0) > 0
        while (more := needed | (graph.T @ needed)).sum() > needed.sum():
            needed = more
        return equation_of[needed], np.flatnonzero(needed)

    def follows(self, sources: Iterable[str]) -> NDArray[np.bool_]:
        """Which unknowns depend on any of these."""
        equation_of, graph = self._dependence
        moved = self.rows(self.sources[name] for name in sources)[:, equation_of].any(axis=0)
        while (more := moved | (graph @ moved)).sum() > moved.sum():
            moved = more
        return np.asarray(moved)

    def sources_in(self, equations: NDArray[np.intp]) -> list[str]:
        return [name for name, inlet in self.sources.items() if inlet[equations].any()]

    @cached_property
    def _dependence(self) -> tuple[NDArray[np.intp], sparse.csr_array]:
        entries = np.vstack([self.g.entries(), self.c.entries()])[:, :2].astype(np.int32)
        shape = (self.size, self.size)
        pattern = sparse.csr_array((np.ones(len(entries), bool), tuple(entries.T)), shape)
        equation_of = csgraph.maximum_bipartite_matching(pattern, perm_type="row")
        return equation_of, pattern[equation_of]

    def _why_singular(self, free: Matrix, unmet: Matrix) -> BioadcError:
        devices = self.circuit.devices
        loose = [node for node in self.nodes if np.abs(free @ self.volts(node)).max() > 1e-6]
        loop = [name for name, row in self._currents.items() if np.abs(free @ row).max() > 1e-6]
        if loop and not loose:
            return devices[loop[-1]].card.error(
                f"{', '.join(loop[:6])} form a loop of voltage sources; take one out, or put a "
                "resistor in the loop"
            )
        # What merely follows a floating node has an equation of its own.
        causes = [node for node in loose if np.abs(unmet @ self.volts(node)).max() > 1e-6]
        node = (causes or loose)[0]
        card = next(each.card for each in devices.values() if node in each.nodes)
        return card.error(
            f"the node {node} floats: nothing sets its voltage; check its name, or give it a "
            "path to ground"
        )

    def refuse_over(self, count: int, most: int, what: str) -> None:
        if count > most:
            text = f"{self.circuit.deck.file} has {count} {what}, and the limit is {most}"
            raise Unsupported(printable(text))

    def _count_islands_from_their_first_node(self) -> None:
        names = {name: index for index, name in enumerate(self._volts)}
        joined = np.zeros((len(names), len(names)), bool)
        for each in self.circuit.devices.values():
            if each.joins_by_charge:
                joined[names[each.nodes[0]], names[each.nodes[1]]] = True
        islands = csgraph.connected_components(joined, directed=False)[1]
        first: dict[int, Matrix] = {}
        for name, island in zip(names, islands, strict=True):
            if island in first:
                self._volts[name] = self._volts[name] + first[island]
            else:
                first[island] = self._volts[name]
