"""A converter's static errors, from how often each code turns up."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioadc.base.arrays import twos_complement
from bioadc.base.errors import BioadcError
from bioadc.base.text import counted
from bioadc.meters.periodogram import Array, checked_samples
from bioadc.meters.sine_fit import (
    SineFit,
    fit_sine,
    glitches,
    is_twos_complement,
    unsteadiness_db,
)

__all__ = ["Linearity", "measure_linearity"]

Line = Literal["endpoints", "best"]

_FEWEST_HITS = 8  # for each code, on average
_MOST_BITS = 24
_PEAK_SIGMAS = 4  # noise smears the histogram this far from a peak of the sine
_UNSTEADY_DB = 6
_NOTED_DOUBT = 0.1  # steps of DNL


@dataclass(frozen=True, eq=False)
class Linearity:
    """Errors in steps, for each of `codes`. A step is the mean width of those codes."""

    #: All between the lowest and the highest code seen, as the widths of those two cannot be told.
    #: Where a noisy sine falls short of an end, the codes near its peak are left out too.
    codes: NDArray[np.int64] = field(repr=False)
    dnl: Array = field(repr=False)  #: how much too wide the code is
    inl: Array = field(repr=False)  #: how much too high its lower edge is
    missing_codes: tuple[int, ...]
    whole_range: bool  #: whether the input reached both ends, so that no code went untested
    notes: tuple[str, ...] = ()  #: what was corrected in the stimulus, and what limits the result


def measure_linearity(
    codes: ArrayLike,
    bits: int,
    *,
    stimulus: Literal["sine", "ramp"] = "sine",
    line: Line = "endpoints",
    check: bool = True,
) -> Linearity:
    """DNL and INL from unsigned or two's-complement codes, in the order of their capture.

    stimulus: a sine, or whole ramps. Either should pass both ends of the range a little. Its
        amplitude and offset need not be known.
    line: INL is taken from the line through the first and last edge, or from the least-squares one.
    check: fit the sine, and correct for part cycles, glitches, a wrong sign and noise at its
        peaks. A tone that is locked to the rate or is not steady is refused. Without the check,
        the codes must hold whole cycles (see `coprime_tone`), and may be in any order.
    """
    values = checked_samples(codes, "codes")
    if stimulus not in ("sine", "ramp") or line not in ("endpoints", "best"):
        raise BioadcError(
            f"stimulus is sine or ramp, and line is endpoints or best; not {stimulus!r}, {line!r}"
        )
    if bits not in range(2, _MOST_BITS + 1):
        raise BioadcError(f"bits cannot be {bits!r}; give a whole number from 2 to {_MOST_BITS}")
    if (values % 1).any():
        raise BioadcError("the codes are not whole numbers; pass the converter's raw output")
    bottom, top = _code_range(values, bits)
    if values.min() < bottom or values.max() > top:
        raise BioadcError(
            f"codes from {values.min():.0f} to {values.max():.0f} do not fit {bits} bits; "
            "raise bits"
        )
    if np.ptp(values) < 3:
        raise BioadcError("the codes span under four values; drive the converter over its range")
    if stimulus == "sine" and check:
        return _of_checked_sine(values, bits, line)
    share = _share_below(values)
    return _of_edges(values, bits, -np.cos(np.pi * share) if stimulus == "sine" else share, line)


def _code_range(values: Array, bits: int) -> tuple[int, int]:
    bottom = -(2 ** (bits - 1)) if values.min() < 0 else 0
    return bottom, bottom + 2**bits - 1


def _share_below(values: Array) -> Array:
    """The share of the samples below each edge between two codes."""
    needed = _FEWEST_HITS * (int(np.ptp(values)) + 1)
    if len(values) < needed:
        raise BioadcError(f"{len(values)} codes are too few for a histogram; take {needed} or more")
    return np.cumsum(np.bincount((values - values.min()).astype(np.int64)))[:-1] / len(values)


def _of_edges(values: Array, bits: int, edges: Array, line: Line, first: int = 0) -> Linearity:
    """`edges` are on any scale, and start with the one that is `first` above the lowest."""
    codes = int(values.min()) + 1 + first + np.arange(len(edges) - 1)
    missing = codes[~np.isin(codes, values)]
    edges = (edges - edges[0]) / np.diff(edges).mean()
    steps = np.arange(len(edges))
    straight = np.polyval(np.polyfit(steps, edges, 1), steps) if line == "best" else steps
    return Linearity(
        codes=codes,
        dnl=np.diff(edges) - 1,
        inl=(edges - straight)[:-1],
        missing_codes=tuple(missing.tolist()),
        whole_range=(codes[0] - 1, codes[-1] + 1) == _code_range(values, bits),
    )


def _of_checked_sine(values: Array, bits: int, line: Line) -> Linearity:
    notes = []
    if is_twos_complement(values, bits):
        values = twos_complement(values, bits)
        notes.append("the codes are read as two's complement, as only then they form a sine")
    fit = fit_sine(values)
    if fit.error_rms > np.std(values) / 2:
        raise BioadcError(
            "the codes do not form a sine; for ramps give stimulus='ramp', and for whole cycles "
            "in another order check=False"
        )
    if fit.cycles < 0.9:
        raise BioadcError("the codes hold under one cycle of the sine; take a longer record")
    if len(spoilt := glitches(fit, 1.0)):
        notes.append(f"the fitted sine replaces each glitch ({len(spoilt)}, from {spoilt[0]} on)")
        values[spoilt] = np.rint(values - fit.error)[spoilt]
        fit = fit_sine(values, fit.cycles)
    if unsteadiness_db(values, fit) > _UNSTEADY_DB:
        raise BioadcError(
            "the sine is not steady: samples were lost, or it drifts or is still settling; "
            "take a stretch without that"
        )

    share = _share_below(values)
    ordered = np.sort(fit.ideal)
    noise = _noise_rms(values, fit)
    gap = _widest_gap(ordered, values, fit, noise)
    edges = fit.offset - fit.amplitude * np.cos(np.pi * share)
    # The fit of the frequency is itself off by about the relative error over the cycles.
    whole_within = max(0.01 * fit.cycles, fit.error_rms / fit.cycles) / fit.amplitude
    if abs(math.remainder(fit.cycles, 1)) > whole_within:
        # A part cycle favours some levels, so the fitted samples stand in for the arcsine law.
        below = np.rint(share * len(values)).astype(int)
        edges = (ordered[below - 1] + ordered[below]) / 2
        notes.append(f"the histogram is corrected for part cycles; it holds {fit.cycles:.3f}")

    away = edges - fit.offset
    trusted = np.flatnonzero(np.abs(away) <= fit.amplitude - _PEAK_SIGMAS * noise)
    if noise == 0:
        trusted = np.arange(len(edges))
    elif len(trusted) < max(3, len(edges) / 4):
        raise BioadcError("the sine is too small against the noise; raise its amplitude")
    else:
        # To first order, noise moves each edge towards the nearer peak by this much.
        shift = noise**2 / 2 * away[trusted] / (fit.amplitude**2 - away[trusted] ** 2)
        edges[trusted] -= shift
    if left_out := len(edges) - len(trusted):
        notes.append(f"the sine's peaks are noisy, so this leaves out {counted(left_out, 'code')}")
    found = _of_edges(values, bits, edges[trusted], line, int(trusted[0]))
    return replace(found, notes=(*notes, *_doubts(found, fit, noise, gap)))


def _widest_gap(ordered: Array, values: Array, fit: SineFit, noise: float) -> float:
    """The widest gap between the sampled levels of the sine, less what noise fills, in steps."""
    inside = ordered[(ordered > values.min()) & (ordered < values.max())]
    gap = float(np.diff(inside).max()) if len(inside) > 1 else math.inf
    if gap > max(1, 2 * noise):
        raise BioadcError(
            f"the tone is locked to the rate, or nearly ({len(values) / fit.cycles:.6g} samples a "
            f"cycle), so its samples skip up to {gap:.3g} steps; choose it with coprime_tone()"
        )
    return max(gap - 2 * noise, 0)


def _noise_rms(values: Array, fit: SineFit) -> float:
    """The noise in steps. Samples at almost the same level differ only by it."""
    unclipped = (fit.ideal > values.min()) & (fit.ideal < values.max())
    rises = np.diff(values[unclipped][np.argsort(fit.ideal[unclipped])])
    # Without noise they never fall. With it, they fall as often as they rise.
    return math.sqrt(np.mean(np.minimum(rises, 0) ** 2))


def _doubts(found: Linearity, fit: SineFit, noise: float, gap: float) -> list[str]:
    fewest_hits = len(fit.ideal) / (np.pi * fit.amplitude)  # a code in the middle of the range
    # Noise scatters a code's count as in a Poisson process, and an edge by 1/√π of its sigma.
    doubt = max(gap / 2, math.sqrt(max(min(noise, 1), 0.56 * noise) / fewest_hits))
    if doubt < _NOTED_DOUBT:
        return []
    note = (
        f"with {fewest_hits:.0f} samples in a middle code, DNL and INL scatter by {doubt:.2f} rms"
    )
    if found.missing_codes and len(found.codes) * math.exp(-fewest_hits) * min(noise, 1) > 0.05:
        note += ", and a code may be missing by chance"
    return [f"{note}; take a longer record"]
