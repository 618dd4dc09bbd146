"""Measures the clocks that a netlist divides from its main clock, while it runs."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bioadc.asic.constraints import Divider
from bioadc.base.units import PS_PER_S
from bioadc.cosim.engines.engine import WORD, Words
from bioadc.cosim.hdl.design import Design
from bioadc.lab.gates.mapped import Mapped

_PORT, _MOST_CLOCKS = "bioadc_clocks", 63


class ClockMeter:
    """`netlist` is the one in the loop, with one more output that shows those clocks."""

    def __init__(self, mapped: Mapped) -> None:
        self._mapped, self.netlist = mapped, mapped.in_loop
        is_clocked = not mapped.clocking.cells
        self._nets = mapped.netlist.divided_clocks()[:_MOST_CLOCKS] if is_clocked else []
        self._recent = {net: np.empty(0, WORD) for net in self._nets}
        self._found: dict[int, Divider] = {}
        if self._nets:
            self.netlist = replace(self.netlist, outputs=self.netlist.outputs | {_PORT: self._nets})

    def design(self, design: Design) -> Design:
        if not self._nets:
            return design
        outputs = design.outputs | {_PORT: len(self._nets)}
        return replace(design, outputs=outputs, watched=(*design.watched, _PORT))

    def take(self, streams: Mapping[str, Words]) -> None:
        for bit, net in enumerate(self._nets):
            changes = streams[_PORT].copy()
            changes["payload"] = changes["payload"] >> bit & 1
            changes = np.append(self._recent[net], changes)
            edges = changes[np.diff(changes["payload"].astype(int), prepend=-1) != 0]
            self._recent[net] = edges[-4:]
            # The first row is a level, and need not be an edge.
            rises = 1 + np.flatnonzero(edges["payload"][1:-2])
            if len(rises):
                clocks = edges["time"] / PS_PER_S / self._mapped.clocking.period_s
                period, high = (round(min(clocks[rises + n] - clocks[rises])) for n in (2, 1))
                before = self._found.get(net, Divider(period, high))
                self._found[net] = Divider(min(period, before.period), min(high, before.high))

    def dividers(self) -> dict[int, Divider]:
        """By net, with the main clock's own."""
        inputs = self._mapped.netlist.inputs
        main = [net for name in self._mapped.clocking.main for net in inputs.get(name, ())]
        return dict.fromkeys(main, Divider(1, 1)) | self._found
