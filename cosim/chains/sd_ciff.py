"""A second-order continuous-time sigma-delta for high-resolution ECG.

    buffer ─► (+) ─► ∫ ─┬─► ∫ ─► Σ ─► latch ─► │ register ─► CIC ─► FIR ─► codes
               ▲        └────────┘             │    │
               └─────── resistive DAC ◄────────│────┘
                                       analog  │  RTL

After Kavitha, Akhila and Kannan, ETASR 15(5), 2025, doi:10.48084/etasr.13312.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.ciff import Buffer, CiffModulator
from bioadc.analog_models.electrodes import InputPort
from bioadc.analog_models.loop import Loop
from bioadc.analog_models.parameters import Value
from bioadc.analog_models.stage import Stage
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.chains.coding import UniformCoding
from bioadc.cosim.chains.decimation import Decimation
from bioadc.rtl.sigma_delta import SigmaDeltaCore

_STABLE_SHARE = 0.9  # of the DAC's range


@dataclass(frozen=True)
class SdCiff(Chain):
    name = "sd-ciff"
    title = "second-order continuous-time sigma-delta"
    core_parameters = ("modulator.clock", "decimator.")
    clock_parameter = "modulator.clock"
    front_end_blocks, converter_blocks = ("buffer",), ("modulator",)
    ecg = {
        "buffer.enabled": (True, "50 kΩ would load the electrodes"),
        "modulator.r22": (71.8e3, "half the printed value restores the stated coefficients"),
    }

    buffer: Buffer = Buffer()
    modulator: CiffModulator = CiffModulator()
    decimator: Decimation = Decimation()

    def front_end(self) -> dict[str, Stage]:
        return {}

    def converter_stages(self) -> dict[str, Stage]:
        return {"modulator": self.modulator.noise}

    def loop(self, rng: np.random.Generator) -> Loop:
        return self.modulator.loop(rng)

    def core(self) -> SigmaDeltaCore:
        return SigmaDeltaCore(self.decimator.core(self.modulator.clock))

    def digital_gain(self, hz: NDArray[np.float64]) -> NDArray[np.float64]:
        return self.decimator.response(self.modulator.clock, hz)

    @property
    def coding(self) -> UniformCoding:
        return self.decimator.coding(self.modulator.clock, self.modulator.full_scale)

    @property
    def port(self) -> InputPort:
        return self.buffer.port(self.modulator.r1)

    @property
    def full_scale(self) -> float:
        return _STABLE_SHARE * self.modulator.full_scale

    @property
    def band_hz(self) -> tuple[float, float]:
        return 0.0, self.decimator.passband

    def widen(self, stage: str, factor: float) -> dict[str, Value]:
        return {"modulator.r1": self.modulator.r1 * factor}
