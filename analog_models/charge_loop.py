"""The level-crossing loop with a 1-bit capacitive DAC, as charge on three branches.

Each branch is CU from the input to its node and CD from there to ground. Voltages are taken from
VM, so a floating node stands at (CU · input + charge) / (CU + CD). Nodes that are linked pool
their charge, and one that is switched to VH or VL takes that voltage. Only the core's switch
signals move charge; nothing here knows what a step should be.
"""

import math
from dataclasses import dataclass

import numpy as np

from bioadc.analog_models.compiled import helper
from bioadc.analog_models.events import (
    DELAY_RANGE,
    DelayCells,
    arrive,
    compare,
    delayed,
    drive,
    follow,
    tick,
    timer,
    watch,
    watchdog,
)
from bioadc.analog_models.loop import (
    NEVER,
    Loop,
    Pinout,
    Record,
    Status,
    input_at,
    picoseconds,
    reaches,
    record,
)
from bioadc.analog_models.noise import draw_key, normal
from bioadc.analog_models.parameters import ASSUMED, FITTED, PUBLISHED, Block, parameter

PINOUT = Pinout(
    data=("upper", "beyond"),
    strobes=("latch_in", "step_in", "gap_in", "ack_in"),
    outputs=(
        *("latch_out", "step_out", "gap_out", "ack_out", "ud", "saturated"),
        *("phi1", "phi2", "phi1h", "phi1l", "phi2h", "phi2l"),
    ),
)

_MIDDLE, _BRANCHES = 0, 3
_LEAK_UPDATES = 1000  # in each time constant, so that one moves the output by a 1000th of a step
_VOLTS = (-0.1, 0.1)


@dataclass(frozen=True)
class ChargeDac(Block):
    """The three branches, and the references VH = VM + step and VL = VM - step."""

    cd: float = parameter(200e-15, "F", (1e-15, 1e-9), PUBLISHED, "lower capacitor: one unit")
    cu: float = parameter(2.8e-12, "F", (1e-15, 1e-8), PUBLISHED, "upper capacitor: 14 units")
    step: float = parameter(16e-3, "V", (1e-3, 0.4), PUBLISHED, "half the window")
    mismatch: float = parameter(0.001, "", (0, 0.1), ASSUMED, "sigma of one unit", ideal=0.0)
    injection: float = parameter(
        3.3e-5, "step", (-0.2, 0.2), FITTED, "what a link adds each time it closes", ideal=0.0
    )
    leak: float = parameter(
        18e-3, "s", (1e-4, math.inf), FITTED, "time constant of the pull to VM", ideal=math.inf
    )

    @property
    def input_step(self) -> float:
        return self.step * (self.cu + self.cd) / self.cu


@dataclass(frozen=True)
class FastComparator(Block):
    """Behind the multiplexer: is the output above VH (while UD is 1), or below VL?"""

    delay: float = parameter(300e-9, "s", DELAY_RANGE, FITTED, "part of a 0.5 µs loop", ideal=1e-9)
    offset: float = parameter(0.0, "V", _VOLTS, PUBLISHED, "trimmed out by the references")
    noise: float = parameter(75e-6, "V", (0, 0.1), FITTED, "rms, new for each CC", ideal=0.0)
    hysteresis: float = parameter(0.0, "step", (0, 1), ASSUMED, "of its threshold", ideal=0.0)


@dataclass(frozen=True)
class SlowComparator(Block):
    """Is the output above VM?"""

    delay: float = parameter(600e-9, "s", DELAY_RANGE, FITTED, "twice the fast one's", ideal=1e-9)
    offset: float = parameter(0.0, "V", _VOLTS, PUBLISHED, "trimmed out by the references")
    noise: float = parameter(0.0, "V", (0, 0.1), ASSUMED, "rms, new for each CC", ideal=0.0)
    hysteresis: float = parameter(0.02, "step", (0, 1), FITTED, "of its threshold", ideal=0.0)


@dataclass(frozen=True)
class PhaseDelays(DelayCells):
    """The four delay cells of a handshake."""

    latch: float = parameter(100e-9, "s", DELAY_RANGE, FITTED, "crossing to REQ", ideal=1e-9)
    step: float = parameter(50e-9, "s", DELAY_RANGE, FITTED, "REQ to opening", ideal=1e-9)
    gap: float = parameter(50e-9, "s", DELAY_RANGE, FITTED, "both links open", ideal=1e-9)
    ack: float = parameter(
        650e-9, "s", DELAY_RANGE, ASSUMED, "closing to ACK; outlasts the comparators", ideal=2e-9
    )


def charge_loop(
    dac: ChargeDac,
    fast: FastComparator,
    slow: SlowComparator,
    delays: PhaseDelays,
    timer_hz: float,
    rng: np.random.Generator,
) -> Loop:
    def capacitors(farads: float) -> np.ndarray:
        return farads + dac.mismatch * math.sqrt(farads * dac.cd) * rng.standard_normal(_BRANCHES)

    def thresholds(comparator: FastComparator | SlowComparator) -> Record:
        return record(
            offset=comparator.offset,
            noise=comparator.noise,
            hysteresis=comparator.hysteresis * dac.step,
            key=draw_key(rng),
        )

    cu = capacitors(dac.cu)
    leaks = dac.leak < 1e6
    params = record(
        cu=cu,
        total=cu + capacitors(dac.cd),
        step=dac.step,
        injection=dac.injection * dac.step,
        leak_rate=1 / picoseconds(dac.leak) if leaks else 0.0,
        leak_interval=picoseconds(dac.leak / _LEAK_UPDATES) if leaks else NEVER,
        fast=thresholds(fast),
        slow=thresholds(slow),
    )
    slowest = (delays.latch + delays.step + delays.gap + delays.ack) * (1 + delays.spread)
    slowest *= 1 + delays.fall
    state = record(
        clipped=0,
        now=0,
        switches=-1,
        injections=0,
        # The output node: von = coupling · input + level, over a capacitance of `pooled`.
        coupling=0.0,
        level=0.0,
        pooled=0.0,
        leaked_at=0,
        leaked_from=0.0,
        charge=np.zeros(_BRANCHES),
        upper=delayed(slow.delay),
        beyond=delayed(fast.delay),
        verdicts=0,
        latch=delays.cell(delays.latch, rng),
        step=delays.cell(delays.step, rng),
        gap=delays.cell(delays.gap, rng),
        ack=delays.cell(delays.ack, rng),
        timer=timer(timer_hz),
        watchdog=watchdog(2000 * slowest + 10 * slow.delay),
    )
    return Loop(step, PINOUT, state, params)


@helper
def _switches(pins: Record) -> int:
    """Three bits for each side branch: link, VH, VL."""
    first = pins.phi1 | pins.phi1h << 1 | pins.phi1l << 2
    return first << 3 | (pins.phi2 | pins.phi2h << 1 | pins.phi2l << 2) << 6


@helper
def _linked(switches: int, branch: int) -> bool:
    return branch == _MIDDLE or switches >> 3 * branch & 1 == 1


@helper
def _references(switches: int, branch: int) -> tuple[int, int]:
    """How many references a branch is switched to, and their sum in steps."""
    high, low = switches >> 3 * branch + 1 & 1, switches >> 3 * branch + 2 & 1
    return high + low, high - low


@helper
def _leak(s: Record, p: Record, volts: float) -> None:
    von = s.coupling * volts + s.level
    if s.coupling:  # not while a reference holds the output
        s.level -= (s.now - s.leaked_at) * p.leak_rate * (von + s.leaked_from) / 2
    s.leaked_at, s.leaked_from = s.now, s.coupling * volts + s.level


@helper
def _throw(s: Record, p: Record, switches: int, volts: float) -> None:
    """Note each node's charge under the old switches, then pool it under the new ones."""
    _leak(s, p, volts)
    charge = cu = s.pooled = 0.0
    shorts = short_steps = closings = 0
    for branch in range(_BRANCHES):
        count, steps = _references(s.switches, branch)
        if s.switches < 0:  # power-up: every node at VM
            s.charge[branch] = -p.cu[branch] * volts
        elif _linked(s.switches, branch):
            s.charge[branch] = p.total[branch] * s.leaked_from - p.cu[branch] * volts
        elif count:
            s.charge[branch] = p.total[branch] * p.step * steps / count - p.cu[branch] * volts
        if _linked(switches, branch):
            charge, cu = charge + s.charge[branch], cu + p.cu[branch]
            s.pooled += p.total[branch]
            count, steps = _references(switches, branch)
            shorts, short_steps = shorts + count, short_steps + steps
            closings += not _linked(s.switches, branch)
    if shorts:
        s.coupling, s.level = 0.0, p.step * short_steps / shorts
    else:
        s.coupling, s.level = cu / s.pooled, charge / s.pooled + closings * p.injection
    s.switches, s.leaked_from = switches, s.coupling * volts + s.level
    s.injections += closings


@helper
def _threshold(comparator: Record, number: int) -> float:
    return comparator.offset + comparator.noise * normal(comparator.key, number)


@helper
def _detect(s: Record, p: Record, ud: int, volts: float) -> tuple[float, float]:
    """Run both comparators; give the band of input voltages in which neither changes its mind."""
    # Thresholds are referred to the input, so that the band and the verdicts cannot disagree.
    scale, seen = (1 / s.coupling, volts) if s.coupling else (1.0, 0.0)
    middle = (_threshold(p.slow, s.injections) - s.level) * scale
    low, high = compare(s.upper, seen, middle, p.slow.hysteresis * scale, s.now)
    sign = 2 * ud - 1  # the multiplexer swaps the fast comparator's inputs
    outer = (p.step + _threshold(p.fast, s.injections) - sign * s.level) * scale
    near, far = compare(s.beyond, sign * seen, outer, p.fast.hysteresis * scale, s.now)
    if not s.coupling:
        return -math.inf, math.inf
    return (max(low, near), min(high, far)) if ud else (max(low, -far), min(high, -near))


def step(s: Record, p: Record, pins: Record, feed: Record) -> Status:
    """Take in what the core did, then run to the next change of one of its inputs."""
    drive(s.latch, pins.latch_out, s.now)
    drive(s.step, pins.step_out, s.now)
    drive(s.gap, pins.gap_out, s.now)
    drive(s.ack, pins.ack_out, s.now)
    waiting = s.upper.value != pins.ud or s.beyond.value == 1
    handshakes = max(s.latch.passes, s.step.passes, s.gap.passes, s.ack.passes)
    health = watch(s.watchdog, waiting, s.verdicts, handshakes, pins.time)
    if health != Status.CONTINUE:
        return health

    changed = False
    while not changed:
        if not reaches(feed, s.now):
            return Status.NEED_INPUT
        volts = input_at(feed, s.now)
        if _switches(pins) != s.switches:
            _throw(s, p, _switches(pins), volts)
        elif s.now >= s.leaked_at + p.leak_interval:
            _leak(s, p, volts)
        low, high = _detect(s, p, pins.ud, volts)
        analog = min(s.upper.due, s.beyond.due, s.leaked_at + p.leak_interval)
        edges = min(s.latch.due, s.step.due, s.gap.due, s.ack.due, s.timer.due)
        s.now, fed = follow(feed, s.now, min(analog, edges), low, high)
        if not fed:
            return Status.NEED_INPUT
        changed = arrive(s.upper, s.now) | arrive(s.beyond, s.now)
        s.verdicts += changed
        changed |= edges == s.now

    if pins.saturated:
        s.clipped += s.now - pins.time
    pins.time, pins.upper, pins.beyond = s.now, s.upper.value, s.beyond.value
    pins.clk = tick(s.timer, s.now)
    arrive(s.latch, s.now)
    arrive(s.step, s.now)
    arrive(s.gap, s.now)
    arrive(s.ack, s.now)
    pins.latch_in, pins.step_in = s.latch.value, s.step.value
    pins.gap_in, pins.ack_in = s.gap.value, s.ack.value
    return Status.CONTINUE
