"""Each cell's delay from its tables, and the buffers that a netlist needs to work with them."""

import math
from collections import defaultdict
from dataclasses import dataclass
from statistics import median

from bioadc.asic.cells import Arc, Cell, Library
from bioadc.asic.netlist import GateNetlist, Instance

#: Of every input port.
INPUT_SLEW_S = 0.1e-9

_FAN_OUT = 32  # of usual inputs, on the smallest cell
_SKEW_MARGIN = 0.25
_HOLD_ROUNDS = 8


@dataclass
class Delays:
    """Without wires: a net's load is that of its pins, and its slew the worst of any arc."""

    loads: dict[int, float]
    slews: dict[int, float]

    @classmethod
    def of(cls, netlist: GateNetlist) -> "Delays":
        delays = cls(defaultdict(float), defaultdict(lambda: INPUT_SLEW_S))
        for each in netlist.instances:
            for pin, net in each.reads():
                delays.loads[net] += each.cell.inputs[pin]
        for each in netlist.in_order():
            for pin, net in each.drives():
                delays.slews[net] = max(
                    arc.slew.at(delays.slews[each.nets[arc.source]], delays.loads[net])
                    for arc in _working_arcs(each, pin)
                )
        return delays

    def through(self, instance: Instance, output: str) -> list[tuple[Arc, float]]:
        load = self.loads[instance.nets[output]]
        return [
            (arc, arc.delay.at(self.slews[instance.nets[arc.source]], load))
            for arc in _working_arcs(instance, output)
        ]


def _working_arcs(instance: Instance, output: str) -> list[Arc]:
    arcs = [arc for arc in instance.cell.arcs if arc.output == output]
    return [arc for arc in arcs if arc.source == instance.cell.clock_pin] or arcs


def add_buffers(netlist: GateNetlist, library: Library) -> None:
    """Trees for nets that feed many pins, and then delays where a clock comes later than its data.

    Ports are left alone: the clock tree and the reset's are for the user's own flow to build.
    """
    buffer = library.logic(1, 0b10)[0]
    most = _FAN_OUT * median(cap for each in library.cells for cap in each.inputs.values())
    _limit_loads(netlist, buffer, most)
    for _ in range(_HOLD_ROUNDS):
        if not (early := _too_early(netlist)):
            return
        nets = sorted({instance.nets[pin] for instance, pin in early})
        later = {net: _buffered(netlist, buffer, net) for net in nets}
        for instance, pin in early:
            instance.nets[pin] = later[instance.nets[pin]]


def _buffered(netlist: GateNetlist, buffer: Cell, net: int) -> int:
    (source,), (output,) = buffer.inputs, buffer.outputs
    netlist.instances.append(Instance(buffer, {source: net, output: (new := netlist.new_net())}))
    return new


def _limit_loads(netlist: GateNetlist, buffer: Cell, most: float) -> None:
    drivers = netlist.drivers()
    for net, readers in netlist.readers().items():
        while net in drivers and (load := sum(i.cell.inputs[p] for i, p in readers)) > most:
            size = max(math.ceil(len(readers) / math.ceil(load / most)), 2)
            groups, readers = [readers[at : at + size] for at in range(0, len(readers), size)], []
            for group in groups:
                branch = _buffered(netlist, buffer, net)
                readers.append((netlist.instances[-1], next(iter(buffer.inputs))))
                for instance, pin in group:
                    instance.nets[pin] = branch
            if len(groups) == 1:
                break


def _too_early(netlist: GateNetlist) -> list[tuple[Instance, str]]:
    """The data pins that may change before their own clock has held them for long enough."""
    delays, clocks = Delays.of(netlist), netlist.clock_nets()
    latest, earliest = defaultdict[int, float](float), defaultdict[int, float](lambda: math.inf)
    first_edge = defaultdict[int, float](float)
    for each in netlist.in_order():
        for pin, net in each.drives():
            arcs = [(each.nets[arc.source], delay) for arc, delay in delays.through(each, pin)]
            if each.cell.storage:
                earliest[net] = min(first_edge[source] + delay for source, delay in arcs)
            elif net in clocks:
                arcs = [(source, delay) for source, delay in arcs if source in clocks] or arcs
                latest[net] = max(latest[source] + delay for source, delay in arcs)
                first_edge[net] = min(first_edge[source] + delay for source, delay in arcs)
            else:
                earliest[net] = min(earliest[source] + delay for source, delay in arcs)
    found = []
    for each in netlist.instances:
        if (data_pin := each.cell.data_pin) and each.cell.clock_pin:
            clock, data = each.nets[each.cell.clock_pin], each.nets[data_pin]
            tables = each.cell.holds.get(data_pin, [])
            hold = max([0.0, *(t.at(delays.slews[clock], delays.slews[data]) for t in tables)])
            if earliest[data] < (1 + _SKEW_MARGIN) * latest[clock] + hold:
                found.append((each, data_pin))
    return found
