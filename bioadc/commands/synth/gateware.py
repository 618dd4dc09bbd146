# amaranth: UnusedElaboratable=no
"""From a chain and a board's clock to the design that runs it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bioadc.base.errors import BioadcError
from bioadc.base.units import format_si
from bioadc.commands.synth.user_rtl import UserBuild
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.chains.coding import ClockedEventCoding, EventCoding
from bioadc.cosim.design.assembly import Assembly
from bioadc.fpga.delay_cell import DelayCell
from bioadc.fpga.description import BAUD, Description
from bioadc.fpga.families import Family
from bioadc.fpga.framer import Framer
from bioadc.fpga.heartbeat import FULL_SCALE, Heartbeat
from bioadc.fpga.loops.lc_charge import ChargeLoop
from bioadc.fpga.loops.lc_current import CurrentLoop
from bioadc.fpga.loops.loop import Loop
from bioadc.fpga.loops.sar import SarLoop
from bioadc.fpga.loops.sigma_delta import HighpassLoop, SecondOrderLoop
from bioadc.fpga.stored_beat import stored_beat
from bioadc.fpga.streamer import Streamer
from bioadc.fpga.uart import UartTransmitter
from bioadc.fpga.user_core import LEAST_DIVIDER, UserCore
from bioadc.rtl.time_stamper import TimeStamper

#: What closes each chain's loop, and the rate at which its core is to step.
LOOPS: dict[str, tuple[Loop, Callable[[Any], float]]] = {
    "lc-current": (CurrentLoop(), lambda chain: chain.timer.rate),
    "lc-charge": (ChargeLoop(), lambda chain: chain.timer.rate),
    "sar": (SarLoop(), lambda chain: chain.adc.clock_hz),
    "sd-highpass": (HighpassLoop(), lambda chain: chain.modulator.clock),
    "sd-ciff": (SecondOrderLoop(), lambda chain: chain.modulator.clock),
}

_FRAME_BAUDS = 10_000  # a frame covers the time of so many bits: 10 ms
_SETTLE_S = 200e-9
_LEAST_DIVIDER = 6  # half a tick must outlast a comparator's synchroniser
_MOST_DELAY_LUTS = 2000
_BAUD_TOLERANCE = 0.02
_LARGEST_HEARTBEAT = 0.8  # of the range; a second-order modulator is stable up to here


@dataclass(frozen=True)
class Gateware:
    streamer: Streamer
    description: Description
    settle_s: float


def gateware(
    chain: Chain,
    family: Family,
    clock_hz: float,
    *,
    self_test: bool,
    settle_s: float | None = None,
    user: UserBuild | None = None,
) -> Gateware:
    """`settle_s` is what the analog side of a clockless loop takes to answer a step."""
    loop, wanted_hz = _loop(chain, user, self_test)
    if settle_s is not None and (self_test or not loop.delay_cells):
        raise BioadcError("--settle is for a clockless chain with --mode pins; drop it")
    settle_s = 0.0 if self_test else settle_s or _SETTLE_S
    description = _describe(chain, wanted_hz, clock_hz, self_test, user)
    bit_clocks = round(clock_hz / BAUD)
    if abs(bit_clocks * BAUD / clock_hz - 1) > _BAUD_TOLERANCE:
        raise BioadcError(f"a clock of {format_si(clock_hz, 'Hz')} cannot make {BAUD} baud")
    uart = UartTransmitter(bit_clocks)
    framer = Framer(
        description=description.pack(),
        word_bits=description.word_bits,
        frame_ticks=description.frame_ticks,
        frame_bytes=description.frame_ticks * description.divider // uart.clocks_per_byte - 2,
    )
    if 0 < framer.most_words * description.word_ticks < description.frame_ticks:
        most_hz = framer.most_words * description.tick_hz / description.frame_ticks
        raise BioadcError(
            f"the UART carries {format_si(most_hz, 'S/s', 3)} of these words, not "
            f"{format_si(chain.coding.rate_hz, 'S/s', 3)}; lower the rate or the word's width"
        )
    delay_cells = _delay_cells(loop, family, settle_s)
    heartbeat = (
        _heartbeat(description, _stand_in_range(chain, description, user)) if self_test else None
    )
    streamer = Streamer(
        # Last, as Amaranth warns of a core that is left unused.
        UserCore(user.design) if user else chain.checked_core(),
        loop,
        clock_hz=clock_hz,
        divider=description.divider,
        delay_cells=delay_cells,
        heartbeat=heartbeat,
        framer=framer,
        uart=uart,
    )
    return Gateware(streamer, description, settle_s)


def _loop(chain: Chain, user: UserBuild | None, self_test: bool) -> tuple[Loop, float]:
    """With the rate at which the core is to step."""
    if user:
        if self_test and not user.loop.built_in:
            raise BioadcError(
                "no self-test stands in for this design's analog half; use --mode pins"
            )
        return user.loop, user.clock_hz
    if chain.name not in LOOPS:
        raise BioadcError(f"{chain.name} has no board build; choose from {', '.join(LOOPS)}")
    loop, wanted_hz = LOOPS[chain.name]
    return loop, wanted_hz(chain)


def _describe(
    chain: Chain, wanted_hz: float, clock_hz: float, self_test: bool, user: UserBuild | None
) -> Description:
    coding, divider = chain.coding, round(clock_hz / wanted_hz)
    if divider < (least := LEAST_DIVIDER if user else _LEAST_DIVIDER):
        fastest = format_si(clock_hz / least, "Hz", 3)
        rate = "rtl.clock, and the design's own dividers with it" if user else "the chain's rate"
        raise BioadcError(f"this board steps a core at {fastest} at most; lower {rate}")
    words: dict[str, Any]
    bits, zero = coding.bits, coding.zero
    if user and (events := user.design.events) and isinstance(coding, ClockedEventCoding):
        bits, zero = events.level_bits + 1 + events.time_bits, zero - events.lowest
        words = dict.fromkeys(("signed", "word_ticks", "beat_ticks"), 0) | {
            "change_bits": events.level_bits + 1,
            "counter_bits": events.level_bits,
            "latency": coding.delay_s * wanted_hz - 0.5,
            "hysteresis": coding.hysteresis,
        }
    elif isinstance(coding, EventCoding):
        if coding.adaptive.doublings:
            raise BioadcError(
                "after a lost frame the host could not follow an adaptive step; "
                "set adaptive.doublings=0"
            )
        try:
            beat_ticks = coding.beats.frame_ticks(wanted_hz) or 0
        except ValueError as error:
            raise BioadcError(f"{error}, or set beats.detect=false") from None
        words = {
            "signed": False,
            "change_bits": coding.timer.change_width(coding.counter_bits),
            "counter_bits": coding.counter_bits,
            "word_ticks": 0,
            "beat_ticks": beat_ticks,
            "latency": TimeStamper.LATENCY,
            "hysteresis": 0.0 if self_test else coding.hysteresis,
        }
    else:
        words = dict.fromkeys(("change_bits", "counter_bits", "beat_ticks", "hysteresis"), 0) | {
            "signed": coding.signed,
            "word_ticks": round(wanted_hz / coding.rate_hz),
            "latency": coding.latency_s * wanted_hz,
        }
    return Description(
        chain=chain.name,
        self_test=self_test,
        word_bits=bits,
        clock_hz=round(clock_hz),
        divider=divider,
        frame_ticks=math.ceil(_FRAME_BAUDS * clock_hz / divider / BAUD),
        step=coding.step / chain.nominal_gain,
        zero=zero,
        **words,
    )


def _delay_cells(loop: Loop, family: Family, settle_s: float) -> dict[str, DelayCell]:
    cells = {}
    for name in loop.delay_cells:
        seconds = family.logic_s + settle_s * (name == loop.delay_cells[-1])
        luts = math.ceil(seconds / family.lut_s)
        if luts > _MOST_DELAY_LUTS:
            longest = format_si(_MOST_DELAY_LUTS * family.lut_s - family.logic_s, "s", 2)
            raise BioadcError(
                f"a wait of {format_si(settle_s, 's')} takes {luts} LUTs on this board; "
                f"give --settle at most {longest}"
            )
        cells[name] = DelayCell(gated=luts - family.tail, tail=family.tail)
    return cells


def _stand_in_range(chain: Chain, description: Description, user: UserBuild | None) -> float:
    """The volts at the input that the built-in core's words span, either way."""
    if not user:
        return description.step * 2 ** ((description.counter_bits or description.word_bits) - 1)
    design = Assembly.of(chain)
    built_in = design.digital_part.core_chain(design).coding
    return built_in.step * 2 ** (built_in.bits - 1) / chain.nominal_gain


def _heartbeat(description: Description, full_scale: float) -> Heartbeat:
    beat = stored_beat(description.tick_hz)
    if np.abs(beat.volts).max() > _LARGEST_HEARTBEAT * abs(full_scale):
        raise BioadcError(
            f"the stored heartbeat peaks at {format_si(beat.volts.max(), 'V', 2)}, too much for a "
            f"range of ± {format_si(full_scale, 'V', 2)}; lower the gain, or use --mode pins"
        )
    return Heartbeat(np.rint(beat.volts / full_scale * FULL_SCALE).astype(int).tolist(), beat.shift)
