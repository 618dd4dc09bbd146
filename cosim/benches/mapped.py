"""A user's module in their own simulator, seen through its port map as if it had our pins.

It does what `design/wrapper.py` does in Verilog, as we cannot add a wrapper to that simulator.
"""

from functools import cache
from typing import Any

from bioadc.base.errors import BioadcError
from bioadc.cosim.benches.monitor import Monitor, Pins, Violation
from bioadc.cosim.design.lines import Line, Net
from bioadc.cosim.design.port_map import FEEDBACK, PortMap
from bioadc.cosim.design.wrapper import PHASE
from bioadc.cosim.hdl.design import Design


class Silent(Monitor):
    """For a design whose cycles are its own."""

    def edge(self, name: str, pins: Pins) -> None:
        pass

    def check(self, pins: Pins) -> None:
        pass


class MappedDut:
    """`self[pin]` has `set` and `get`, as a handle has. An X counts only where it is used."""

    def __init__(self, dut: Any, ports: PortMap, design: Design, settling_clocks: int) -> None:
        self._settling_clocks = settling_clocks
        self._ports, self._phase = ports, design.ties.get(PHASE)
        self._handles = {name: _handle(dut, name, ports) for name in ports.module.ports}
        self._pins = dict.fromkeys([*design.inputs, *design.outputs, *FEEDBACK.values()], 0)
        self._clocks, self._was_valid, self._taken = 0, 0, 0
        self._value = cache(self._evaluate)
        self._lines = [*ports.inputs.values(), *ports.outputs.values()]

    def __getitem__(self, pin: str) -> "_Pin":
        return _Pin(self, pin)

    def set(self, pin: str, level: int) -> None:
        pins, rises = self._pins, pin == "clk" and level and not self._pins["clk"]
        if rises:
            self._clocks += 1
            self._was_valid, self._taken = pins["out_valid"], pins.get("comparator", 0)
        pins[pin] = level
        if pins["rst"]:
            self._clocks = self._was_valid = pins["bitstream"] = pins["not_bitstream"] = 0
        self._drive()

    def get(self, pin: str) -> int:
        """Called once the design has settled, so what follows an edge may now change."""
        ports, pins = self._ports, self._pins
        if ports.feedback and self._clocks:
            pins["bitstream"], pins["not_bitstream"] = self._taken, 1 - self._taken
        valid = ports.outputs.get("out_valid")
        level = (
            self._read(valid) if valid else int(self._clocks % (ports.every or 1) == self._phase)
        )
        pins["out_valid"] = level or 0
        once = ports.pins.uniform and valid and not ports.events
        word = int(pins["out_valid"] and not (once and self._was_valid))
        if pin == "out_valid":
            self._drive()
            return word
        if pin in ports.outputs:
            level = self._read(ports.outputs[pin])
        else:
            level = (word or int(not self._clocks)) if pin == "sample" else pins[FEEDBACK[pin]]
        if level is None and pin == "out_payload" and word and self._clocks > self._settling_clocks:
            raise Violation("a word is X; a register that it depends on has no reset")
        pins[pin] = level or 0
        return pins[pin]

    def _drive(self) -> None:
        for name, line in self._ports.inputs.items():
            self._handles[name].value = self._read(line) or 0

    def _read(self, line: Line) -> int | None:
        levels = tuple(map(self._level, line.nets.values()))
        return None if None in levels else self._value(self._lines.index(line), levels)

    def _evaluate(self, index: int, levels: tuple[int, ...]) -> int:
        line = self._lines[index]
        if line.given.strip() in line.nets:
            return levels[0]
        return line.value(dict(zip(line.nets.values(), levels, strict=True)))

    def _level(self, net: Net) -> int | None:
        side, name = net
        if side == "pin":
            return self._pins[name]
        try:
            return int(str(self._handles[name].value), 2)
        except ValueError:
            return None


class _Pin:
    def __init__(self, dut: MappedDut, name: str) -> None:
        self._dut, self._name = dut, name

    def set(self, level: int) -> None:
        self._dut.set(self._name, level)

    def get(self) -> str:
        return f"{self._dut.get(self._name):b}"


def refuse_wrapper_cores(ports: PortMap) -> None:
    for what, is_used in {
        "rtl.setup": ports.setup,
        "words.serial": ports.serial,
        "rtl.outputs.analog_clock": ports.has_analog_clock,
        "a divided clock": ports.dividers,
        "a net inside the design": ports.module.exposed,
    }.items():
        if is_used:
            raise BioadcError(
                f"CocotbBench cannot use {what}, which needs bioadc's wrapper in the simulator; "
                "use `bioadc test --config`"
            )


def _handle(dut: Any, name: str, ports: PortMap) -> Any:
    port = ports.module.ports[name]
    found = next((dut[each] for each in (name, name.lower()) if hasattr(dut, each)), None)
    if found is None or (hasattr(found, "__len__") and len(found) != port.width):
        raise BioadcError(
            f"the simulated {dut._name} has no {port.width}-bit port {name}; build it with the "
            "top and the parameters of the design file"
        )
    return found
