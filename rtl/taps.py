# amaranth: UnusedElaboratable=no
"""Designs a decimator's taps from its rates and its pass band."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioadc.base.units import format_si
from bioadc.rtl.decimator import Decimator

RIPPLE_DB = 0.015  # either way from the gain at DC
REJECTION_DB = 80.0

_ORDERS = range(3, 6)  # a CIC must be one order above the modulator


def design_decimator(
    *,
    clock: float,
    passband: float,
    cic_ratio: int,
    cic_order: int = 0,
    fir_ratio: int = 2,
    fir_taps: int = 63,
    tap_bits: int = 18,
    data_bits: int = 24,
) -> Decimator:
    """A `Decimator` whose taps, `.fir.taps`, undo the droop and the gain of its CIC.

    It is flat within 0.015 dB up to `passband`, and what folds into that band is 80 dB down.
    If that cannot be met, a `ValueError` says what to change.

    Parameters
    ----------
    clock, passband : in hertz.
    cic_order : 0 takes the lowest, from 3, that stops the aliases.
    fir_taps : how many; an odd number.
    """
    if not (0 < clock < math.inf and passband > 0):
        raise ValueError(f"clock and passband must be above 0 Hz, not {clock} and {passband}")
    for name, value, valid in (
        ("cic_ratio", cic_ratio, range(2, 4097)),
        ("cic_order", cic_order, range(6)),
        ("fir_ratio", fir_ratio, range(2, 17)),
        ("fir_taps", fir_taps, range(7, 256, 2)),
        ("tap_bits", tap_bits, range(8, 33)),
    ):
        if not isinstance(value, int) or value not in valid:
            kind = "an odd" if valid.step == 2 else "an"
            raise ValueError(f"{name} must be {kind} int, {valid[0]} to {valid[-1]}; not {value!r}")
    filters = design_filters(
        Specification(clock, passband, cic_ratio, cic_order, fir_ratio, fir_taps, tap_bits)
    )
    return Decimator(
        order=filters.order,
        ratio=cic_ratio,
        taps=filters.taps,
        fir_ratio=fir_ratio,
        tap_bits=tap_bits,
        data_bits=data_bits,
    )


@dataclass(frozen=True)
class Specification:
    clock: float
    passband: float
    cic_ratio: int
    cic_order: int
    fir_ratio: int
    fir_taps: int
    tap_bits: int


# From here on, frequencies are in cycles for each sample of the CIC.


@dataclass(frozen=True)
class Filters:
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
def design_filters(spec: Specification) -> Filters:
    band, rate = format_si(spec.passband, "Hz"), spec.clock / (spec.cic_ratio * spec.fir_ratio)
    if spec.passband >= rate / 2:
        raise ValueError(
            f"a pass band of {band} does not fit {format_si(rate, 'S/s')}; "
            "lower passband, cic_ratio or fir_ratio"
        )
    edge = spec.passband / spec.clock * spec.cic_ratio
    order = _cic_order(spec, edge)
    # Widen the transition, from one too steep for any filter this long, until aliases get in.
    widest = min(1 / spec.fir_ratio - edge, 0.499) - edge
    steps = math.ceil(math.log(max(widest * spec.fir_taps / 3, 1), 1.05))
    for width in widest / 1.05 ** np.arange(steps, -1, -1):
        design = _fit(spec, order, edge, edge + width)
        if design.meets(edge, edge + width):
            return design
    raise ValueError(
        f"{spec.fir_taps} taps of {spec.tap_bits} bits cannot be flat to {band} and stop aliases "
        f"by {REJECTION_DB:g} dB; raise fir_taps or tap_bits, or lower passband"
    )


def _cic_order(spec: Specification, edge: float) -> int:
    """The FIR filter repeats at the CIC's rate, so the CIC alone must stop what folds there."""
    alias = _cic(1, spec.cic_ratio, 1 - edge) / _cic(1, spec.cic_ratio, edge)
    needed = math.ceil((REJECTION_DB + RIPPLE_DB) / (-20 * math.log10(alias)))
    order = spec.cic_order or min(max(needed, _ORDERS[0]), _ORDERS[-1])
    if order < needed:
        mend = f"set cic_order to {needed}" if needed <= _ORDERS[-1] else "lower cic_ratio"
        raise ValueError(
            f"a CIC of order {order} stops aliases by only {-20 * order * math.log10(alias):.1f} "
            f"dB of {REJECTION_DB:g} dB; {mend}, or lower passband"
        )
    return order


def _fit(spec: Specification, order: int, edge: float, stop: float) -> Filters:
    """Least squares to the inverse of the CIC, then rounded to use all of `tap_bits`."""
    from scipy import signal  # slow to import, and the cores need none of it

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
    return Filters(order, spec.cic_ratio, tuple(taps), cic_gain / 2.0**shift)
