# amaranth: UnusedElaboratable=no
"""The decimator as a block of a chain's parameters."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioadc.analog_models.parameters import ASSUMED, Block, parameter
from bioadc.base.errors import BioadcError
from bioadc.cosim.chains.coding import UniformCoding
from bioadc.rtl.decimator import Decimator
from bioadc.rtl.sigma_delta import SigmaDeltaCore
from bioadc.rtl.taps import Filters, Specification, design_filters


@dataclass(frozen=True)
class Decimation(Block):
    """A CIC, and an FIR filter that undoes its droop and gain.

    The whole is flat within 0.015 dB up to `passband`, and whatever folds into that band is
    80 dB down. Above it the FIR filter falls as steeply as its taps allow, which keeps
    the modulator's shaped noise out of the words.
    """

    cic_order: int = parameter(0, "", (0, 5), ASSUMED, "0 takes the lowest that stops the aliases")
    cic_ratio: int = parameter(125, "", (2, 4096), ASSUMED, "clocks for each sample of the CIC")
    fir_ratio: int = parameter(2, "", (2, 16), ASSUMED, "samples of the CIC for each word")
    fir_taps: int = parameter(63, "", (7, 255), ASSUMED, "an odd number")
    tap_bits: int = parameter(18, "", (8, 32), ASSUMED, "width of a tap")
    data_bits: int = parameter(24, "", (8, 32), ASSUMED, "width of a word")
    passband: float = parameter(150.0, "Hz", (1, 1e6), ASSUMED, "upper edge of the flat band")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.fir_taps % 2 == 0:
            raise BioadcError(f"fir_taps must be odd; use {self.fir_taps + 1}")
        clocks = self.cic_ratio * self.fir_ratio
        if self.fir_taps + 2 > clocks:
            raise BioadcError(
                f"{self.fir_taps} taps take {self.fir_taps + 2} clocks, and a word is due every "
                f"{clocks}; lower fir_taps, or raise cic_ratio or fir_ratio"
            )

    def output_rate(self, clock_hz: float) -> float:
        return clock_hz / (self.cic_ratio * self.fir_ratio)

    def core(self, clock_hz: float) -> Decimator:
        design = self._filters(clock_hz)
        return Decimator(
            order=design.order,
            ratio=self.cic_ratio,
            taps=design.taps,
            fir_ratio=self.fir_ratio,
            tap_bits=self.tap_bits,
            data_bits=self.data_bits,
        )

    def coding(self, clock_hz: float, full_scale: float) -> UniformCoding:
        """The words of a modulator whose bits stand for ± `full_scale` volts."""
        return UniformCoding(
            step=full_scale / 2 ** (self.data_bits - 1),
            zero=0,
            bits=self.data_bits,
            signed=True,
            rate_hz=self.output_rate(clock_hz),
            latency_s=SigmaDeltaCore(self.core(clock_hz)).delay_clocks / clock_hz,
        )

    def response(self, clock_hz: float, hz: ArrayLike) -> NDArray[np.float64]:
        """The gain from bits to words with the taps as rounded, and the delay taken out."""
        return self._filters(clock_hz).response(np.asarray(hz, float) / clock_hz * self.cic_ratio)

    def _filters(self, clock_hz: float) -> Filters:
        sizes = (self.cic_ratio, self.cic_order, self.fir_ratio, self.fir_taps, self.tap_bits)
        try:
            return design_filters(Specification(clock_hz, self.passband, *sizes))
        except ValueError as error:
            raise BioadcError(str(error)) from None
