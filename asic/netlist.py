"""A design as cells and nets, and that as Verilog."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from bioadc.asic.cells import Cell

#: Nets 0 and 1 are those levels.
CONSTANTS = {"0": 0, "1": 1, "x": 0, "z": 0}


@dataclass(eq=False)
class Instance:
    cell: Cell
    nets: dict[str, int]  # an output that leads nowhere may be missing

    def reads(self) -> Iterator[tuple[str, int]]:
        return ((pin, self.nets[pin]) for pin in self.cell.inputs)

    def drives(self) -> Iterator[tuple[str, int]]:
        return ((pin, self.nets[pin]) for pin in self.cell.outputs if pin in self.nets)


@dataclass
class GateNetlist:
    """`names` are those that nets had in the source, with a bit's number after them."""

    top: str
    inputs: dict[str, list[int]]
    outputs: dict[str, list[int]]
    instances: list[Instance]
    names: dict[int, str] = field(default_factory=dict)
    size: int = 2

    @classmethod
    def of(cls, top: str, module: Mapping[str, Any], cells: Mapping[str, Cell]) -> "GateNetlist":
        """From Yosys' JSON. An instance of anything but `cells` is left out."""
        inputs, outputs = (
            {
                n: nets_of(p["bits"])
                for n, p in module["ports"].items()
                if (p["direction"] == "output") == way
            }
            for way in (False, True)
        )
        instances = [
            Instance(
                cells[each["type"]], {p: nets_of(b)[0] for p, b in each["connections"].items() if b}
            )
            for each in module["cells"].values()
            if each["type"] in cells
        ]
        named = [(name, net) for name, net in module["netnames"].items() if not net["hide_name"]]
        named.sort(key=lambda each: (each[0] not in module["ports"], len(each[0]), each[0]))
        names = {
            bit: f"{name}[{index}]" if len(net["bits"]) > 1 else name
            for name, net in named
            for index, bit in enumerate(nets_of(net["bits"]))
        }
        every = [bit for net in module["netnames"].values() for bit in nets_of(net["bits"])]
        return cls(top, inputs, outputs, instances, names, max([1, *every]) + 1)

    @property
    def area(self) -> float:
        return sum(each.cell.area for each in self.instances)

    def new_net(self) -> int:
        self.size += 1
        return self.size - 1

    def drivers(self) -> dict[int, tuple[Instance, str]]:
        return {net: (each, pin) for each in self.instances for pin, net in each.drives()}

    def readers(self) -> dict[int, list[tuple[Instance, str]]]:
        found = defaultdict(list)
        for each in self.instances:
            for pin, net in each.reads():
                found[net].append((each, pin))
        return found

    def in_order(self) -> list[Instance]:
        """Each after its drivers; storage after those of its clock. A loop is cut anywhere."""
        drivers, seen, order = self.drivers(), set(), []
        waiting = [(each, False) for each in reversed(self.instances)]
        while waiting:
            each, is_ready = waiting.pop()
            if is_ready:
                order.append(each)
            elif each not in seen:
                seen.add(each)
                pins = [pin] if (pin := each.cell.clock_pin) else each.cell.inputs
                waiting.append((each, True))
                waiting += [(drivers[n][0], False) for p in pins if (n := each.nets[p]) in drivers]
        return order

    def clock_nets(self) -> set[int]:
        """Every net on the way to a clock pin, back to a port or a flip-flop."""
        drivers, found = self.drivers(), set[int]()
        waiting = [each.nets[pin] for each in self.instances if (pin := each.cell.clock_pin)]
        while waiting:
            if (net := waiting.pop()) > 1 and net not in found:
                found.add(net)
                if net in drivers and drivers[net][0].cell.truth is not None:
                    waiting += [
                        each
                        for _, each in drivers[net][0].reads()
                        if not _is_latched(each, drivers)
                    ]
        return found

    def divided_clocks(self) -> list[int]:
        """The outputs of flip-flops that clock others."""
        clocks = self.clock_nets()
        return [
            net
            for each in self.in_order()
            if each.cell.storage and not each.cell.storage.is_latch
            for _, net in each.drives()
            if net in clocks
        ]

    def verilog(self, heading: Iterable[str]) -> str:
        names, heads, aliases = {0: "1'b0", 1: "1'b1"}, [], []
        for way, ports in (("input", self.inputs), ("output", self.outputs)):
            for port, nets in ports.items():
                heads.append(f"{way} {f'[{len(nets) - 1}:0] ' if nets[1:] else ''}{escaped(port)};")
                for index, net in enumerate(nets):
                    bit = escaped(port) + (f"[{index}]" if nets[1:] else "")
                    if names.setdefault(net, bit) != bit:
                        aliases.append(f"assign {bit} = {names[net]};")
        inner = sorted({net for each in self.instances for net in each.nets.values()} - {*names})
        names |= {net: f"{self._stem(net, '')}_n{net}".removeprefix("_") for net in inner}
        lines = [*heads, *(f"wire {names[net]};" for net in inner), *aliases]
        for each, name in self.instance_names().items():
            pins = ", ".join(f".{pin}({names[net]})" for pin, net in each.nets.items())
            lines.append(f"{each.cell.name} {name} ({pins});")
        listed = ", ".join(map(escaped, (*self.inputs, *self.outputs)))
        comment = "".join(f"// {line}\n" for line in heading)
        body = "".join(f"  {line}\n" for line in lines)
        return f"{comment}module {escaped(self.top)} ({listed});\n{body}endmodule\n"

    def instance_names(self) -> dict[Instance, str]:
        return {
            each: f"{self._stem(next(each.drives(), ('', 0))[1], 'r')}_r{number}"
            if each.cell.storage
            else f"g_{number}"
            for number, each in enumerate(self.instances)
        }

    def _stem(self, net: int, otherwise: str) -> str:
        stem = re.sub(r"[^A-Za-z0-9]+", "_", self.names.get(net, "")).strip("_")
        return stem if stem[:1].isalpha() else otherwise


def _is_latched(net: int, drivers: Mapping[int, tuple[Instance, str]]) -> bool:
    """The enable of a clock gate that is made of a latch and an AND is no clock."""
    storage = drivers[net][0].cell.storage if net in drivers else None
    return bool(storage and storage.is_latch)


def nets_of(bits: Iterable[int | str]) -> list[int]:
    return [CONSTANTS[bit] if isinstance(bit, str) else bit for bit in bits]


def escaped(name: str) -> str:
    """A port from VHDL or from older Verilog may have a keyword as its name."""
    is_plain = re.fullmatch(r"[A-Za-z_]\w*", name) and name not in _KEYWORDS
    return name if is_plain else f"\\{name} "


_KEYWORDS = {"input", "output", "inout", "reg", "wire", "buf", "module", "edge", "small", "large"}
_KEYWORDS |= {"bit", "byte", "int", "logic", "ref", "do", "final", "cell", "config", "table"}
