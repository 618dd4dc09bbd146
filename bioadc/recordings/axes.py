"""Telling a time or index column from a signal by its values."""

import numpy as np

from bioadc.recordings.source import Samples

_FEWEST_ROWS = 4


def looks_like_axis(values: Samples) -> bool:
    """Whether the values climb steadily like a clock, or by one like a counter that may wrap."""
    steps = np.diff(values[np.isfinite(values)])
    if len(steps) < _FEWEST_ROWS - 1:
        return False
    if np.mean(steps == 1) >= 0.9:
        return True
    if steps.min() < 0 or not steps.any():
        return False
    # A short piece of a slow wave may also rise throughout, but not for long, nor evenly.
    rises = steps[steps > 0]
    return len(rises) >= 64 or bool(
        len(rises) >= _FEWEST_ROWS - 1 and np.quantile(rises, 0.9) <= 2.01 * np.quantile(rises, 0.1)
    )
