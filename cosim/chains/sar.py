"""An acquisition board, an OTA-C filter and a successive-approximation converter.

    Wilson ─► in-amp ─► isolator ─► high-pass ─► notch ─► level ─► OTA-C ladder ─► make-up ─┐
    ┌───────────────────────────────────────────────────────────────────────────────────────┘
    └─► sample-and-hold ─► comparator ─► │ SAR controller ─► codes
                 capacitor array ─┘ ◄────│───────┘
                                 analog  │  RTL

After Lee, Hong, Lee and Fang, in "Advances in Electrocardiograms", InTech.
"""

from dataclasses import dataclass

import numpy as np

from bioadc.analog_models.amplifiers import (
    InstrumentationAmplifier,
    Isolator,
    LevelAdjuster,
    MakeUpAmplifier,
)
from bioadc.analog_models.electrodes import InputPort
from bioadc.analog_models.loop import Loop
from bioadc.analog_models.ota_ladder import OtaLadder
from bioadc.analog_models.parameters import Value
from bioadc.analog_models.rc_filters import ActiveHighpass, TwinT
from bioadc.analog_models.sar_converter import SampleAndHold, SarConverter, reference_power
from bioadc.analog_models.stage import Stage
from bioadc.analog_models.wilson import WilsonNetwork
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.chains.coding import UniformCoding
from bioadc.rtl.sar import SarController

_FRONT_END = ("amplifier", "isolator", "highpass", "notch", "level", "filter", "makeup")


@dataclass(frozen=True)
class Sar(Chain):
    name = "sar"
    title = "acquisition board, OTA-C filter and successive approximation"
    core_parameters = ("adc.bits",)
    clock_parameter, bits_parameter = "adc.clock", "adc.bits"
    converter_blocks = ("hold", "adc")
    front_end_sets_band = True
    ecg = {"level.gain": (2.0, "± 2.5 mV lifts the P wave clear of the filter's noise")}
    diagnostic = {
        "highpass.c": (2.2e-6, "a corner of 0.045 Hz keeps the ST level; a larger capacitor"),
        "isolator.noise": (1e-6, "it alone would give 30 µVpp; a quieter part"),
        "level.gain": (0.95, "± 5.3 mV; the filter's noise counts twice as much"),
        "filter.noise": (
            25e-6,
            "sets the floor; by kT/C, 185 times the capacitance and current",
        ),
        "adc.bits": (10, "steps of 10 µV; four times the array, and two more clocks a word"),
        "adc.mismatch": (0.01, "keeps those steps even; six times the area for a unit"),
        "adc.unit": (150e-15, "that unit; its charge grows as much"),
    }

    wilson: WilsonNetwork = WilsonNetwork()
    amplifier: InstrumentationAmplifier = InstrumentationAmplifier()
    isolator: Isolator = Isolator()
    highpass: ActiveHighpass = ActiveHighpass()
    notch: TwinT = TwinT()
    level: LevelAdjuster = LevelAdjuster()
    filter: OtaLadder = OtaLadder()
    makeup: MakeUpAmplifier = MakeUpAmplifier()
    hold: SampleAndHold = SampleAndHold()
    adc: SarConverter = SarConverter()

    def front_end(self) -> dict[str, Stage]:
        return {name: getattr(self, name) for name in _FRONT_END}

    def loop(self, rng: np.random.Generator) -> Loop:
        return self.adc.loop(self.hold, rng)

    def core(self) -> SarController:
        return SarController(bits=self.adc.bits)

    def lead_weights(self, lead: str) -> tuple[float, float]:
        return self.wilson.weights(lead)

    def readings(self, loop: Loop) -> dict[str, float]:
        return {"reference_power_w": reference_power(loop)}

    @property
    def coding(self) -> UniformCoding:
        bits = self.adc.bits
        return UniformCoding(
            step=self.adc.vref / 2**bits,
            zero=2 ** (bits - 1) - 0.5,
            bits=bits,
            signed=False,
            rate_hz=self.adc.clock_hz / bits,
            latency_s=(bits - 0.5) / self.adc.clock_hz,  # the switch opens half-way through a clock
        )

    @property
    def port(self) -> InputPort:
        return self.amplifier.port

    @property
    def full_scale(self) -> float:
        return self.adc.vref / 2

    @property
    def band_hz(self) -> tuple[float, float]:
        return self.highpass.corner, self.filter.cutoff

    def widen(self, stage: str, factor: float) -> dict[str, Value]:
        if stage in ("amplifier", "isolator"):
            lower = {"amplifier.gain": self.amplifier.nominal_gain / factor}
            resistor = {"amplifier.gain_resistor": 0.0} if self.amplifier.gain_resistor else {}
            return lower | resistor | {"level.gain": self.level.gain * factor}
        return {"level.gain": self.level.gain / factor}
