"""Times whose last digit grows with their size: 32-bit floats, or a few significant digits."""

import numpy as np

from bioadc.recordings.samples.source import Reader, Samples

_ROWS = 1024


def _finite(read: Reader, first: int, rows: int) -> Samples:
    values = read(first, min(_ROWS, rows - first))
    return values[np.abs(values) < 1e30]


def last_digit(values: Samples, digits: int) -> Samples:
    """The weight of the last digit, in values with so many significant digits."""
    return 10.0 ** (np.floor(np.log10(np.maximum(np.abs(values), 1e-30))) + 1 - digits)


def _are_multiples(values: Samples, step: Samples | float, within: float = 1e-6) -> bool:
    return bool((np.abs(values / step - np.rint(values / step)) < within).all())


def significant_digits(read: Reader, rows: int) -> int:
    """The digits of the times, if that leaves the last ones coarser than the first; otherwise 0."""
    both = np.append(_finite(read, 0, rows), _finite(read, max(rows - _ROWS, 0), rows))
    digits = next((n for n in range(3, 8) if _are_multiples(both, last_digit(both, n))), 0)
    coarsest = float(last_digit(both, digits).max(initial=1e-30))
    return 0 if _are_multiples(both, coarsest) else digits


def float32_error(read: Reader, rows: int) -> float:
    """How far off a step may be, if the times are such floats, rounded again to print them."""
    values = _finite(read, 0, rows)
    narrow, steps = values.astype(np.float32), np.diff(values)
    spacing = np.spacing(np.abs(narrow)).astype(float)
    fits = (narrow.astype(str).astype(float) == values) | (np.abs(narrow - values) < spacing / 4)
    # Two such floats that differ lie a whole spacing apart, less what printing takes.
    too_close = (steps > 0) & (steps < spacing[:-1] / 2)
    if too_close.any() or not (fits.all() and (steps > 0).any() and (values % 1).any()):
        return 0.0
    is_exact = _are_multiples(steps, float(np.median(steps[steps > 0])), 1e-3)
    return 0.0 if is_exact else 2 * float(spacing.max())
