"""Tables whose rows are not evenly spaced, where the signals show it and the times alone do not."""

from collections.abc import Sequence

import numpy as np

from bioadc.recordings.samples.source import Samples

_FEWEST_ROWS = 16
_LONGEST_PATTERN = 256  # in rows


def is_list_of_changes(times: Samples, signals: Sequence[Samples]) -> bool:
    """A logic analyser writes a row only when a pin changes, and one more at the end."""
    steps, levels = np.diff(times[:-1]), np.array(signals)[:, :-1]
    if len(steps) < 3 or not (steps > 0).all() or steps.max() < 1.2 * steps.min():
        return False
    changes, is_pin = np.diff(levels) != 0, np.isin(levels, (0, 1)).all(axis=1)
    # A bus is written as a number. Then only a busy pin beside it shows what the table is.
    has_clock = (changes[is_pin].mean(axis=1) > 0.3).any() and not (levels % 1).any()
    is_logic = is_pin.all() or (has_clock and steps.max() > 5 * steps.min())
    return bool(is_logic and changes.any(axis=0).all())


def follows_uneven_times(times: Samples, signal: Samples) -> bool:
    """Whether the times are truly uneven, and not rounded, jittered or stamped packet by packet.

    A signal is smoother against its true times than against any others.
    """
    steps = np.diff(times)
    if len(steps) < _FEWEST_ROWS or not (steps > 0).all() or steps.max() < 1.2 * steps.min():
        return False
    before, own, after = signal[:-2], signal[1:-1], signal[2:]
    share = steps[:-1] / (steps[:-1] + steps[1:])
    telling = np.abs(share - 0.5) > 0.04
    if telling.sum() < _FEWEST_ROWS / 2:
        return False
    by_time, by_row = (
        np.median(np.abs(before + part * (after - before) - own)[telling]) for part in (share, 0.5)
    )
    multiples = steps / np.quantile(steps, 0.1, method="lower")
    if not _repeats(steps):
        are_lost_rows = np.mean(np.abs(multiples - np.rint(multiples)) < 0.2) > 0.9
        return bool(by_time < by_row / 2 and not are_lost_rows)
    # Rounding and packets give steps of two sizes, and a solver gives more.
    sizes = 1 + np.sum(np.diff(np.sort(np.log(steps))) > 0.15)
    return bool(by_time < by_row / 2 or (sizes > 2 and by_time <= 1.5 * by_row))


def _repeats(steps: Samples) -> bool:
    """Whether they follow a pattern, after a start that may differ."""
    later = np.log(steps[len(steps) // 4 :][: 16 * _LONGEST_PATTERN])
    lags = range(2, min(_LONGEST_PATTERN, len(later) // 3))
    spread = np.abs(later - later.mean()).mean()
    return any(np.abs(later[lag:] - later[:-lag]).mean() < 0.1 * spread for lag in lags)
