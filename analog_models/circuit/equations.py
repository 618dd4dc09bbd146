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

from bioadc.analog_models.circuit.cards import Unsupported
from bioadc.analog_models.circuit.elements import GROUND, Element
from bioadc.analog_models.circuit.netlist import Netlist
from bioadc.analog_models.circuit.wiring import Probe
from bioadc.base.errors import BioadcError, unknown
from bioadc.base.text import printable
from bioadc.base.units import BOLTZMANN

MOST_UNKNOWNS, MOST_STATES = 600, 150

Matrix = NDArray[np.float64]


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
    """Of one chip, whose elements are off by `factors`."""

    def __init__(self, netlist: Netlist, factors: Mapping[str, float] | None = None) -> None:
        if netlist.foreign:
            raise Unsupported(str(next(iter(netlist.foreign.values()))))
        self.netlist, self.factors = netlist, factors or {}
        elements, self.nodes = netlist.elements, netlist.nodes
        branches = [name for name, each in elements.items() if each.kind in "vehl"]
        self.size = size = len(self.nodes) + len(branches)
        self._refuse_over(size, MOST_UNKNOWNS, "nodes and branches")
        units = np.eye(size)
        self._currents = dict(zip(branches, units[len(self.nodes) :], strict=True))
        self._volts = {GROUND: np.zeros(size), **dict(zip(self.nodes, units, strict=False))}
        self._count_islands_from_their_first_node()

        self.g, self.c = Stamps(size), Stamps(size)
        #: What a volt or an ampere of each source adds to the right-hand side.
        self.sources: dict[str, Matrix] = {}
        self.switches = [name for name, each in elements.items() if each.kind == "s"]
        self._places: dict[str, int] = {}
        for name, element in elements.items():
            self._stamp(name, element)
        self.states = np.unique(self.c.entries()[:, 1]).astype(np.int64)
        self._refuse_over(len(self.states), MOST_STATES, "independent capacitors and inductors")

        models = [elements[name].switch for name in self.switches]
        self._on = 1 / np.array([m.ron for m in models]) / self._factors(self.switches)
        self._off = 1 / np.array([m.roff for m in models])
        self._switch_places = np.array([self._places[name] for name in self.switches], int)
        self.noisy = [n for n in self._places if elements[n].noisy and elements[n].value > 0]
        self._noisy_places = np.array([self._places[name] for name in self.noisy], int)
        self._two_kt = 2 * BOLTZMANN * np.array([self._kelvin(name) for name in self.noisy])
        #: Where the noise current of each of them enters.
        self.noise_inlets = self.rows(self.across(elements[name]) for name in self.noisy).T

    def rows(self, rows: Iterable[Matrix]) -> Matrix:
        return np.array(list(rows)).reshape(-1, self.size)

    def volts(self, node: str) -> Matrix:
        if node not in self._volts:
            raise unknown(f"node in {self.netlist.deck.file} called", node, self.nodes)
        return self._volts[node]

    def across(self, element: Element, first: int = 0) -> Matrix:
        return self.volts(element.nodes[first]) - self.volts(element.nodes[first + 1])

    def current(self, name: str) -> Matrix:
        return self._currents[name]

    def probe(self, probe: Probe) -> Matrix:
        return sum((sign * self.volts(node) for node, sign in probe.terms), np.zeros(self.size))

    def value(self, name: str) -> float:
        element, warmer = (
            self.netlist.elements[name],
            self._kelvin(name) - self.netlist.nominal_kelvin,
        )
        drift = 1 + element.drift[0] * warmer + element.drift[1] * warmer**2
        if not 0 < drift < np.inf:
            raise element.card.error(f"tc1 and tc2 leave {name} no resistance at this temperature")
        return element.value * drift * self.factors.get(name, 1.0)

    def conductances(self, closed: NDArray[np.bool_]) -> Matrix:
        """The values of `g` for one setting of the switches."""
        values = np.array(self.g.values)
        values[self._switch_places] = np.where(closed, self._on, self._off)
        return values

    def noise_densities(self, conductances: Matrix) -> Matrix:
        """Two-sided, in A²/Hz."""
        return self._two_kt * conductances[self._noisy_places]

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
        elements = self.netlist.elements
        loose = [node for node in self.nodes if np.abs(free @ self.volts(node)).max() > 1e-6]
        loop = [name for name, row in self._currents.items() if np.abs(free @ row).max() > 1e-6]
        if loop and not loose:
            return elements[loop[-1]].card.error(
                f"{', '.join(loop[:6])} form a loop of voltage sources; take one out, or put a "
                "resistor in the loop"
            )
        # What merely follows a floating node has an equation of its own.
        causes = [node for node in loose if np.abs(unmet @ self.volts(node)).max() > 1e-6]
        node = (causes or loose)[0]
        card = next(each.card for each in elements.values() if node in each.nodes)
        return card.error(
            f"the node {node} floats: nothing sets its voltage; check its name, or give it a "
            "path to ground"
        )

    def _refuse_over(self, count: int, most: int, what: str) -> None:
        if count > most:
            text = f"{self.netlist.deck.file} has {count} {what}, and the limit is {most}"
            raise Unsupported(printable(text))

    def _factors(self, names: list[str]) -> Matrix:
        return np.array([self.factors.get(name, 1.0) for name in names])

    def _kelvin(self, name: str) -> float:
        own = self.netlist.elements[name].kelvin
        return self.netlist.kelvin if own is None else own

    def _count_islands_from_their_first_node(self) -> None:
        names = {name: index for index, name in enumerate(self._volts)}
        joined = np.zeros((len(names), len(names)), bool)
        for each in self.netlist.elements.values():
            if each.kind == "c" and each.value:
                joined[names[each.nodes[0]], names[each.nodes[1]]] = True
        islands = csgraph.connected_components(joined, directed=False)[1]
        first: dict[int, Matrix] = {}
        for name, island in zip(names, islands, strict=True):
            if island in first:
                self._volts[name] = self._volts[name] + first[island]
            else:
                first[island] = self._volts[name]

    def _other(self, element: Element, name: str, kinds: str) -> str:
        known = [other for other, each in self.netlist.elements.items() if each.kind in kinds]
        if name not in known:
            what = "inductor" if kinds == "l" else "voltage source"
            raise element.card.error(str(unknown(what, name, known, otherwise="add one")))
        return name

    def _stamp(self, name: str, element: Element) -> None:
        kind, value, copies = element.kind, self.value(name), element.copies
        if kind == "k":
            pair = [self._other(element, each, "l") for each in element.others]
            henries = [self.value(each) / self.netlist.elements[each].copies for each in pair]
            for one, other in (pair, pair[::-1]):
                mutual = value * abs(henries[0] * henries[1]) ** 0.5
                self.c.add(-mutual, self._currents[one], self._currents[other])
            return
        across = self.across(element)
        if element.sum:
            terms = [weight * self.volts(node) for node, weight in element.sum.volts]
            for other, weight in element.sum.currents:
                terms.append(weight * self._currents[self._other(element, other, "vehl")])
            control = sum(terms, np.zeros(self.size))
            if element.sum.constant:
                inlet = self._currents[name] if kind == "e" else -across
                self.sources[name] = element.sum.constant * inlet
        elif kind in "fh":
            control = self._currents[self._other(element, element.others[0], "veh")]
        elif kind in "eg":
            control = self.across(element, 2)
        if kind in "rs":
            self._places[name] = self.g.add(copies / value, across, across)
        elif kind == "c" and value:
            self.c.add(value * copies, across, across)
        elif kind in "fg" and value:
            self.g.add(value * copies, across, control)
        elif kind == "i":
            self.sources[name] = -copies * across
        elif kind in "vehl":
            current = self._currents[name]
            self.g.add(1.0, across, current)
            self.g.add(1.0, current, across)
            if kind == "v":
                self.sources[name] = current
            elif kind == "l" and value:
                self.c.add(-value / copies, current, current)
            elif value:
                self.g.add(-value, current, control)
