"""Finds out why a design's words make no sense, by trying changes to its design file."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.design.lines import Line
from bioadc.cosim.design.port_map import PortMap
from bioadc.cosim.design.trial import Misfit, Trial, clock_period_s, new_loop, seconds_of
from bioadc.cosim.design.wrapper import FLIPS, PROBE, Wrapper
from bioadc.cosim.hdl.design import ANALOG_CLOCK, Design
from bioadc.cosim.hdl.interface import CLOCK_NAME

#: How far a design's words are from the input, as a share of it. It may raise `Misfit`.
Stray = Callable[[Design], float]

_MOST_LINES, _LONGEST_RESET = 24, 2**16
_PATIENCE = 2**19  # clocks, beyond the set-up; most changes that are tried leave a design dead
_PROBED_BITS, _WIDEST_BANK, _PROBED_CLOCKS, _MOST_CLOCKS_TRIED = 62, 8, 2**16, 2


def inverted_line(wrapper: Wrapper, stray: Stray, bar: float) -> Misfit | None:
    """The line whose inversion brings `stray` furthest below `bar`."""
    lines = dict(_invertible(wrapper.ports))
    if not (flips := tuple(lines)[:_MOST_LINES]):
        return None
    design = replace(wrapper, flips=flips).design()
    found = {
        place: _tried(stray, replace(design, ties={FLIPS: 1 << bit}))
        for bit, place in enumerate(flips)
    }
    if found[best := min(found, key=found.__getitem__)] >= bar:
        return None
    (side, key), line = best, lines[best]
    table = "words.serial" if side == "serial" else f"rtl.{side}"
    value = _inverse(line.given) if line.nets else 1 - line.value({})
    written = f'"{value}"' if line.nets else value
    what = "has the wrong polarity" if line.nets else "is tied to the wrong level"
    return Misfit(
        f"{key} {what}: the words follow the input only with it inverted; write "
        f"{key} = {written} in [{table}] of the design file",
        (table, key, value),
    )


def short_reset(wrapper: Wrapper, stray: Stray, bar: float) -> Misfit | None:
    design, pulses = wrapper.design(), _LONGEST_RESET
    if _tried(stray, replace(design, reset_pulses=pulses)) >= bar:
        return None
    for shorter in 2 ** np.arange(design.reset_pulses.bit_length(), 16):
        if _tried(stray, replace(design, reset_pulses=int(shorter))) < bar:
            pulses = min(4 * int(shorter), pulses)  # a slow clock may be at any phase
            break
    return Misfit(
        f"a reset of {design.reset_pulses} clocks is too short: the words follow the input only "
        f"after a longer one; write reset = {pulses} in [rtl] of the design file",
        ("rtl", "reset", pulses),
    )


def bit_order(wrapper: Wrapper, stray: Stray, bar: float) -> Misfit | None:
    if not (serial := wrapper.ports.serial):
        return None
    ports = replace(wrapper.ports, serial=replace(serial, lsb_first=not serial.lsb_first))
    if _tried(stray, replace(wrapper, ports=ports).design()) >= bar:
        return None
    first = "msb" if serial.lsb_first else "lsb"
    return Misfit(
        f'the words come the other way round; write first = "{first}" in words.serial',
        ("words.serial", "first", first),
    )


def missing_analog_clock(chain: Chain, wrapper: Wrapper, stray: Stray, bar: float) -> Misfit | None:
    """An output that looks like a clock, and with which as `analog_clock` the words make sense."""
    ports = wrapper.ports
    if ports.has_analog_clock or not ports.pins.uniform:
        return None
    for ratio, line in _clock_outputs(chain, wrapper)[:_MOST_CLOCKS_TRIED]:
        clocked = replace(ports, outputs=ports.outputs | {ANALOG_CLOCK: line})
        if _tried(stray, replace(wrapper, ports=clocked).design()) < bar:
            return Misfit(
                f"{line.given} is a clock at clk / {ratio}, and the words follow the input only if "
                f'it clocks the analog half; write analog_clock = "{line.given}" in [rtl.outputs], '
                "and give the system's clock as rtl.clock",
                ("rtl.outputs", ANALOG_CLOCK, line.given),
            )
    return None


def advice(ports: PortMap) -> str:
    """The keys that may be missing, where no change that can be tried has helped."""
    tied = [name for name, line in ports.inputs.items() if not line.nets]
    clocks = [
        name
        for name, line in ports.inputs.items()
        if line.width == 1 and CLOCK_NAME.search(name) and line.names("pin") <= {"clk"}
    ]
    found = []
    if slow := [name for name in clocks if name in tied] or (clocks[1:] and clocks):
        found.append(f'if {" or ".join(slow)} is a slower clock, give it as "clk / N"')
    if waits := [step.until.given for step in ports.setup if step.until]:
        found.append(f"check that {', '.join(dict.fromkeys(waits))} ends each step of rtl.setup")
    elif tied := [name for name in tied if name not in clocks]:
        key = "check rtl.setup" if ports.setup else "give rtl.setup"
        found.append(f"if registers must be written first, through {', '.join(tied[:6])}, {key}")
    if ports.serial:
        found.append("check bits and skip in words.serial")
    elif ports.outputs["out_payload"].width == 1:
        found.append("if the words come bit by bit, give words.serial")
    return "; ".join(found or ["check what drives out_valid, and the bits of out_payload"])


def _tried(stray: Stray, design: Design) -> float:
    with suppress(Misfit):
        return stray(replace(design, patience=design.patience - Design.patience + _PATIENCE))
    return math.inf


def _invertible(ports: PortMap) -> Iterator[tuple[tuple[str, str], Line]]:
    pinout = ports.pins.pinout
    clocks = {*pinout.clocks, *pinout.strobes, *ports.inner_widths} - {"bitstream"}
    for name, line in ports.inputs.items():
        if line.width == 1 and not clocks & line.names("pin"):
            yield ("inputs", name), line
    for name in (*pinout.outputs, ANALOG_CLOCK, *([] if ports.serial else ["out_valid"])):
        if name in ports.outputs:
            yield ("outputs", name), ports.outputs[name]
    for name, line in ports.serial.lines.items() if ports.serial else ():
        yield ("serial", name), line


def _clock_outputs(chain: Chain, wrapper: Wrapper) -> list[tuple[int, Line]]:
    """Each output bit that divides `clk`, with its ratio; the fastest first."""
    ports, bits = wrapper.ports, list[Line]()
    probed: list[str] = []
    for name, port in ports.module.ports.items():
        fits = port.width <= min(_WIDEST_BANK, _PROBED_BITS - len(bits))
        if port.way == "output" and fits and (port.width > 1 or name in ports.spare_outputs):
            probed.append(name)
            bits += [Line.of_bit(name, port.width, bit) for bit in range(port.width)]
    ideal = chain.idealised()
    if not probed or math.isfinite(ideal.affordable_s):
        return []
    period_s, design = clock_period_s(ideal), replace(wrapper, probed=tuple(probed)).design()
    try:
        with Trial(new_loop(ideal), design, 1 / (16 * period_s)) as trial:
            changes = trial.play_for(_PROBED_CLOCKS * period_s, np.zeros_like)[PROBE]
    except Misfit:
        return []
    found, edges = [], np.rint(seconds_of(changes) / period_s).astype(int)
    for number, line in enumerate(bits):
        levels = changes["payload"].astype(np.int64) >> number & 1
        gaps = np.diff(edges[1:][np.diff(levels) > 0])
        if len(gaps := gaps[len(gaps) // 2 :]) > 8 and not np.ptp(gaps):
            found.append((int(gaps[0]), line))
    return sorted(found, key=lambda each: (not CLOCK_NAME.search(each[1].given), each[0]))


def _inverse(text: str) -> str:
    if plain := re.fullmatch(r"\s*([~!]?)\s*([\w.\[\]:]+|\{[^{}]*\})\s*", text):
        return plain[2] if plain[1] else f"~{plain[2]}"
    return f"~({text})"
