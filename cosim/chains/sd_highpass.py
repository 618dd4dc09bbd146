"""A first-order sigma-delta with a mixed-signal high-pass.

    preamplifier ─► (+) ─► gm ─► (+) ─► ∫ ─► comparator ─► │ register ─► CIC ─► FIR ─► codes
                     ▲            └──── current DAC ◄──────│────┤
                     └──────────── ∫ ◄─ charge pump ◄──────│────┘
                                                   analog  │  RTL

After a published, simulated 10-bit design for 0.18 µm CMOS.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.electrodes import InputPort
from bioadc.analog_models.highpass_modulator import ChargePump, HighpassModulator
from bioadc.analog_models.loop import Loop
from bioadc.analog_models.parameters import Value
from bioadc.analog_models.preamplifier import Preamplifier
from bioadc.analog_models.stage import Stage, Transfer
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.chains.coding import UniformCoding
from bioadc.cosim.chains.decimation import Decimation
from bioadc.rtl.sigma_delta import SdHighpassCore


@dataclass(frozen=True)
class SdHighpass(Chain):
    name = "sd-highpass"
    title = "first-order sigma-delta with a charge-pump high-pass"
    core_parameters = ("modulator.clock", "decimator.")
    clock_parameter = "modulator.clock"
    converter_blocks = ("modulator", "pump")
    ecg = {"preamplifier.highpass": (0.05, "the loop can remove only 15 mV of electrode offset")}
    diagnostic = {
        "preamplifier.highpass": (0.02, "keeps the ST level; capacitors 2.5 times as large"),
        "preamplifier.gain": (55.0, "± 6 mV; the modulator's noise counts twice as much"),
        "pump.cfb": (2e-9, "moves the loop's corner to 0.02 Hz; a capacitor off the chip"),
    }

    preamplifier: Preamplifier = Preamplifier()
    modulator: HighpassModulator = HighpassModulator()
    pump: ChargePump = ChargePump()
    decimator: Decimation = Decimation(cic_ratio=128, passband=200.0)

    def front_end(self) -> dict[str, Stage]:
        return {"preamplifier": self.preamplifier}

    def converter_stages(self) -> dict[str, Stage]:
        return {"modulator": self.modulator.input_noise}

    def loop(self, rng: np.random.Generator) -> Loop:
        return self.modulator.loop(self.pump, rng)

    def core(self) -> SdHighpassCore:
        return SdHighpassCore(self.decimator.core(self.modulator.clock))

    def loop_transfer(self) -> Transfer:
        return Transfer.highpass(self.modulator.corner(self.pump))

    def digital_gain(self, hz: NDArray[np.float64]) -> NDArray[np.float64]:
        return self.decimator.response(self.modulator.clock, hz)

    @property
    def coding(self) -> UniformCoding:
        return self.decimator.coding(self.modulator.clock, self.modulator.full_scale)

    @property
    def port(self) -> InputPort:
        return self.preamplifier.port

    @property
    def full_scale(self) -> float:
        return self.modulator.full_scale

    @property
    def band_hz(self) -> tuple[float, float]:
        return 1.0, self.decimator.passband

    def widen(self, stage: str, factor: float) -> dict[str, Value]:
        if stage == "preamplifier" and self.preamplifier.highpass == 0:
            return {"preamplifier.highpass": self.ecg["preamplifier.highpass"][0]}
        return {"preamplifier.gain": self.preamplifier.gain / factor}
