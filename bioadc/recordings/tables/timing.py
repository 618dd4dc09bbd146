"""What a column of times implies: a rate, missing rows, or steps that are truly uneven.

A gap moves every later time for good, and jitter does not. So the times are held against a uniform
grid at their anchors: the last row of each burst or packet, which has waited least. In a steady
file every row is an anchor.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bioadc.recordings.samples.pieces import pieces
from bioadc.recordings.samples.source import FileFault, Reader, Samples
from bioadc.recordings.tables.rounding import float32_error, last_digit, significant_digits

Gaps = tuple[tuple[int, int], ...]  # (row, samples missing before it)

_HOUR, _DAY = 3600.0, 86400.0
_WINDOW_ROWS = 1 << 14
_NEIGHBOURS = 8  # the anchors on either side that tell whether a leap lasts
_LONGEST_PACKET = 256  # in rows
_FURTHEST_JITTER = 200  # in steps


@dataclass(frozen=True)
class Times:
    """A time column, and what the rest of its file says about it."""

    read: Reader
    rows: int
    is_clock: bool = False  # written as hours, minutes and seconds
    is_arrival: bool = False  # may be a host's, so its unevenness is not the signal's
    is_simulated: bool = False
    is_uneven: bool = False  # the signals show that it is
    stated_step: float | None = None
    counted_gaps: Gaps = ()
    lap: int = 1  # a counter that wraps misses only losses of whole laps


@dataclass(frozen=True)
class Timing:
    """Times are in the column's own unit."""

    step: float
    span: float
    scatter: float  # the furthest that any anchor lies from the uniform grid
    jitter: float  # how far rounding and jitter alone can explain
    gaps: Gaps  # beyond those that were counted
    burst_rows: int  # 1 if each row has a time of its own
    setbacks: tuple[int, ...]  # rows at which the clock was put back
    uneven: bool = False

    def rate_hz(self, seconds_per_unit: float) -> float:
        """The roundest rate that the times cannot tell from the fitted one."""
        fitted = 1 / (self.step * seconds_per_unit)
        least = 1e-6 if self.burst_rows > 1 else 1e-12  # two bursts show no scatter
        doubt = max(min(self.scatter, self.jitter) / self.span, least)
        coarsest = min(3 - math.floor(math.log10(fitted)), 0)
        rounded = (round(fitted, decimals) for decimals in range(coarsest, 10))
        return next((rate for rate in rounded if abs(rate / fitted - 1) <= doubt), fitted)


def fit_timing(times: Times) -> Timing:
    """Fit a uniform grid by least squares, in bounded memory."""
    _, places, opening = next(_windows(times), (None, np.empty(0), np.empty(0)))
    steps = np.diff(opening) / np.diff(places)
    if not (steps > 0).any():
        raise FileFault("does not advance")
    if np.mean(steps < 0) > 0.2 and opening[-1] < np.ptp(opening) / 2:
        raise FileFault("runs backwards")
    # A solver's first steps are often tiny, so these need not fit any grid.
    known = times.is_uneven or (times.is_simulated and _stray(steps) > 0.05)
    if known and _never_falls(times):
        return Timing(_typical_step(steps), float(opening[-1]), 0.0, 0.0, (), 1, (), uneven=True)
    usual, bursts = _usual_step(steps, times.stated_step)
    timing = _fit(times, usual, bursts, with_gaps=True)
    if period := _period_of_gaps(times, timing, usual):
        timing = _fit(times, usual, bursts, with_gaps=False)
        if timing.scatter > timing.step:
            timing = replace(timing, burst_rows=period, jitter=max(timing.jitter, timing.scatter))
    elif timing.gaps and _rows_fill_the_time(times, timing):
        timing = _fit(times, usual, bursts, with_gaps=False)
    if not times.is_arrival and _is_uneven(times, steps, timing):
        return replace(timing, step=_typical_step(steps), gaps=(), burst_rows=1, uneven=True)
    return timing


def _windows(times: Times) -> Iterator[tuple[Samples, Samples, Samples]]:
    """Rows that have a time, their places in samples, and their times since the first.

    Each window begins with the last row of the one before.
    """
    gap_rows, missing = np.reshape(times.counted_gaps, (-1, 2)).T
    lost = np.concatenate([[0], np.cumsum(missing)])
    rows, written, elapsed = np.empty(0), np.empty(0), np.zeros(1)
    for first, values in pieces(times.read, times.rows, _WINDOW_ROWS):
        valid = np.flatnonzero(np.abs(values) < 1e30)
        rows = np.concatenate([rows[-1:], first + valid])
        written = np.concatenate([written[-1:], values[valid]])
        if len(rows) < 2:
            continue
        # A median of three drops a lone garbled time, and leaves rising times as they are.
        before, own, after = written[:-2], written[1:-1], written[2:]
        repaired = np.clip(own, np.minimum(before, after), np.maximum(before, after))
        lone = before <= after
        own[lone] = repaired[lone]
        steps = np.diff(written)
        if times.is_clock:
            # Midnight, noon on a dial of 12 hours, or the hour where only minutes are shown.
            for turn in (_DAY, _DAY / 2, _HOUR):
                steps[np.abs(steps + turn) < 60] += turn
            steps[steps < -_DAY / 2] += _DAY
        else:
            for bits in (16, 24, 32):
                steps[np.abs(steps / 2**bits + 1) < 0.01] += 2**bits
        elapsed = elapsed[-1] + np.concatenate([[0], np.cumsum(steps)])
        yield rows, rows + lost[np.searchsorted(gap_rows, rows, "right")], elapsed


def _longest_usual(steps: Samples) -> float:
    """The third longest step. Two long pauses may be gaps, but more are a pattern."""
    return float(np.sort(steps[steps > 0])[-3:][0])


def _usual_step(steps: Samples, stated: float | None) -> tuple[float, bool]:
    """Roughly the time from row to row, and whether the rows come in bursts."""
    median = float(np.quantile(steps, 0.5, method="lower"))
    if stated and abs(median / stated - 1) < 0.1:
        return median, False
    pauses = np.flatnonzero(steps > steps.mean())
    sizes = np.diff(pauses, prepend=-1)
    regular = len(sizes) > 1 and np.ptp(sizes) <= 0.2 * sizes.mean()
    if regular and median < steps.mean() / 20 and len(steps) - pauses[-1] <= sizes.max() < 512:
        return float(steps.mean()), True
    mean = float(np.clip(steps, 0, _longest_usual(steps)).mean())
    if median > mean / 2:
        return median, False
    sizes = np.diff(np.flatnonzero(steps > mean), prepend=-1)
    brief = median < mean / 20 and sizes.max() <= _LONGEST_PACKET
    if median <= 0 or brief or len(sizes) >= 8 or np.ptp(sizes) <= 0.2 * sizes.mean():
        return mean, True
    return median, False


def _anchors(times: Times, usual: float, bursts: bool) -> Iterator[Samples]:
    """Windows of anchors, as four rows: place, time, the next row, and steps backward so far."""
    kept, backward = np.empty((4, 0)), np.zeros(1)
    digits = 0 if times.is_clock else significant_digits(times.read, times.rows)
    for rows, places, elapsed in _windows(times):
        steps = np.diff(elapsed)
        if digits:  # the last row that rounds to a time lies half a digit after it
            written = np.round(elapsed - elapsed[0] + times.read(int(rows[0]), 1), 9)
            elapsed = elapsed + np.maximum(last_digit(written, digits) - usual, 0) / 2
        backward = backward[-1] + np.concatenate([[0], np.cumsum(steps < 0)])
        # The file may end inside a burst, so its last row counts only if those before it do.
        chosen = np.append(steps >= usual / 2, not bursts and rows[-1] == times.rows - 1)
        chosen[-1] = chosen[-_NEIGHBOURS:].all()
        chosen[0] |= not bursts and not kept.size
        found = np.array([places, elapsed, np.roll(rows, -1), backward])[:, chosen]
        kept = np.concatenate([kept[:, -1:], found], axis=1)
        if kept.shape[1] > 1:
            yield kept


def _step_and_noise(anchors: Samples) -> tuple[float, float]:
    """The step between gaps, and how late an anchor may be from jitter alone."""
    advances, steps = np.diff(anchors[:2])
    step = float(np.quantile(steps / advances, 0.5, method="lower"))
    for _ in range(2):
        if not step > 0:
            raise FileFault("does not advance")
        excess = steps - advances * step
        # No gap makes a time early, so the early ones show the jitter. One may be a setback.
        early = np.sort(np.append(-excess[excess > -_FURTHEST_JITTER * step], [0, 0]))[-2]
        noise = max(step / 2, 3 * float(np.quantile(abs(excess), 0.75, method="lower")), 2 * early)
        regular = np.abs(excess) <= np.maximum(noise, advances * step / 2)
        step = float(steps[regular].sum() / advances[regular].sum())
    return step, noise


def _lasting_jumps(excess: Samples, limit: Samples) -> Samples:
    """`excess` where it passes `limit` and the anchors after it stay there; elsewhere 0."""
    leaps = np.flatnonzero(np.abs(excess) > limit)
    offsets = np.pad(np.concatenate([[0], np.cumsum(excess)]), _NEIGHBOURS - 1, mode="edge")
    around = sliding_window_view(offsets, _NEIGHBOURS)
    shifts = np.median(around[leaps + _NEIGHBOURS], axis=1) - np.median(around[leaps], axis=1)
    leaps = leaps[shifts / excess[leaps] > 0.6]
    lasting = np.zeros(len(excess))
    lasting[leaps] = excess[leaps]
    return lasting


def _fit(times: Times, usual: float, bursts: bool, *, with_gaps: bool) -> Timing:
    opening = next(_anchors(times, usual, bursts), None)
    if opening is None:
        raise FileFault("has too few different times")
    rough, noise = _step_and_noise(opening)
    noise = max(noise, float32_error(times.read, times.rows))
    sizes = np.diff(opening[0])
    burst_rows = max(round(float(np.median(sizes))), 2) if bursts else 1
    lap = max(times.lap, 1 if np.ptp(sizes) else int(sizes[0]))  # packets are lost whole

    def grid() -> Iterator[tuple[Samples, Samples, Samples, Samples, Samples]]:
        """Rows, samples missing and setbacks before them, positions, departures from the grid."""
        position = departure = np.zeros(1)
        for places, elapsed, rows, backward in _anchors(times, usual, bursts):
            advances = np.diff(places)
            excess = np.diff(elapsed) - advances * rough
            leaps = _lasting_jumps(excess, np.maximum(noise, advances * rough / 2))
            missing = lap * np.rint(np.maximum(leaps, 0) / rough / lap) * with_gaps
            setbacks = np.minimum(leaps, 0) * (np.diff(backward) > 0)
            position = position[-1] + np.cumsum(advances + missing)
            departure = departure[-1] + np.cumsum(excess - missing * rough - setbacks)
            yield rows[:-1].astype(int), missing, setbacks, position, departure

    gaps: list[tuple[int, int]] = []
    set_back: list[int] = []
    sums, count = np.zeros(4), 1  # the first anchor adds zeros
    for rows, missing, setbacks, x, y in grid():
        gaps += [(int(rows[i]), int(missing[i])) for i in np.flatnonzero(missing)]
        set_back += rows[setbacks < 0].tolist()
        sums, count = sums + np.array([x.sum(), y.sum(), x @ x, x @ y]), count + len(x)
    mean_x, mean_y, mean_xx, mean_xy = sums / count
    slope = (mean_xy - mean_x * mean_y) / (mean_xx - mean_x**2)
    scatter = max(np.abs(y - mean_y - slope * (x - mean_x)).max() for *_, x, y in grid())
    scatter = float(max(scatter, abs(mean_y - slope * mean_x)))
    step = float(rough + slope)
    if not step > 0:
        raise FileFault("does not advance")
    span = step * float(x[-1])
    return Timing(step, span, scatter, step + noise, tuple(gaps), burst_rows, tuple(set_back))


def _period_of_gaps(times: Times, timing: Timing, usual: float) -> int:
    """Rows from gap to gap, if they come too regularly to be losses; otherwise 0."""
    if len(timing.gaps) < 3 or times.stated_step:
        return 0
    rows, missing = np.transpose(timing.gaps)
    period = int(rows[1] - rows[0])
    if np.ptp(np.diff(rows)) > 1:
        return 0
    if missing.max() > 1:  # packets that take a while to come through
        throughout = (len(rows) + 2) * period >= times.rows
        return period if period <= _LONGEST_PACKET and throughout else 0
    # 900 Hz in whole milliseconds looks like 1000 Hz with every tenth row lost.
    is_last_digit = any(abs(math.remainder(math.log(usual, base), 1)) < 1e-3 for base in (2, 10))
    return period if is_last_digit or times.is_arrival else 0


def _rows_fill_the_time(times: Times, timing: Timing) -> bool:
    """Whether, at the stated rate, the rows that are there leave no room for the gaps."""
    missing = sum(count for _, count in timing.gaps)
    present = timing.span / timing.step - missing
    return abs(timing.span / (times.stated_step or timing.step) - present) < missing / 2


def _typical_step(steps: Samples) -> float:
    mean = float(steps.mean())
    return float(np.clip(np.median(steps), mean / 16, mean))


def _stray(steps: Samples) -> float:
    """How far the times get from an even grid, in steps."""
    return float(np.abs(np.cumsum(steps / steps.mean() - 1)).max())


def _never_falls(times: Times) -> bool:
    for first, values in pieces(times.read, times.rows):
        before = times.read(max(first - 1, 0), 1)
        if not (np.abs(values) < 1e30).all() or (np.diff(values, prepend=before) < 0).any():
            return False
    return True


def _is_uneven(times: Times, steps: Samples, timing: Timing) -> bool:
    if (np.mean(steps == 0) > 0.05 and not times.is_simulated) or not _never_falls(times):
        return False
    astray = bool(timing.gaps) or timing.scatter > 1.5 * timing.step
    if times.is_simulated:
        return astray
    rising = steps[steps > 0]
    if _stray(steps) < 1 or len(rising) < 4 or rising.max() < 1.5 * rising.min():
        return False
    # A solver lengthens its steps by degrees, whereas a pause or a gap stands alone.
    sizes = np.log(rising) - np.log(rising).mean()
    if sizes[1:] @ sizes[:-1] > 0.6 * (sizes @ sizes) and (astray or timing.burst_rows > 1):
        return True
    longest = _longest_usual(steps)
    wander = 1.5 * longest if timing.burst_rows > 1 else 4 * np.minimum(steps, longest).std()
    low, high = np.quantile(rising, [0.1, 0.9])
    return bool(high > 1.6 * low and timing.scatter > max(2 * timing.step, wander))
