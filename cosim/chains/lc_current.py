"""A current-mode level-crossing ECG front end.

    LNA ─► V-to-I ─► (+) ─► detector ─► │ handshake ─► counter ─► time stamper ─► packets
                      ▲  delay cells ◄─►│                 │
                      ├─ feedback DAC ◄─│──── decoder ◄───┘
                      └─ trim DAC ◄─────│──── calibration ◄── RC oscillator
                                analog  │  RTL

After Li, Mansano, Yuan, Zhao and Serdijn, IEEE TBioCAS, doi:10.1109/TBCAS.2014.2359183.
"""

import math
from dataclasses import dataclass

import numpy as np

from bioadc.analog_models.current_loop import (
    CurrentDacs,
    Detector,
    HandshakeDelays,
    VoltageToCurrent,
    current_loop,
    smallest_step,
)
from bioadc.analog_models.electrodes import InputPort
from bioadc.analog_models.lna import Lna
from bioadc.analog_models.loop import Loop
from bioadc.analog_models.parameters import Value
from bioadc.analog_models.stage import Stage
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.chains.coding import EventCoding, Timer
from bioadc.cosim.chains.event_options import AdaptiveStep, Beats
from bioadc.rtl.lc_current import LcCurrentCore


@dataclass(frozen=True)
class LcCurrent(Chain):
    name = "lc-current"
    title = "current-mode level crossing with offset calibration"
    core_parameters = ("dac.bits", "timer.", "adaptive.", "beats.")
    clock_parameter = "timer.rate"
    front_end_sets_band = True
    ecg = {"timer.rate": (10e3, "ample for a heartbeat")}
    diagnostic = {
        "lna.cf": (600e-15, "a corner of 0.04 Hz keeps the ST level; half as much area again"),
        "lna.cin": (30e-12, "keeps the gain at 50; half as much area again"),
        "dac.bits": (8, "steps of 40 µV over ± 5.1 mV; 15 thermometer cells, and more packets"),
        "vtoi.gm": (3.125e-6, "sets that step; half as much current again"),
    }

    lna: Lna = Lna()
    vtoi: VoltageToCurrent = VoltageToCurrent()
    dac: CurrentDacs = CurrentDacs()
    detector: Detector = Detector()
    delays: HandshakeDelays = HandshakeDelays()
    timer: Timer = Timer()
    adaptive: AdaptiveStep = AdaptiveStep()
    beats: Beats = Beats()

    def front_end(self) -> dict[str, Stage]:
        return {"lna": self.lna}

    def converter_stages(self) -> dict[str, Stage]:
        return {"vtoi": self.vtoi} if self.vtoi.cubic else {}

    def loop(self, rng: np.random.Generator) -> Loop:
        blocks = (self.vtoi, self.dac, self.detector, self.delays)
        return current_loop(*blocks, self.timer.rate, rng, adaptive=self.adaptive.doublings > 0)

    def core(self) -> LcCurrentCore:
        return LcCurrentCore(
            bits=self.dac.bits,
            timer_bits=self.timer.bits,
            change_bits=self.timer.change_width(self.dac.bits),
            doublings=self.adaptive.doublings,
            patience=self.adaptive.patience_ticks(self.timer.rate),
            beat_frame_ticks=self.beats.frame_ticks(self.timer.rate),
        )

    @property
    def coding(self) -> EventCoding:
        return EventCoding(
            step=self.dac.unit / self.vtoi.transconductance,
            zero=2 ** (self.dac.bits - 1),
            counter_bits=self.dac.bits,
            timer=self.timer,
            hysteresis=self.detector.hysteresis,
            adaptive=self.adaptive,
            beats=self.beats,
        )

    @property
    def port(self) -> InputPort:
        return self.lna.port

    @property
    def full_scale(self) -> float:
        return self.coding.step * self.coding.zero

    @property
    def band_hz(self) -> tuple[float, float]:
        return self.lna.highpass, self.lna.lowpass

    def widen(self, stage: str, factor: float) -> dict[str, Value]:
        lower_gain = self.vtoi.gain - math.ceil(math.log2(factor))
        if stage == "converter" and lower_gain >= 0:
            return {"vtoi.gain": lower_gain}
        return {"lna.cin": self.lna.cin / factor}

    def warnings(self, loop: Loop) -> list[str]:
        found = []
        if loop.pins["cal_out_of_range"][0]:
            found.append(
                "the offset is beyond the calibration range, and stays; raise dac.cal_unit"
            )
        if (least := smallest_step(loop)) <= self.detector.hysteresis:
            found.append(
                f"this chip's smallest DAC step, {least:.2f} of a unit, cannot release a "
                "comparator, so the count overshoots there and may oscillate; lower "
                "detector.hysteresis or dac.mismatch"
            )
        return found
