"""ngspice's transient, held at the end of each clock until the next one's inputs are known."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bioadc.analog_models.circuit.devices.circuit import Circuit
from bioadc.analog_models.circuit.devices.device import Matrix
from bioadc.analog_models.circuit.devices.sources import Source
from bioadc.analog_models.circuit.devices.switch import Switch
from bioadc.analog_models.circuit.equations.nodal import Equations
from bioadc.analog_models.circuit.ngspice.deck import flat_name, spelt
from bioadc.analog_models.circuit.ngspice.session import Ngspice, by_our_names
from bioadc.analog_models.circuit.spice.waveforms import EDGE, Waveform
from bioadc.analog_models.circuit.spice.words import GROUND
from bioadc.base.errors import unknown
from bioadc.base.units import format_si

_RAMP = 1.5e-4  # of the longest step, in which a drive moves; ngspice merges instants at 5e-5
_MOST_CLOCKS = 1e8


def current_of(name: str) -> str:
    """The name under which a branch's current is watched."""
    return f"{flat_name(name)}#branch"


def measured_names(equations: Equations) -> list[str]:
    """The names under which to watch what `Equations.unknowns_of` takes."""
    return [*map(spelt, equations.nodes), *map(current_of, equations.branches)]


def with_switching_instants(
    circuit: Circuit, waveforms: Mapping[str, Waveform], period: float
) -> list[Waveform]:
    """With corners just before and at each instant at which a pulse's edge works an ideal switch.

    Else ngspice moves the switch wherever its next step ends, which is a jitter that no chip has.
    """
    gap, found = 2 * EDGE * period, []
    for name, shape in waveforms.items():
        nodes, times = circuit.devices[name].nodes, set(shape.times)
        thresholds = {
            sign * (switch.vt + side * switch.vh)
            for switch in circuit.of_kind(Switch).values()
            for sign in (1, -1)
            for side in (1, -1)
            if switch.nodes[2:] == nodes[::sign]
        }
        for (start, first), (stop, last) in pairwise(zip(shape.times, shape.levels, strict=True)):
            for level in thresholds if first != last else ():
                crossing = start + (stop - start) * (level - first) / (last - first)
                if start + 3 * gap < crossing < stop - 2 * gap:
                    times |= {crossing - gap, crossing}
        levels = np.interp(sorted(times), shape.times, shape.levels)
        found.append(replace(shape, times=tuple(sorted(times)), levels=tuple(levels)))
    return found


class Transient:
    """The caller has set its `external` sources by `hold`.

    With `traces`, a clock gives every time point and not only its last. With `bends`, a time point
    falls on each knot of the input. `nodes` are all that have a voltage.
    """

    def __init__(
        self,
        ngspice: Ngspice,
        period: float,
        steps: float,
        waveforms: Iterable[Waveform],
        *,
        from_point: bool,
        traces: bool,
        bends: bool = True,
    ) -> None:
        self.ngspice, self._period, self._waveforms = ngspice, period, list(waveforms)
        longest = period / steps
        command = f"tran {EDGE * period!r} {_MOST_CLOCKS * period!r} 0 {longest!r}"
        ramp = min(max(_RAMP * longest, EDGE * period / 4), EDGE * period)
        start = "" if from_point else " uic"
        vectors = ngspice.call("run", command + start, period, ramp, traces, bends)
        if vectors is None:
            raise ngspice.failure("cannot start")
        self._vectors = by_our_names(vectors)
        self.nodes = [name for name in self._vectors if "#" not in name]
        self.clocks, self._chosen = 0, list[str]()
        self._last = np.zeros((0, 0))

    def check_nodes(self, nodes: Sequence[str], file: str) -> None:
        for node in nodes:
            if spelt(node) not in self._vectors:
                raise unknown(f"node in {file} called", node, self.nodes, otherwise="check it")

    def watch(self, names: Sequence[str]) -> None:
        """Choose the nodes, and the currents by `current_of`, before the first clock.

        What ngspice has not, such as the current of a source that it has rewritten, reads 0.
        """
        self._chosen = [self._vectors.get(spelt(name), "") for name in names]
        self._last = np.zeros((0, 1 + len(names)))

    def clock(self, knots: Sequence[float], drives: Sequence[float] = ()) -> Matrix:
        """A row for each time point: the time, and then what is watched.

        The first row is the last one of the clock before.
        """
        start, stop = self.clocks * self._period, (self.clocks + 1) * self._period
        # ngspice sets each corner of a pulse from the one before, and in a long run loses track.
        corners = [time for each in self._waveforms for time in each.corners(start, stop).tolist()]
        request = list(knots), list(drives), corners
        answer = self.ngspice.ask(request if self.clocks else (self._chosen, request))
        if answer is None:
            raise self.ngspice.failure(f"fails after {format_si(start, 's')}")
        trace = np.vstack([self._last, np.frombuffer(answer).reshape(-1, self._last.shape[1])])
        self._last, self.clocks = trace[-1:], self.clocks + 1
        return trace


class SupplyMeter:
    """The power that some sources give. `names` are what it needs watched."""

    def __init__(self, circuit: Circuit, supplies: Sequence[str]) -> None:
        self._sources = [circuit.of_kind(Source)[name] for name in supplies]
        nodes = [node for each in self._sources for node in each.nodes if node != GROUND]
        nodes = [spelt(node) for node in nodes]
        currents = [current_of(each.name) for each in self._sources if each.has_branch]
        self.names = list(dict.fromkeys([*nodes, *currents]))
        for each in self._sources:
            if not each.has_branch and (each.waveform or each.other_shape):
                raise each.card.error(f"the supply {each.name} is a current that is not constant")

    def watts(self, values: Mapping[str, Matrix] | Mapping[str, float]) -> Matrix | float:
        total: Matrix | float = 0.0
        for each in self._sources:
            plus, minus = (values.get(spelt(node), 0.0) for node in each.nodes)
            amperes = values[current_of(each.name)] if each.has_branch else each.value * each.copies
            total = total - (plus - minus) * amperes
        return total

    def mean_watts(self, trace: Matrix, watched: Sequence[str]) -> float:
        if not self._sources or len(trace) < 2:
            return 0.0
        columns = {name: trace[:, 1 + watched.index(name)] for name in self.names}
        energy = np.trapezoid(self.watts(columns), trace[:, 0])
        return float(energy / (np.ptp(trace[:, 0]) or math.inf))
