"""Sees through general-purpose pin banks, by following their bits to the nets inside."""

import re

from bioadc.commands.init.guesses import Guess, Ports, guess_inputs, guess_outputs
from bioadc.cosim.design.port_map import Pins
from bioadc.cosim.hdl.interface import Port
from bioadc.cosim.hdl.user_module import UserModule

#: A bank, and the lowest bit of it that a net is wired to.
_Place = tuple[str, int]


def guess_through_banks(
    module: UserModule, pins: Pins
) -> tuple[dict[str, Guess], dict[str, Guess]] | None:
    """The lines of `[rtl.inputs]` and `[rtl.outputs]`; None if no inner net is wired to a bank."""
    if module.unsynthesisable or not (places := _places(module)):
        return None
    banks = {bank for bank, _ in places.values()}
    ports: Ports = {name: port for name, port in module.ports.items() if name not in banks}
    named = {}
    for net, place in places.items():
        if (name := net.rpartition(".")[2]) not in ports:
            ports[name] = Port.plain(module.ports[place[0]].way, module.nets[net].width)
            named[name] = place

    def as_slice(word: re.Match[str]) -> str:
        if word[0] not in named:
            return word[0]
        (bank, low), width = named[word[0]], ports[word[0]].width
        if width == module.ports[bank].width:
            return bank
        return f"{bank}[{low + width - 1}:{low}]" if width > 1 else f"{bank}[{low}]"

    outputs = guess_outputs(ports, pins)
    outputs |= {pin: Guess(pin) for pin in pins.outputs if pin in named}
    inputs = guess_inputs(ports, pins, "dac" in outputs)
    inputs |= {pin: Guess(pin) for pin in (*pins.inputs, "bitstream") if pin in named}
    for bank in sorted(banks):
        if module.ports[bank].way == "input":
            wired = {low: name for name, (each, low) in named.items() if each == bank}
            inputs[bank] = _bank(module.ports[bank].width, wired, ports, inputs)
    return (
        {name: guess for name, guess in inputs.items() if name in module.ports},
        {
            pin: Guess(re.sub(r"\w+", as_slice, str(guess.value)), guess.doubt)
            for pin, guess in outputs.items()
        },
    )


def _bank(width: int, wired: dict[int, str], ports: Ports, inputs: dict[str, Guess]) -> Guess:
    """`wired` names the inner net that starts at each bit. Other bits are tied low."""
    parts, doubts, at = list[str](), [], 0
    for low, name in sorted(wired.items()):
        if low >= at:
            guess, bits = inputs[name], ports[name].width
            if low > at:
                parts.append(f"{low - at}'d0")
            parts.append(
                f"{bits}'d{guess.value}" if isinstance(guess.value, int) else str(guess.value)
            )
            doubts += [f"{name}: {guess.doubt}"] if guess.doubt else []
            at = low + bits
    if at < width:
        parts.append(f"{width - at}'d0")
    return Guess(f"{{{', '.join(reversed(parts))}}}", "; ".join(doubts))


def _places(module: UserModule) -> dict[str, _Place]:
    """Each port of an inner module that is wired straight to some bits of a bank."""
    netlist, places = module.netlist, {}
    for name in (each for each in module.nets if each.count(".") == 1):
        bits = netlist["netnames"].get(name, {}).get("bits", ["x"])
        for bank, port in netlist["ports"].items():
            is_bank = len(port["bits"]) > 1 and port["direction"] != "inout"
            if is_bank and isinstance(bits[0], int) and bits[0] in port["bits"]:
                low = port["bits"].index(bits[0])
                if port["bits"][low : low + len(bits)] == bits:
                    places[name] = bank, low
    return places
