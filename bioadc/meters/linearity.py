"""A converter's static errors, from how often each code turns up."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioadc.base.errors import BioadcError
from bioadc.meters.periodogram import Array, checked_samples

__all__ = ["Linearity", "measure_linearity"]

_FEWEST_HITS = 8  # for each code, on average
_MOST_BITS = 24


@dataclass(frozen=True, eq=False)
class Linearity:
    """Errors in steps, for each of `codes`. A step is the mean width of those codes."""

    #: All between the lowest and the highest code seen; the widths of those two cannot be told.
    codes: NDArray[np.int64] = field(repr=False)
    dnl: Array = field(repr=False)  #: how much too wide the code is
    inl: Array = field(repr=False)  #: how much too high its lower edge is
    missing_codes: tuple[int, ...]
    whole_range: bool  #: whether the input reached both ends, so that no code went untested


def measure_linearity(
    codes: ArrayLike,
    bits: int,
    *,
    stimulus: Literal["sine", "ramp"] = "sine",
    line: Literal["endpoints", "best"] = "endpoints",
) -> Linearity:
    """DNL and INL from unsigned or two's-complement codes.

    stimulus: whole cycles of a sine (see `coprime_tone`), or whole ramps. Either should pass both
        ends of the range a little. Its amplitude and offset need not be known.
    line: INL is taken from the line through the first and last edge, or from the least-squares one.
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
    lowest, highest = int(values.min()), int(values.max())
    bottom = -(2 ** (bits - 1)) if lowest < 0 else 0
    top = bottom + 2**bits - 1
    if lowest < bottom or highest > top:
        raise BioadcError(f"codes from {lowest} to {highest} do not fit {bits} bits; raise bits")
    if highest - lowest < 3:
        raise BioadcError("the codes span under four values; drive the converter over its range")
    needed = _FEWEST_HITS * (highest - lowest + 1)
    if len(values) < needed:
        raise BioadcError(f"{len(values)} codes are too few for a histogram; take {needed} or more")

    hits = np.bincount((values - lowest).astype(np.int64))
    share_below = np.cumsum(hits)[:-1] / len(values)
    edges = -np.cos(np.pi * share_below) if stimulus == "sine" else share_below
    edges = (edges - edges[0]) / np.diff(edges).mean()
    steps = np.arange(len(edges))
    straight = np.polyval(np.polyfit(steps, edges, 1), steps) if line == "best" else steps
    inner = np.arange(lowest + 1, highest)
    return Linearity(
        codes=inner,
        dnl=np.diff(edges) - 1,
        inl=(edges - straight)[:-1],
        missing_codes=tuple(inner[hits[1:-1] == 0].tolist()),
        whole_range=(lowest, highest) == (bottom, top),
    )
