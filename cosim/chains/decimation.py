# amaranth: UnusedElaboratable=no
"""The decimator's specification, and the design of taps that meet it."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import signal

from bioadc.analog_models.parameters import ASSUMED, Block, parameter
from bioadc.base.errors import BioadcError
from bioadc.base.units import format_si
from bioadc.cosim.chains.coding import UniformCoding
from bioadc.rtl.decimator import Decimator
from bioadc.rtl.sigma_delta import SigmaDeltaCore

RIPPLE_DB = 0.015  # either way from the gain at DC
REJECTION_DB = 80.0

_ORDERS = range(3, 6)  # a CIC must be one order above the modulator


@dataclass(frozen=True)
class Decimation(Block):
    """A CIC, and an FIR filter that undoes its droop and gain.

    The whole is flat within `RIPPLE_DB` up to `passband`, and whatever folds into that band is
    `REJECTION_DB` down. Above it the FIR filter falls as steeply as its taps allow, which keeps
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
        design = _design(self, clock_hz)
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
        return _design(self, clock_hz).response(np.asarray(hz, float) / clock_hz * self.cic_ratio)


# From here on, frequencies are in cycles for each sample of the CIC.


@dataclass(frozen=True)
class _Design:
    order: int
    ratio: int
    taps: tuple[int, ...]
    unit: float  # what a tap of 1 is worth, with the CIC's gain

    def response(self, frequency: NDArray[np.float64]) -> NDArray[np.float64]:
        # A symmetric filter is a series of cos(k ω), and that is a Chebyshev series in cos ω.
        series = 2 * self.unit * np.array(self.taps[len(self.taps) // 2 :])
        series[0] /= 2
        fir = np.polynomial.chebyshev.chebval(np.cos(2 * np.pi * frequency), series)
        return fir * _cic(self.order, self.ratio, frequency)

    def meets(self, edge: float, stop: float) -> bool:
        ripple = np.abs(self.response(np.linspace(0, edge, 256)) - 1).max()
        leak = np.abs(self.response(np.linspace(stop, 0.5, 8 * len(self.taps)))).max()
        return bool(ripple <= 1 - 10 ** (-RIPPLE_DB / 20) and leak <= 10 ** (-REJECTION_DB / 20))


def _cic(order: int, ratio: int, frequency: ArrayLike) -> NDArray[np.float64]:
    frequency = np.asarray(frequency)
    return (np.sinc(frequency) / np.sinc(frequency / ratio)) ** order


@lru_cache(maxsize=64)
def _design(spec: Decimation, clock_hz: float) -> _Design:
    band, rate = format_si(spec.passband, "Hz"), spec.output_rate(clock_hz)
    if spec.passband >= rate / 2:
        raise BioadcError(
            f"a pass band of {band} does not fit {format_si(rate, 'S/s')}; "
            "lower passband, cic_ratio or fir_ratio"
        )
    edge = spec.passband / clock_hz * spec.cic_ratio
    order = _cic_order(spec, edge)
    # Widen the transition, from one too steep for any filter this long, until aliases get in.
    widest = min(1 / spec.fir_ratio - edge, 0.499) - edge
    steps = math.ceil(math.log(max(widest * spec.fir_taps / 3, 1), 1.05))
    for width in widest / 1.05 ** np.arange(steps, -1, -1):
        design = _fit(spec, order, edge, edge + width)
        if design.meets(edge, edge + width):
            return design
    raise BioadcError(
        f"{spec.fir_taps} taps of {spec.tap_bits} bits cannot be flat to {band} and stop aliases "
        f"by {REJECTION_DB:g} dB; raise fir_taps or tap_bits, or lower passband"
    )


def _cic_order(spec: Decimation, edge: float) -> int:
    """The FIR filter repeats at the CIC's rate, so the CIC alone must stop what folds there."""
    alias = _cic(1, spec.cic_ratio, 1 - edge) / _cic(1, spec.cic_ratio, edge)
    needed = math.ceil((REJECTION_DB + RIPPLE_DB) / (-20 * math.log10(alias)))
    order = spec.cic_order or min(max(needed, _ORDERS[0]), _ORDERS[-1])
    if order < needed:
        mend = f"set cic_order to {needed}" if needed <= _ORDERS[-1] else "lower cic_ratio"
        raise BioadcError(
            f"a CIC of order {order} stops aliases by only {-20 * order * math.log10(alias):.1f} "
            f"dB of {REJECTION_DB:g} dB; {mend}, or lower passband"
        )
    return order


def _fit(spec: Decimation, order: int, edge: float, stop: float) -> _Design:
    """Least squares to the inverse of the CIC, then rounded to use all of `tap_bits`."""
    pieces = 32
    corners = np.repeat(np.linspace(0, edge, pieces + 1), 2)[1:-1]
    shape = signal.firls(
        spec.fir_taps,
        [*corners, stop, 0.5],
        [*1 / _cic(order, spec.cic_ratio, corners), 0, 0],
        weight=[1] * pieces + [100],
        fs=1,
    )
    cic_gain = spec.cic_ratio**order
    shape /= shape.sum() * cic_gain
    # Leave room for the centre tap to take up the rounding of the others.
    room = max(2 ** (spec.tap_bits - 1) - spec.fir_taps, 1)
    shift = math.floor(math.log2(room / np.abs(shape).max()))
    taps = [round(tap * 2.0**shift) for tap in shape]
    taps[len(taps) // 2] += math.ceil(2.0**shift / cic_gain) - sum(taps)
    return _Design(order, spec.cic_ratio, tuple(taps), cic_gain / 2.0**shift)
