"""Says which line of a port map is the wrong way round, by trying each inverted."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from bioadc.cosim.design.words import Misfit
from bioadc.cosim.design.wrapper import FLIPS, Wrapper
from bioadc.cosim.hdl.design import Design

_MOST_LINES = 24


def inverted_line(wrapper: Wrapper, stray: Callable[[Design], float], bar: float) -> Misfit | None:
    """The line whose inversion brings `stray`, which may raise `Misfit`, furthest below `bar`."""
    ports = wrapper.ports
    clocks = {("pin", name) for name in (*ports.pins.pinout.clocks, *ports.pins.pinout.strobes)}
    lines = {
        ("inputs", name): line
        for name, line in ports.inputs.items()
        if line.width == 1 and not clocks & {*line.nets.values()}
    }
    for name in (*ports.pins.pinout.outputs, "out_valid"):
        if name in ports.outputs:
            lines["outputs", name] = ports.outputs[name]
    if not (flips := tuple(lines)[:_MOST_LINES]):
        return None
    design, found = replace(wrapper, flips=flips).design(), {}
    for bit, place in enumerate(flips):
        with suppress(Misfit):
            found[place] = stray(replace(design, ties={FLIPS: 1 << bit}))
    if not found or found[best := min(found, key=found.__getitem__)] >= bar:
        return None
    (table, key), line = best, lines[best]
    mended = _inverse(line.given) if line.nets else 1 - line.value({})
    written = f'"{mended}"' if line.nets else mended
    what = "has the wrong polarity" if line.nets else "is tied to the wrong level"
    return Misfit(
        f"{key} {what}: the words follow the input only with it inverted; write "
        f"{key} = {written} in [rtl.{table}] of the design file",
        (f"rtl.{table}", key, mended),
    )


def _inverse(text: str) -> str:
    if plain := re.fullmatch(r"\s*([~!]?)\s*([\w.\[\]:]+|\{[^{}]*\})\s*", text):
        return plain[2] if plain[1] else f"~{plain[2]}"
    return f"~({text})"
