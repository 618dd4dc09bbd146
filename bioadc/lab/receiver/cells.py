"""What level-crossing codes tell of a signal, and the smooth estimate that keeps to it."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage

from bioadc.base.arrays import Samples
from bioadc.cosim.chains.coding import ClockedEventCoding, Codes, EventCoding
from bioadc.cosim.chains.event_options import StepFollower

_ROUNDING = 1e-3  # of a tick: a time this near a stamp is on it
_NODES_A_CELL = 4
_STRAY_SIGMAS = 4  # by which a cell is wider, where events are not exactly at its edge
_PACE_REACH = 2  # cells to each side over which the signal's pace is taken

# The estimate's weights, fitted on two minutes of each of five MIT-BIH records. Halving or doubling
# any one of them moves the result by under 0.3 dB.
_TYPICAL_PACE_S = 0.02
_SLOPE_WEIGHT, _BEND_WEIGHT, _CROSSING_WEIGHT = 2e-3, 4e-4, 0.5
_STIFFEST = 1e3  # in node spacings; beyond it the equations lose their precision


@dataclass(frozen=True)
class Cells:
    """From within the tick before `stamp_s` until the next, the signal is in `middle ± width / 2`.

    Levels are in counts. `entry` is where the signal was as it came in, or not a number.
    """

    stamp_s: Samples
    middle: Samples
    width: Samples
    entry: Samples
    tick_s: float

    def bounds(self, times: Samples) -> tuple[Samples, Samples]:
        """The lowest and highest that the signal can be; during a crossing's tick, both cells."""
        now, soon = (
            np.searchsorted(self.stamp_s[1:], times + ticks * self.tick_s)
            for ticks in (_ROUNDING, 1 - _ROUNDING)
        )
        low, high = self.middle - self.width / 2, self.middle + self.width / 2
        return np.minimum(low[now], low[soon]), np.maximum(high[now], high[soon])


def cells_of(codes: Codes, coding: EventCoding, first_s: float) -> Cells:
    """The cells from `first_s` on. The first of `codes`, if before that, only gives a level.

    An adaptive step is followed from the first code as if it had been at rest. The rule forgets its
    past at every pause and on every steep slope, so a few dozen codes before `first_s` are enough.
    """
    tick_s = 1 / coding.rate_hz
    if len(codes) and codes["time_s"][0] <= first_s:
        origin_s, counts, codes = codes["time_s"][0], codes["code"], codes[1:]
    else:
        counts = np.append(coding.start, codes["code"])
        origin_s = codes["time_s"][0] if len(codes) else first_s
        origin_s -= np.ceil((origin_s - first_s) / tick_s) * tick_s
    moved = np.diff(counts) != 0
    events = np.rint((codes["time_s"][moved] - origin_s) / tick_s).astype(np.int64)
    counts = np.append(counts[0], counts[1:][moved]).astype(float)

    stamps, steps = np.append(0, events), np.ones_like(counts, np.int64)
    if coding.adaptive.doublings:
        follower = StepFollower(coding.adaptive, coding.rate_hz)
        follower.take(events)
        turns = follower.turning_points()
        stamps = np.union1d(stamps, turns[follower.steps(turns) != follower.steps(turns - 1)])
        counts = counts[np.searchsorted(events, stamps, side="right")]
        steps = follower.steps(stamps)

    change = np.diff(counts, prepend=counts[0])
    entry = counts - change / 2 + np.sign(change) * coding.hysteresis / 2
    # A window that shrinks may find the signal outside it; nothing was crossed then.
    entry[(change == 0) | (np.diff(steps, prepend=steps[0]) < 0)] = np.nan
    widths = steps.astype(float) + coding.hysteresis
    if isinstance(coding, ClockedEventCoding):  # a move may be of many steps
        entry[change != 0] = coding.input_at_move(counts, change)[change != 0]
        widths[:-1] = np.fmax(widths[:-1], 2 * np.abs(entry[1:] - counts[:-1]))
        widths += _STRAY_SIGMAS * coding.stray
    return Cells(origin_s + stamps * tick_s, counts, widths, entry, tick_s)


def smooth_estimate(cells: Cells, times: Samples) -> Samples:
    """A smoothing spline x through the cells, held to their bounds. It makes least

        Σ c·(x - entry)² + ∫ [(x - middle)² / width⁴ + a·(θ·x')² + b·(θ²·x'')²] dt / θ

    where θ is the local time scale, so that it is stiff on a baseline and supple in a QRS complex.
    """
    edges = cells.stamp_s - cells.tick_s / 2
    edges = np.append(edges, max(times[-1], edges[-1]) + cells.tick_s)
    pace_s = _pace(edges, cells.middle)
    spacing, scale, middle, width = (
        np.repeat(each, _NODES_A_CELL)
        for each in (
            np.diff(edges) / _NODES_A_CELL,
            np.sqrt(pace_s * _TYPICAL_PACE_S),
            cells.middle,
            cells.width,
        )
    )
    scale = np.minimum(scale, _STIFFEST * spacing)
    equations = _LeastSquares(len(spacing) + 1)

    pull = spacing / scale / width**4
    equations.add(pull, (0.5, 0.5), middle)
    equations.add(pull / 12 + _SLOPE_WEIGHT * scale / spacing, (-1.0, 1.0))
    before, after = 1 / spacing[:-1], 1 / spacing[1:]
    stiffness = _BEND_WEIGHT * (scale[:-1] * scale[1:]) ** 1.5 * 2 / (spacing[:-1] + spacing[1:])
    equations.add(stiffness, (before, -before - after, after))

    # A crossing is known only to within a tick, which on a steep slope is a large part of a step.
    trust, entry = np.zeros((2, len(spacing)))
    blur = (cells.tick_s / pace_s) ** 2 / 12
    trust[::_NODES_A_CELL] = np.isfinite(cells.entry) / (1 / _CROSSING_WEIGHT + blur)
    entry[::_NODES_A_CELL] = np.nan_to_num(cells.entry)
    equations.add(trust, (1.0,), entry)

    nodes = edges[0] + np.append(0, np.cumsum(spacing))
    return np.clip(np.interp(times, nodes, equations.solve()), *cells.bounds(times))


def _pace(edges: Samples, middle: Samples) -> Samples:
    """For each cell, the time that the signal takes thereabouts to move by one count."""
    size, cell = 2 * _PACE_REACH + 1, np.arange(len(middle))
    span = ndimage.maximum_filter1d(middle, size) - ndimage.minimum_filter1d(middle, size)
    start = edges.take(cell - _PACE_REACH, mode="clip")
    return (edges.take(cell + _PACE_REACH + 1, mode="clip") - start) / np.maximum(span, 1)


class _LeastSquares:
    """Normal equations in which each term spans at most three neighbouring unknowns."""

    def __init__(self, unknowns: int) -> None:
        self._bands, self._right = np.zeros((3, unknowns)), np.zeros(unknowns)

    def add(
        self, weight: Samples, taps: tuple[Samples | float, ...], target: Samples | float = 0.0
    ) -> None:
        """For each i, add weight[i] · (Σ taps[j] · x[i + j] - target[i])²."""
        for first, tap in enumerate(taps):
            rows = slice(first, first + len(weight))
            self._right[rows] += weight * tap * target
            for band, other in enumerate(taps[first:]):
                self._bands[band, rows] += weight * tap * other

    def solve(self) -> Samples:
        return linalg.solveh_banded(self._bands, self._right, lower=True, check_finite=False)
