"""The native engine around a netlist of cells, which counts toggles."""

import ctypes
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.loop import Loop
from bioadc.asic.cells import MOST_INPUTS, Control
from bioadc.asic.netlist import GateNetlist, Instance
from bioadc.cosim.engines import EngineChoice
from bioadc.cosim.engines.library import build_library
from bioadc.cosim.engines.model import Model
from bioadc.cosim.engines.native import NativeEngine
from bioadc.cosim.hdl.design import Design

_SAME, _NOT, _AND = 0b10, 0b01, 0b1000


class GateEngine(NativeEngine):
    """`netlist` has the ports of `design`."""

    def __init__(self, netlist: GateNetlist, design: Design, loop: Loop) -> None:
        tables = _Tables(netlist).header(design)
        model = Model("gates_core.h", "port_{}".format, [], files={"netlist.h": tables})
        super().__init__(design, loop, build_library(design, loop.pinout, model))
        self._library.bioadc_toggles.argtypes = [ctypes.c_void_p]
        self._library.bioadc_toggles.restype = ctypes.POINTER(ctypes.c_int64)
        self._counts = np.ctypeslib.as_array(
            self._library.bioadc_toggles(self._core), (netlist.size,)
        )

    def toggles(self) -> NDArray[np.int64]:
        """Of each net so far."""
        return self._counts.copy()


@dataclass(frozen=True)
class OnGates(EngineChoice):
    """`opened` gets each engine, so that whoever runs a simulation can ask it for toggles."""

    netlist: GateNetlist = field(kw_only=True)
    opened: list[GateEngine] = field(default_factory=list)

    def open(self, design: Design, loop: Loop, folder: Path | None = None) -> GateEngine:
        self.opened.append(GateEngine(self.netlist, design, loop))
        return self.opened[-1]


class _Tables:
    """Each cell as the gates and stores of `gates_core.h`, with nets of their own between them."""

    def __init__(self, netlist: GateNetlist) -> None:
        self._netlist, self._size = netlist, netlist.size
        self._gates, self._stores, self._inverses = list[str](), list[str](), dict[int, int]()
        self._late: list[tuple[Instance, int]] = []
        for each in netlist.in_order():
            self._add(each)
        for each, state in self._late:
            self._add_store(each, state)
        self._gate(_SAME, self._new_net(), [0])  # C++ has no empty arrays
        self._stores.append(f"{{{self._new_net()}}}")

    def header(self, design: Design) -> str:
        ports = self._netlist.inputs | self._netlist.outputs
        lines = [f"constexpr int NET_COUNT = {self._size};"]
        for name in (*design.inputs, *design.outputs):
            lines.append(f"const int port_{name}[] = {{{', '.join(map(str, ports[name]))}}};")
        lines.append("const Gate GATES[] = {\n" + ",\n".join(self._gates) + "};")
        lines.append("const Store STORES[] = {\n" + ",\n".join(self._stores) + "};")
        return "\n".join(lines) + "\n"

    def _add(self, instance: Instance) -> None:
        cell, nets = instance.cell, instance.nets
        if cell.truth is not None:
            self._gate(cell.truth, nets[cell.outputs[0]], [net for _, net in instance.reads()])
            return
        driven = list(instance.drives())
        is_plain = cell.storage and len(driven) == 1 and not cell.storage.inverted[driven[0][0]]
        self._late.append((instance, state := driven[0][1] if is_plain else self._new_net()))
        for pin, net in driven if not is_plain else ():
            if cell.gate:
                self._gate(_AND, net, [state, nets[cell.gate.clock]])
            elif cell.storage:
                self._gate(_NOT if cell.storage.inverted[pin] else _SAME, net, [state])

    def _add_store(self, instance: Instance, state: int) -> None:
        def active(control: Control | None) -> int:
            if control is None:
                return 0
            net = instance.nets[control[0]]
            if not control[1] and net not in self._inverses:
                self._inverses[net] = self._gate(_NOT, self._new_net(), [net])
            return net if control[1] else self._inverses[net]

        if gate := instance.cell.gate:
            fields = [state, active((gate.clock, 0)), instance.nets[gate.enable], 0, 0, 1]
        elif storage := instance.cell.storage:
            fields = [state, active(storage.clock), instance.nets[storage.data]]
            fields += [active(storage.clear), active(storage.preset), int(storage.is_latch)]
        self._stores.append(f"{{{','.join(map(str, fields))}}}")

    def _gate(self, truth: int, output: int, inputs: list[int]) -> int:
        padded = inputs + [0] * (MOST_INPUTS - len(inputs))
        self._gates.append(f"{{{truth}ull,{output},{{{','.join(map(str, padded))}}}}}")
        return output

    def _new_net(self) -> int:
        self._size += 1
        return self._size - 1
