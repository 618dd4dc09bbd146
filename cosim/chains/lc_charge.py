"""A level-crossing converter with a 1-bit capacitive DAC.

    preamplifier ─► three-branch ─┬─► slow comparator ───────► │ crossing ─► counter ─► time
       (ecg)            DAC       └─► mux ─► fast comparator ─►│  logic                stamper
                         ▲                      delay cells ◄─►│    │                     │
                         └──────────── switch phases ◄─────────│────┘                  packets
                                                       analog  │  RTL

After a published 0.8 V, 313 nW converter in 0.18 µm CMOS.
"""

from dataclasses import dataclass

import numpy as np

from bioadc.analog_models.charge_loop import (
    ChargeDac,
    FastComparator,
    PhaseDelays,
    SlowComparator,
    charge_loop,
)
from bioadc.analog_models.electrodes import InputPort
from bioadc.analog_models.loop import Loop
from bioadc.analog_models.parameters import ASSUMED, Block, Value, parameter
from bioadc.analog_models.preamplifier import OptionalPreamplifier
from bioadc.analog_models.stage import Stage
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.chains.coding import EventCoding, Timer
from bioadc.cosim.chains.event_options import Beats
from bioadc.rtl.lc_charge import LcChargeCore

_PAPERS_BAND_HZ = (5.0, 3300.0)


@dataclass(frozen=True)
class Counter(Block):
    bits: int = parameter(8, "", (2, 16), ASSUMED, "the paper's 6 cannot hold its 1.6 Vpp")
    drift_corner: float = parameter(
        0.0, "Hz", (0, 10), ASSUMED, "the receiver removes drift below this; 0 for none"
    )


@dataclass(frozen=True)
class LcCharge(Chain):
    name = "lc-charge"
    title = "level crossing with a 1-bit capacitive DAC"
    core_parameters = ("counter.bits", "timer.", "beats.")
    clock_parameter = "timer.rate"
    front_end_blocks = ("preamplifier",)
    front_end_sets_band = True
    ecg = {
        "preamplifier.enabled": (True, "the chip's step is 16 mV"),
        "dac.leak": (100.0, "18 ms would swallow the P and T waves"),
        "slow.hysteresis": (0.1, "keeps the preamplifier's noise from chattering"),
        "counter.bits": (12, "room for half a day of drift"),
        "counter.drift_corner": (0.05, "the count drifts, as nothing feeds it back"),
        "timer.rate": (10e3, "ample for a heartbeat"),
        "timer.change_bits": (8, "the spare counter bits need no room in a packet"),
    }
    diagnostic = {
        "preamplifier.highpass": (0.02, "keeps the ST level; capacitors 2.5 times as large"),
        "counter.drift_corner": (0.02, "keeps the ST level; lets more drift through"),
        "preamplifier.gain": (450.0, "steps of 36 µV; ± 5.5 mV of range, and more packets"),
    }

    preamplifier: OptionalPreamplifier = OptionalPreamplifier()
    dac: ChargeDac = ChargeDac()
    fast: FastComparator = FastComparator()
    slow: SlowComparator = SlowComparator()
    delays: PhaseDelays = PhaseDelays()
    counter: Counter = Counter()
    timer: Timer = Timer(rate=2e6)
    beats: Beats = Beats()

    def front_end(self) -> dict[str, Stage]:
        return {"preamplifier": self.preamplifier} if self.preamplifier.enabled else {}

    def loop(self, rng: np.random.Generator) -> Loop:
        return charge_loop(self.dac, self.fast, self.slow, self.delays, self.timer.rate, rng)

    def core(self) -> LcChargeCore:
        return LcChargeCore(
            bits=self.counter.bits,
            timer_bits=self.timer.bits,
            change_bits=self.timer.change_width(self.counter.bits),
            beat_frame_ticks=self.beats.frame_ticks(self.timer.rate),
        )

    @property
    def coding(self) -> EventCoding:
        # The first input value is the middle level, and the count starts in the cell below it.
        return EventCoding(
            step=self.dac.input_step,
            zero=2 ** (self.counter.bits - 1) + 0.5,
            counter_bits=self.counter.bits,
            timer=self.timer,
            hysteresis=self.slow.hysteresis,
            beats=self.beats,
        )

    @property
    def drift_corner_hz(self) -> float:
        return self.counter.drift_corner

    @property
    def port(self) -> InputPort:
        if self.preamplifier.enabled:
            return self.preamplifier.port
        return InputPort(capacitance=3 * self.dac.cd)

    @property
    def full_scale(self) -> float:
        return self.dac.input_step * (2 ** (self.counter.bits - 1) - 1)

    @property
    def band_hz(self) -> tuple[float, float]:
        if self.preamplifier.enabled:
            return max(self.preamplifier.highpass, self.drift_corner_hz), self.preamplifier.lowpass
        return _PAPERS_BAND_HZ

    def widen(self, stage: str, factor: float) -> dict[str, Value]:
        if stage == "preamplifier":
            return {"preamplifier.gain": self.preamplifier.gain / factor}
        return {"counter.bits": self.counter.bits + int(np.ceil(np.log2(factor)))}
