import numpy as np
from wfdb.processing import compare_annotations

from bioadc.meters.beat_score import beat_score


def counts(found, labelled, first=0, last=1e9):
    score = beat_score(np.array(found, float), np.array(labelled, float), first, last)
    return score["true"], score["missed"], score["false"]


def test_agrees_with_wfdb():
    rng = np.random.default_rng(0)
    labelled = np.cumsum(rng.integers(200, 400, 500))
    found = labelled[rng.random(500) < 0.9]
    found = np.sort(np.r_[found + rng.integers(-70, 70, len(found)), rng.choice(labelled, 30) + 9])
    theirs = compare_annotations(labelled, found, window_width=55)  # theirs is exclusive
    assert counts(found / 360, labelled / 360) == (theirs.tp, theirs.fn, theirs.fp)


def test_the_window_is_inclusive_and_each_beat_pairs_once():
    assert counts([300.25, 301.151], [300.1, 301.0]) == (1, 1, 1)
    assert counts([0.95, 1.05], [1.0]) == (1, 0, 1)


def test_a_pair_that_straddles_the_start_is_no_error():
    assert counts([5, 300.05], [7, 299.95], first=300) == (0, 0, 0)
