"""What a flat netlist, in Yosys' JSON, says about clocks and storage."""

from collections.abc import Iterable, Mapping
from typing import Any

YosysModule = Mapping[str, Any]

CLOCK_PINS = ("CLK", "RD_CLK", "WR_CLK")
ASYNCHRONOUS_PINS = ("ARST", "ALOAD", "SET", "CLR")


def made_inside(netlist: YosysModule, pins: Iterable[str]) -> bool:
    """Whether one of these pins of any cell is neither an input of the design nor constant."""
    ports = netlist["ports"].values()
    inputs = {bit for port in ports if port["direction"] == "input" for bit in port["bits"]}
    return any(
        isinstance(bit, int) and bit not in inputs
        for cell in netlist["cells"].values()
        for pin in pins
        for bit in cell["connections"].get(pin, [])
    )


def has_latch(netlist: YosysModule) -> bool:
    kinds = {cell["type"].lower() for cell in netlist["cells"].values()}
    return any("latch" in kind or kind == "$sr" or kind.startswith("$_sr_") for kind in kinds)


def rising_edges_only(netlist: YosysModule) -> bool:
    """Whether nothing in it can tell when `clk` falls."""
    (clk,) = netlist["ports"]["clk"]["bits"]
    ports = netlist["ports"].values()
    read = {bit for port in ports if port["direction"] == "output" for bit in port["bits"]}
    for cell in netlist["cells"].values():
        for pin, bits in cell["connections"].items():
            if pin not in CLOCK_PINS:
                read.update(bits)
                continue
            rising = cell["parameters"][f"{pin}_POLARITY"][::-1]
            if any(isinstance(bit, int) and rising[n] == "0" for n, bit in enumerate(bits)):
                return False
    return not (clk in read or has_latch(netlist) or made_inside(netlist, CLOCK_PINS))
