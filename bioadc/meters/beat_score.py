"""Detected beats against labelled ones."""

import math
from collections.abc import Sequence

import numpy as np

from bioadc.base.arrays import Samples

WINDOW_S = 0.15
LEARNING_S = 300.0  # the usual convention leaves out a record's first five minutes


def beat_score(
    found_s: Samples,
    labelled_s: Samples,
    first_s: float,
    last_s: float,
    left_out_s: Sequence[tuple[float, float]] = (),
) -> dict[str, float]:
    """Pair beats at most `WINDOW_S` apart, each once, and count from `first_s` to `last_s`.

    Pairs are made first, so that one which straddles an end is not taken for two errors. Within
    the stretches of `left_out_s`, such as ventricular flutter, nothing counts.
    """
    found, labelled = np.zeros(len(found_s), bool), np.zeros(len(labelled_s), bool)
    at = 0
    for index, time_s in enumerate(labelled_s):
        while at < len(found_s) and round(time_s - found_s[at], 9) > WINDOW_S:
            at += 1
        if at < len(found_s) and round(found_s[at] - time_s, 9) <= WINDOW_S:
            found[at] = labelled[index] = True
            at += 1

    def count(times: Samples) -> int:
        counted = (times >= first_s) & (times <= last_s)
        for start_s, stop_s in left_out_s:
            counted &= (times < start_s) | (times > stop_s)
        return int(np.count_nonzero(counted))

    true, missed = count(labelled_s[labelled]), count(labelled_s[~labelled])
    false = count(found_s[~found])
    return {
        "from_s": first_s,
        "true": true,
        "missed": missed,
        "false": false,
        "sensitivity_percent": 100 * true / (true + missed) if true + missed else math.nan,
        "positive_predictivity_percent": 100 * true / (true + false) if true + false else math.nan,
    }
