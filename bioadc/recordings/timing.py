"""The sample rate and the missing rows that a column of rounded or jittered times implies."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bioadc.recordings.pieces import CHUNK
from bioadc.recordings.source import FileFault, Reader, Samples

_HOUR, _DAY = 3600.0, 86400.0


@dataclass(frozen=True)
class Timing:
    """Times are in the column's own unit. `gaps` has (row, samples missing before it)."""

    step: float
    span: float
    scatter: float  # the furthest that any time lies from the uniform grid
    jitter: float  # how far rounding and jitter alone can explain
    gaps: tuple[tuple[int, int], ...]

    def rate_hz(self, seconds_per_unit: float) -> float:
        """The roundest rate that the times cannot tell from the fitted one."""
        fitted = 1 / (self.step * seconds_per_unit)
        doubt = max(min(self.scatter, self.jitter) / self.span, 1e-12)
        rounded = (round(fitted, decimals) for decimals in range(10))
        return next((rate for rate in rounded if abs(rate / fitted - 1) <= doubt), fitted)


def fit_timing(read: Reader, rows: int, *, is_clock: bool) -> Timing:
    """Fit a uniform grid by least squares, in bounded memory."""

    def steps() -> Iterator[tuple[int, Samples]]:
        for first in range(0, rows - 1, CHUNK):
            differences = np.diff(read(first, min(CHUNK + 1, rows - first)))
            if is_clock:
                # Midnight, or the turn of the hour on a clock that shows minutes and seconds.
                differences[differences < -_DAY / 2] += _DAY
                differences[np.abs(differences + _HOUR) < 60] += _HOUR
            yield first + 1, differences

    opening = next(steps(), (0, np.empty(0)))[1]
    if not (opening > 0).any():
        raise FileFault("its time column does not advance")
    usual_most = float(np.quantile(opening[opening > 0], 0.9, method="lower"))
    usual = float(opening[np.abs(opening) <= 1.6 * usual_most].mean())
    limit = usual + max(0.5 * usual, 5 * (usual_most - usual))

    total = count = 0.0
    for first, differences in steps():
        if (bad := ~(np.isfinite(differences) & (differences > -limit))).any():
            row = first + int(np.argmax(bad)) + 1
            raise FileFault(f"its time column is empty or runs backwards at data row {row}")
        regular = differences[differences <= limit]
        total, count = total + regular.sum(), count + len(regular)
    if not total > 0:
        raise FileFault("its time column does not advance")
    rough = total / count

    def grid() -> Iterator[tuple[int, Samples, Samples, Samples]]:
        """Row, samples advanced, position, and the time's departure from the rough grid."""
        position = departure = 0.0
        for first, differences in steps():
            advances = np.where(differences > limit, np.rint(differences / rough), 1)
            positions = position + np.cumsum(advances)
            departures = departure + np.cumsum(differences - advances * rough)
            position, departure = positions[-1], departures[-1]
            yield first, advances, positions, departures

    gaps = []
    sums = np.zeros(4)
    for first, advances, x, y in grid():
        gaps += [(first + int(i), int(advances[i]) - 1) for i in np.flatnonzero(advances > 1)]
        sums += (x.sum(), y.sum(), x @ x, x @ y)
    mean_x, mean_y, mean_xx, mean_xy = sums / rows  # the first row adds zeros
    slope = (mean_xy - mean_x * mean_y) / (mean_xx - mean_x**2)
    scatter = max(np.abs(y - mean_y - slope * (x - mean_x)).max() for _, _, x, y in grid())
    step = float(rough + slope)
    span = step * (rows - 1 + sum(missing for _, missing in gaps))
    return Timing(step, span, float(scatter), limit, tuple(gaps))
