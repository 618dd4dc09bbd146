"""From the columns of a file to one row of codes, with their width and sign."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bioadc.base.arrays import Samples, twos_complement
from bioadc.base.errors import BioadcError
from bioadc.base.units import parse_si
from bioadc.commands.analyze.reading import Conversions
from bioadc.meters.bit_weights import fit_weights
from bioadc.meters.sine_fit import fit_sine, is_twos_complement

Weights = str | Sequence[float]

MOST_BITS = 48

_WHOLE_WITHIN = 1e-3  # a code that a simulator gives as a voltage is not exact


@dataclass(frozen=True)
class Codes:
    """`bits` is None for a waveform that is not in steps. `unfitted` has binary weights."""

    values: Samples
    rate_hz: float
    bits: int | None = None
    signed: bool = False
    notes: list[str] = field(default_factory=list)
    weights: Samples | None = None
    unfitted: Samples | None = None

    @property
    def limits(self) -> tuple[float, float] | None:
        if self.bits is None:
            return None
        bottom = -(2 ** (self.bits - 1)) if self.signed else 0
        return bottom, bottom + 2**self.bits - 1


def from_words(table: Conversions, bits: int | None, signed: bool) -> Codes:
    values, notes = table.values[:, 0], []
    if np.ptp(values) > 2 and np.abs(values - np.rint(values)).max() < _WHOLE_WITHIN:
        values = np.rint(values)
    if (values % 1).any():
        if bits or signed:
            raise BioadcError("the values are not whole codes; leave out --bits and --signed")
        return Codes(values, table.rate_hz)
    low, high = int(values.min()), int(values.max())
    needed = max(high, ~low).bit_length() + 1 if low < 0 else max(high.bit_length(), 1)
    bits = bits or table.channels[0].bits
    if bits is None:
        bits = needed
        notes.append(f"the codes fit --bits {bits}, which is assumed for dBFS")
    elif needed > bits and (low, high) != (-1, 1):
        raise BioadcError(
            f"codes from {low} to {high} do not fit {bits} bits; check --bits and --base"
        )
    if (low, high) == (-1, 1) and values.all():  # a modulator's bit stream
        return Codes((values + 1) / 2, table.rate_hz, 1)
    if low >= 0 and is_twos_complement(values, bits):
        if not signed:
            notes.append("the codes form a sine only as two's complement, so --signed is assumed")
        signed = True
    elif signed and low >= 0:
        if fit_sine(twos_complement(values, bits)).error_rms > 2 * fit_sine(values).error_rms:
            raise BioadcError("the codes form a sine only if they are unsigned; leave out --signed")
    if signed:
        values = twos_complement(values, bits)
    return Codes(values, table.rate_hz, bits, signed or low < 0, notes)


def from_bits(table: Conversions, weights: Weights, bits: int | None, signed: bool) -> Codes:
    digits = _digits(table, bits)
    width = digits.shape[1]
    binary = np.exp2(np.arange(width, dtype=float))[::-1]
    choice = weights.strip().lower() if isinstance(weights, str) else None
    given = binary if choice in ("binary", "fit") else _listed(weights, width)
    notes = []
    inverted = np.column_stack([1 - digits[:, 0], digits[:, 1:]])
    if digits.max() == 1 and not signed and _is_far_better(inverted @ given, digits @ given):
        signed = True
        notes.append("the bits form a sine only as two's complement, so --signed is assumed")
    if signed:
        if _is_far_better(digits @ given, inverted @ given):
            raise BioadcError("the bits form a sine only if they are unsigned; leave out --signed")
        digits = inverted
    if _is_far_better(digits[:, ::-1] @ given, digits @ given):
        raise BioadcError(
            "the lowest bit seems to come first; list them top bit first in --channel"
        )
    if choice != "fit":
        return _summed(digits, given, table.rate_hz, bits, notes)
    unfitted = digits @ binary
    fitted = fit_weights(digits, fit_sine(unfitted).cycles)
    # A redundant array has more bits than its smallest weight resolves.
    resolved = round(math.log2(fitted.sum() / np.abs(fitted).min() + 1))
    bits = bits or max(min(resolved, width), 1)
    fitted *= (2**bits - 1) / (fitted @ np.ptp(digits, axis=0))
    notes.append(
        f"the weights are fitted to this record, and scaled to {bits} bits; the figures before the "
        "fit are those of binary weights"
    )
    return replace(_summed(digits, fitted, table.rate_hz, bits, notes), unfitted=unfitted)


def _summed(
    digits: Samples, weights: Samples, rate_hz: float, bits: int | None, notes: list[str]
) -> Codes:
    """Weights such as 0.5, 0.25 are scaled, so that the smallest is one step."""
    smallest = np.abs(weights[weights != 0]).min()
    steps = weights / smallest if smallest < 0.75 and weights.sum() < 2.5 else weights
    values = digits @ steps
    if values.min() < -0.5 and (steps < 0).any():
        values = values - steps[steps < 0].sum()
    span = np.abs(steps) @ np.maximum(digits.max(axis=0), 1) + 1
    if bits is None:
        bits = max(math.ceil(math.log2(span) - 0.02), 1)
    if span >= 2 ** (bits + 1):
        raise BioadcError(f"the weights span {span:.6g} steps, over {bits} bits; check --bits")
    if abs(math.log2(span) - bits) > 0.02:
        notes = [*notes, f"the weights span {span:.6g} steps, and 0 dBFS is {2**bits} steps"]
    return Codes(values, rate_hz, bits, False, notes, weights)


def _digits(table: Conversions, bits: int | None) -> Samples:
    """A column for each bit, with 0 and 1 in place of the file's two levels."""
    values = table.values
    is_whole = not (values % 1).any()
    if values.shape[1] == 1:
        width = table.channels[0].bits or bits
        if not (width and is_whole and np.abs(values).max() < 2**width):
            raise BioadcError("--weights needs columns of bits, or --bits to split each word")
        return (values.astype(np.int64) >> np.arange(width)[::-1] & 1).astype(float)
    if values.shape[1] > 256:
        raise BioadcError("there are over 256 columns; name the bits in --channel")
    low, high = values.min(), values.max()
    if is_whole and high - low < 64 and len(np.unique(values)) > 2:  # a pipeline's digits
        return values - low
    shares = (values - low) / ((high - low) or 1)
    for channel, unclear in zip(table.channels, (np.abs(shares - 0.5) < 0.2).T, strict=True):
        if unclear.mean() > 0.02:
            raise BioadcError(
                f"channel {channel.name!r} is often neither high nor low; name only the bits in "
                "--channel, and check --clock and --edge"
            )
    return (shares > 0.5).astype(float)


def _listed(weights: Weights, width: int) -> Samples:
    try:
        items = weights.replace(",", " ").split() if isinstance(weights, str) else weights
        values = np.array([parse_si(str(each)) for each in items])
    except (ValueError, TypeError):
        values = np.array([math.nan])
    if not (np.isfinite(values).all() and values.any()):
        raise BioadcError(f"--weights cannot be {weights!r}; give binary, fit or a list as 4,2,1")
    if len(values) != width:
        raise BioadcError(
            f"--weights has {len(values)} weights for {width} bits; name the bits in --channel"
        )
    return values


def _is_far_better(values: Samples, others: Samples) -> bool:
    """Whether `values` fit a sine far better than `others`, each for its own size."""
    if not (np.ptp(values) and np.ptp(others)):
        return False
    own, other = (fit_sine(each).error_rms / np.std(each) for each in (values, others))
    return bool(own < other / 3)
