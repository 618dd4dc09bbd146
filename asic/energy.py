"""What each toggle of each net costs, and which part of the design pays for it."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from bioadc.asic.delays import Delays
from bioadc.asic.netlist import GateNetlist, Instance

KINDS = ("clock", "logic")
LEFT_OUT = (
    "power is good to about a factor of two; it leaves out wires, the trees of clock and reset, "
    "glitches, pads, the delay cells and the whole analog half"
)


@dataclass(frozen=True)
class Energies:
    """`joules[part, kind, net]` for one toggle, and each part's leakage, area and cells."""

    parts: list[str]
    joules: NDArray[np.float64]
    leakage_w: NDArray[np.float64]
    area: NDArray[np.float64]

    @classmethod
    def of(cls, netlist: GateNetlist, volts: float, part_of: Callable[[str], str]) -> "Energies":
        """A toggle takes half of C V² for each pin on the net, and what the cells' tables give
        for those pins: the mean of rise and fall, over every state and every arc."""
        delays, clocks, owners = Delays.of(netlist), netlist.clock_nets(), _owners(netlist, part_of)
        parts = sorted({*owners.values()})
        joules = np.zeros((len(parts), len(KINDS), netlist.size))
        leakage_w, area = np.zeros((2, len(parts)))
        for each in netlist.instances:
            cell, part = each.cell, parts.index(owners[each])
            leakage_w[part] += cell.leakage_w
            area[part] += cell.area
            causes = [cell.clock_pin] if cell.clock_pin else cell.inputs
            slew_in = fmean(delays.slews[each.nets[pin]] for pin in causes)
            for pin, net in each.nets.items():
                slew = delays.slews[net] if pin in cell.inputs else slew_in
                inside = [table.at(slew, delays.loads[net]) for table in cell.energies.get(pin, [])]
                charging = cell.inputs.get(pin, 0.0) * volts**2 / 2
                joules[part, int(net not in clocks), net] += charging + fmean(inside or [0.0])
        return cls(parts, joules, leakage_w, area)


def _owners(netlist: GateNetlist, part_of: Callable[[str], str]) -> dict[Instance, str]:
    """A register belongs to the part that its name gives, and logic to the nearest one it feeds."""
    drivers = netlist.drivers()
    owners = {
        each: part_of(netlist.names[net])
        for each in netlist.instances
        for _, net in each.drives()
        if each.cell.storage and net in netlist.names
    }
    waiting = deque(owners)
    while waiting:
        each = waiting.popleft()
        for _, net in each.reads():
            if net in drivers and (before := drivers[net][0]) not in owners:
                owners[before] = owners[each]
                waiting.append(before)
    return {each: owners.get(each) or part_of("") for each in netlist.instances}
