"""The current-mode level-crossing loop: every current meets at one node.

residue = gm · v + offset - feedback DAC - calibration DAC
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from bioadc.analog_models.compiled import helper
from bioadc.analog_models.events import (
    DELAY_RANGE,
    DelayCells,
    aim,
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
from bioadc.analog_models.parameters import ASSUMED, PUBLISHED, Block, parameter
from bioadc.analog_models.stage import Process, Stage, Transfer
from bioadc.base.arrays import Samples

PINOUT = Pinout(
    data=("above", "below", "positive", "gain_select"),
    clocks=("clk", "osc"),
    strobes=("latch_in", "step_in", "ack_in"),
    outputs=(
        *("latch_out", "step_out", "ack_out", "osc_enable", "gain", "saturated"),
        *("dac_thermometer", "dac_binary", "cal_code", "cal_out_of_range"),
    ),
    absent=("widen",),
)
_ADAPTIVE_PINOUT = replace(PINOUT, outputs=(*PINOUT.outputs, "widen"), absent=())

BINARY_BITS, CAL_BITS = 4, 4
_CAL_MID_SCALE = 2 ** (CAL_BITS - 1)
_LONGEST_CALIBRATION = 200  # oscillator pulses; the published logic needs under 30


@dataclass(frozen=True)
class VoltageToCurrent(Block, Stage):
    """i = gm · 2^gain · (v - cubic · v³) + offset, where the two gain bits come from the core.

    As a stage it gives the bracket; the loop does the rest.
    """

    gm: float = parameter(2e-6, "S", (1e-8, 1e-3), PUBLISHED, "at the lowest gain: 2 nA/mV")
    gain: int = parameter(0, "", (0, 3), PUBLISHED, "gain bits: 8, 4, 2 or 1 mVpp full scale")
    offset: float = parameter(
        10e-9, "A", (-1e-6, 1e-6), ASSUMED, "of the whole path; calibration removes it", ideal=0.0
    )
    cubic: float = parameter(0.0, "/V²", (0, 100), ASSUMED, "of its input pair", ideal=0.0)

    @property
    def transconductance(self) -> float:
        return self.gm * 2**self.gain

    @property
    def transfer(self) -> Transfer:
        return Transfer()

    @property
    def swing(self) -> float:
        return 2 / 3 * self._peak_input

    @property
    def _peak_input(self) -> float:
        """Past this the cubic would fold back."""
        return 1 / math.sqrt(3 * self.cubic) if self.cubic else math.inf

    def start(self, rate_hz: float, rng: np.random.Generator) -> Process:
        def process(block: Samples) -> Samples:
            within = block.clip(-self._peak_input, self._peak_input)
            return block - self.cubic * within**3  # beyond the peak, `swing` takes over

        return process


@dataclass(frozen=True)
class CurrentDacs(Block):
    """Feedback: thermometer cells of 16 units, and 4 binary cells. Calibration: 4 binary cells."""

    bits: int = parameter(7, "", (7, 9), PUBLISHED, "of the feedback DAC and the counter")
    unit: float = parameter(6.25e-9, "A", (1e-11, 1e-5), PUBLISHED, "one step of the feedback DAC")
    cal_unit: float = parameter(3.125e-9, "A", (1e-12, 1e-5), ASSUMED, "one calibration step")
    mismatch: float = parameter(0.005, "", (0, 0.2), ASSUMED, "sigma of one unit", ideal=0.0)
    delay: float = parameter(200e-9, "s", DELAY_RANGE, ASSUMED, "code to current", ideal=1e-9)
    skew: float = parameter(
        5e-9, "s", (-1e-3, 1e-3), ASSUMED, "the binary cells switch this much later", ideal=0.0
    )

    def cells(self, units: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The real weights of cells of so many units: errors add as the root of the count."""
        return units + self.mismatch * np.sqrt(units) * rng.standard_normal(len(units))


@dataclass(frozen=True)
class Detector(Block):
    """Comparators half a step above and below the DAC, and one for the residue's sign.

    Each sits behind a compressive stage, v = slope · asinh(i / knee), through which its offset
    moves its threshold. With an adaptive step, `widen` switches in more reference current, half a
    unit a count; those cells are taken to match.
    """

    hysteresis: float = parameter(0.25, "step", (0, 1), ASSUMED, "of the window", ideal=0.0)
    offset: float = parameter(2e-3, "V", (-0.2, 0.2), ASSUMED, "of the comparators", ideal=0.0)
    slope: float = parameter(40e-3, "V", (1e-2, 1), ASSUMED, "of the sub-threshold I-to-V stage")
    knee: float = parameter(1e-9, "A", (1e-12, 1e-6), ASSUMED, "where that stage turns logarithmic")
    delay: float = parameter(600e-9, "s", DELAY_RANGE, ASSUMED, "of the comparators", ideal=1e-9)

    @property
    def offset_current(self) -> float:
        return self.knee * math.sinh(self.offset / self.slope)


@dataclass(frozen=True)
class HandshakeDelays(DelayCells):
    """The three delay cells of a handshake, and the RC oscillator that paces calibration."""

    latch: float = parameter(200e-9, "s", DELAY_RANGE, ASSUMED, "crossing to REQ", ideal=1e-9)
    step: float = parameter(200e-9, "s", DELAY_RANGE, ASSUMED, "REQ to count", ideal=1e-9)
    ack: float = parameter(
        1.2e-6, "s", DELAY_RANGE, ASSUMED, "count to ACK; outlasts DAC and detector", ideal=3e-9
    )
    oscillator: float = parameter(100e3, "Hz", (1e4, 1e6), ASSUMED, "paces the calibration")


def current_loop(
    converter: VoltageToCurrent,
    dacs: CurrentDacs,
    detector: Detector,
    delays: HandshakeDelays,
    timer_hz: float,
    rng: np.random.Generator,
    *,
    adaptive: bool = False,
) -> Loop:
    """The loop's records. Currents are in steps of the feedback DAC."""
    mid_scale = 2 ** (dacs.bits - 1)
    segments = 2 ** (dacs.bits - BINARY_BITS)
    params = record(
        mid_scale=mid_scale,
        steps_per_volt=converter.gm / dacs.unit,
        gain_select=converter.gain,
        offset=(converter.offset - detector.offset_current) / dacs.unit,
        thermometer=dacs.cells(np.full(segments - 1, 2.0**BINARY_BITS), rng),
        binary=dacs.cells(2.0 ** np.arange(BINARY_BITS), rng),
        calibration=dacs.cells(2.0 ** np.arange(CAL_BITS), rng) * dacs.cal_unit / dacs.unit,
        cal_zero=_CAL_MID_SCALE * dacs.cal_unit / dacs.unit,
        hysteresis=detector.hysteresis,
        oscillator_period=picoseconds(1 / delays.oscillator),
    )
    slowest = (delays.latch + delays.step + delays.ack) * (1 + delays.spread)
    slowest *= 1 + delays.fall
    state = record(
        clipped=0,
        now=0,
        thermometer=delayed(dacs.delay + max(-dacs.skew, 0), 2 ** (segments // 2) - 1),
        binary=delayed(dacs.delay + max(dacs.skew, 0)),
        above=delayed(detector.delay),
        not_below=delayed(detector.delay, 1),
        positive=delayed(detector.delay),
        latch=delays.cell(delays.latch, rng),
        step=delays.cell(delays.step, rng),
        ack=delays.cell(delays.ack, rng),
        timer=timer(timer_hz),
        oscillator_due=NEVER,
        watchdog=watchdog(10 * slowest + _LONGEST_CALIBRATION / delays.oscillator),
    )
    return Loop(step, _ADAPTIVE_PINOUT if adaptive else PINOUT, state, params)


def smallest_step(loop: Loop) -> float:
    """Of this chip's feedback DAC, in units."""
    cells = loop.params[0]
    codes = np.arange(2 * cells["mid_scale"])
    binary = (codes[:, np.newaxis] >> np.arange(BINARY_BITS) & 1) @ cells["binary"]
    thermometer = np.append(0, np.cumsum(cells["thermometer"]))[codes >> BINARY_BITS]
    return float(np.diff(binary + thermometer).min())


@helper
def _current(cells: np.ndarray, switches: int) -> float:
    total = 0.0
    for cell in range(len(cells)):
        total += cells[cell] * ((switches >> cell) & 1)
    return total


@helper
def _detect(s: Record, p: Record, pins: Record, volts: float) -> tuple[float, float]:
    """Run the comparators; give the band of input voltages in which none changes its mind."""
    feedback = _current(p.thermometer, s.thermometer.value) + _current(p.binary, s.binary.value)
    trim = _current(p.calibration, pins.cal_code) - p.cal_zero
    balance = (feedback - p.mid_scale) + (trim - p.offset)
    if pins.osc_enable:  # the reset switches hold the amplifier's output at zero
        compare(s.positive, 0.0, balance, 0.0, s.now)
        return -math.inf, math.inf
    step_v = 1 / (p.steps_per_volt * (1 << pins.gain))
    hysteresis, reach = p.hysteresis * step_v, (pins.widen + 1) / 2
    top = compare(s.above, volts, (balance + reach) * step_v, hysteresis, s.now)
    bottom = compare(s.not_below, volts, (balance - reach) * step_v, hysteresis, s.now)
    return max(top[0], bottom[0]), min(top[1], bottom[1])


def step(s: Record, p: Record, pins: Record, feed: Record) -> Status:
    """Take in what the core did, then run to the next change of one of its inputs."""
    drive(s.latch, pins.latch_out, s.now)
    drive(s.step, pins.step_out, s.now)
    drive(s.ack, pins.ack_out, s.now)
    aim(s.thermometer, pins.dac_thermometer, s.now)
    aim(s.binary, pins.dac_binary, s.now)
    if not pins.osc_enable:
        s.oscillator_due = NEVER
    elif s.oscillator_due == NEVER:
        s.oscillator_due = s.now + p.oscillator_period

    waiting = pins.osc_enable or ((pins.above or pins.below) and not pins.saturated)
    code = pins.dac_thermometer << BINARY_BITS | pins.dac_binary
    handshakes = max(s.latch.passes, s.step.passes, s.ack.passes)
    health = watch(s.watchdog, waiting != 0, code, handshakes, pins.time)
    if health != Status.CONTINUE:
        return health

    changed = False
    while not changed:
        if not reaches(feed, s.now):
            return Status.NEED_INPUT
        low, high = _detect(s, p, pins, input_at(feed, s.now))
        analog = min(s.thermometer.due, s.binary.due, s.above.due, s.not_below.due, s.positive.due)
        edges = min(s.latch.due, s.step.due, s.ack.due, s.timer.due, s.oscillator_due)
        s.now, fed = follow(feed, s.now, min(analog, edges), low, high)
        if not fed:
            return Status.NEED_INPUT
        arrive(s.thermometer, s.now)
        arrive(s.binary, s.now)
        changed = arrive(s.above, s.now) | arrive(s.not_below, s.now) | arrive(s.positive, s.now)
        changed |= edges == s.now

    if pins.saturated:
        s.clipped += s.now - pins.time
    pins.time = s.now
    pins.above, pins.below, pins.positive = s.above.value, 1 - s.not_below.value, s.positive.value
    pins.gain_select = p.gain_select
    pins.clk, pins.osc = tick(s.timer, s.now), s.oscillator_due == s.now
    if pins.osc:
        s.oscillator_due += p.oscillator_period
    arrive(s.latch, s.now)
    arrive(s.step, s.now)
    arrive(s.ack, s.now)
    pins.latch_in, pins.step_in, pins.ack_in = s.latch.value, s.step.value, s.ack.value
    return Status.CONTINUE
