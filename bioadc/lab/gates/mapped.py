"""Maps a chain's digital half, or a user's own top, and says how it is clocked."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from bioadc.asic.cells import Library
from bioadc.asic.constraints import Clocking
from bioadc.asic.delays import add_buffers
from bioadc.asic.mapping import map_to_cells
from bioadc.asic.netlist import GateNetlist, Instance, nets_of
from bioadc.base.errors import BioadcError
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.chains.coding import UniformCoding
from bioadc.cosim.design.lines import divided_clock
from bioadc.cosim.design.port_map import PortMap
from bioadc.cosim.design.trial import clock_period_s, new_loop
from bioadc.cosim.design.wrapper import Wrapper
from bioadc.cosim.hdl.user_module import OWN
from bioadc.cosim.hdl.verilog_header import part_names
from bioadc.lab.settings import Setup

_REST = "top"


@dataclass(frozen=True)
class Mapped:
    """`in_loop` is `netlist`, with the same nets, inside whatever gives it the chain's pins."""

    netlist: GateNetlist
    in_loop: GateNetlist
    clocking: Clocking
    part_of: Callable[[str], str]


def map_setup(setup: Setup, library: Library) -> Mapped:
    if setup.reading:
        ratio = setup.design.clocks_a_step if setup.design else 1
        return _map_users(setup.chain, setup.reading.wrapper, ratio, library)
    design, cells = setup.chain.design, {each.name: each for each in library.cells}
    files = {"design.v": design.verilog}
    modules = map_to_cells("read_verilog design.v", files, design.top, library)
    netlist = _checked(design.top, modules[design.top], cells)
    add_buffers(netlist, library)
    for name, width in design.inputs.items():  # an export drops a `clk` or `rst` that it never uses
        netlist.inputs.setdefault(name, [netlist.new_net() for _ in range(width)])
    parts = sorted(part_names(setup.chain.checked_core()), key=len, reverse=True)

    def part_of(name: str) -> str:
        if (port := name.partition("[")[0]) in design.outputs:  # its register has no other name
            return f"port {port}"
        return next((each for each in parts if name.startswith(f"{each}_")), _REST)

    pins = {name: name for name in (*design.inputs, *design.outputs)}
    return Mapped(netlist, netlist, _clocking(setup.chain, pins), part_of)


def _map_users(chain: Chain, wrapper: Wrapper, ratio: int, library: Library) -> Mapped:
    ports, cells = wrapper.ports, {each.name: each for each in library.cells}
    if why := ports.module.unsynthesisable:
        raise BioadcError(f"only RTL that can be synthesised has gates: {why}")
    reading = f"read_rtlil own.il\nsetattr -mod -set keep_hierarchy 1 {OWN}\n"
    modules = map_to_cells(
        f"{reading}read_slang -j 1 --top top wrapper.sv",
        {"own.il": ports.module.text, "wrapper.sv": wrapper.source()},
        "top",
        library,
    )
    own = _checked(ports.module.name, modules[OWN], cells)
    add_buffers(own, library)
    around = _around(own, modules["top"], library)
    for net in ports.module.exposed:  # only the wrapper reads it, so it is no port of the chip
        del own.outputs[net]
    return Mapped(own, around, _users_clocking(chain, ports, ratio), _instance_of)


def _users_clocking(chain: Chain, ports: PortMap, ratio: int) -> Clocking:
    """`ratio` is that of `clk` to the analog half's clock."""
    pins = {name: pin for name, line in ports.inputs.items() for pin in sorted(line.names("pin"))}
    pins |= {port: pin for pin, line in ports.outputs.items() for port in line.names("own")}
    if not ports.pins.uniform:
        return _clocking(chain, pins)
    period_s = clock_period_s(chain) / ratio
    main = [name for name, line in ports.inputs.items() if "clk" in line.names("pin")]
    divided = {
        name: period_s * each
        for each in ports.dividers
        for name, line in ports.inputs.items()
        if divided_clock(each) in line.names("pin")
    }
    resets = [name for name, line in ports.inputs.items() if line.names("pin") == {"rst"}]
    timed = [name for name in ports.module.ports if name not in resets]
    return Clocking(main, period_s, {}, divided, timed, resets)


def _checked(top: str, module: dict[str, Any], cells: dict[str, Any]) -> GateNetlist:
    for kind in {each["type"] for each in module["cells"].values()} - {*cells}:
        raise BioadcError(f"the library has no cell for {kind} of {top}; take that out of the RTL")
    return GateNetlist.of(top, module, cells)


def _around(own: GateNetlist, module: dict[str, Any], library: Library) -> GateNetlist:
    outer = GateNetlist.of("top", module, {each.name: each for each in library.cells})
    buffer = library.logic(1, 0b10)[0]

    def moved(nets: list[int]) -> list[int]:
        return [net + own.size * (net > 1) for net in nets]

    instances = [
        replace(each, nets=dict(zip(each.nets, moved([*each.nets.values()]), strict=True)))
        for each in outer.instances
    ]
    (joints,) = (each["connections"] for each in module["cells"].values() if each["type"] == OWN)
    for name, bits in joints.items():
        outside = moved(nets_of(bits))
        ends = (outside, own.inputs[name]) if name in own.inputs else (own.outputs[name], outside)
        for source, sink in zip(*ends, strict=False):
            instances.append(
                Instance(buffer, {next(iter(buffer.inputs)): source, buffer.outputs[0]: sink})
            )
    inputs, outputs = ({n: moved(v) for n, v in p.items()} for p in (outer.inputs, outer.outputs))
    return GateNetlist(
        "top", inputs, outputs, own.instances + instances, size=own.size + outer.size
    )


def _instance_of(name: str) -> str:
    """The instance below the top that holds a register."""
    return found[1] if (found := re.match(r"(?:core\.)?([^.]+)\.", name)) else _REST


def _clocking(chain: Chain, pins: dict[str, str]) -> Clocking:
    """`pins` has the chain's pin for each of the design's ports."""
    pinout, values = new_loop(chain).pinout, chain.values()
    uniform = isinstance(chain.coding, UniformCoding)
    period_s = clock_period_s(chain) if uniform else 1 / chain.coding.rate_hz
    ports = {pin: port for port, pin in pins.items()}
    cells = {
        ports[pin]: float(values.get(f"delays.{pin.removesuffix('_in')}", period_s))
        for pin in pinout.strobes
        if pin in ports
    }
    other_s = 1 / values.get("delays.oscillator", 1 / period_s)
    others = {ports[pin]: other_s for pin in pinout.clocks if pin != "clk" and pin in ports}
    timed = [
        port
        for port, pin in pins.items()
        if pin != "rst" and (uniform or pin.startswith(("out_", "beat_", "overrun", "widen")))
    ]
    main, resets = ([port for port, pin in pins.items() if pin == each] for each in ("clk", "rst"))
    return Clocking(main, period_s, cells, others, timed, resets)
