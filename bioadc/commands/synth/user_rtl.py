"""What a board build needs to know of a design file's RTL."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from bioadc.base.errors import BioadcError
from bioadc.cosim.chains.coding import ClockedEventCoding
from bioadc.cosim.design.assembly import Assembly
from bioadc.cosim.design.trial import clock_period_s
from bioadc.cosim.hdl.design import ANALOG_CLOCK, Design
from bioadc.fpga.loops.loop import Loop
from bioadc.fpga.user_core import Events, UserDesign, UserLoop

if TYPE_CHECKING:
    from bioadc.cosim.design.reading import Reading

_MOST_LEVEL_BITS, _FRAME_S = 16, 0.01


@dataclass(frozen=True)
class UserBuild:
    """`clock_hz` is the rate that the design file gives its `clk`."""

    design: UserDesign
    loop: UserLoop
    clock_hz: float


def user_build(
    chain: Assembly, reading: "Reading", fitted: Design, stand_in: Loop | None
) -> UserBuild:
    """`stand_in` is the base chain's, for a self-test."""
    wrapper, ports = reading.wrapper, reading.wrapper.ports
    if why := ports.module.unsynthesisable:
        raise BioadcError(f"only RTL that can be synthesised goes on a board: {why}")
    if not ports.pins.uniform:
        raise BioadcError(
            f"synth takes only clocked RTL of your own, as it cannot size the delay cells of a "
            f"design for {chain.name}; start from sar or sd-ciff, and give words.events"
        )
    if ports.serial and wrapper.both_edges:
        raise BioadcError(
            "on a board, words.serial needs a design that uses only the rising edge of clk; name "
            "the word's register inside the design as out_payload instead"
        )
    clock_hz = float(f"{fitted.clocks_a_step / clock_period_s(chain.idealised()):.6g}")
    pinout, coding = ports.pins.pinout, chain.coding
    settling_s = chain.start_up_s + 2 * coding.latency_s + 2 / coding.rate_hz
    design = UserDesign(
        wrapper.design(unknowns=True).verilog,  # a register starts as its source says, or anyhow
        fitted.top,
        fitted.inputs,
        fitted.outputs,
        {name: level for name, level in fitted.resting_levels.items() if name not in pinout.data},
        fitted.reset_pulses,
        0 if ports.events else math.ceil(settling_s * clock_hz),
        _events(coding, clock_hz) if isinstance(coding, ClockedEventCoding) else None,
    )
    controls = (*pinout.outputs, ANALOG_CLOCK if ports.has_analog_clock else "clock")
    is_built_in = not chain.converter_part.is_users and not ports.has_analog_clock
    return UserBuild(
        design, UserLoop(pinout.data, controls, stand_in if is_built_in else None), clock_hz
    )


def _events(coding: ClockedEventCoding, clock_hz: float) -> Events:
    if coding.counter_bits > _MOST_LEVEL_BITS:
        raise BioadcError(
            f"a frame holds a level of {_MOST_LEVEL_BITS} bits, and this one has "
            f"{coding.counter_bits}; take the top bits of out_payload"
        )
    time_bits = math.ceil(2 * _FRAME_S * clock_hz).bit_length()
    return Events(
        coding.adds, coding.signed, coding.lowest, coding.start, coding.counter_bits, time_bits
    )
