"""The scenarios for a clocked design whose words are events."""

import math

import numpy as np

from bioadc.base.arrays import Samples
from bioadc.cosim.benches.behaviour.subject import Subject
from bioadc.cosim.benches.monitor import Violation
from bioadc.cosim.chains.coding import ClockedEventCoding
from bioadc.cosim.design.trial import Trial, clock_period_s

_POINTS_A_RANGE, _REST = 256, 32
_GOALS, _RESETS = 24, 6


def level_follows_input(it: Subject) -> None:
    with _trial(it, _GOALS) as trial:
        _follow(it, trial, it.rng.uniform(-0.8, 0.8, _GOALS))


def ends_do_not_wrap(it: Subject) -> None:
    for sign, end in ((1, "top"), (-1, "bottom")):
        with _trial(it, 4) as trial:
            inside, *beyond, back = sign * _walk(it, trial, sign * np.array([0.8, 1.0, 1.3, 0.5]))
        if min(beyond) < inside - _slack(it):
            raise Violation(f"at the {end} of the range the level turns back; saturate it")
        if abs(back - 0.5) > _slack(it):
            raise Violation(f"after the {end} of the range the level does not find the input again")


def recovers_from_reset(it: Subject) -> None:
    with _trial(it, 3 * _RESETS) as trial:
        for _ in range(_RESETS):
            _follow(it, trial, np.append(it.rng.uniform(-0.8, 0.8, 2), 0.0))
            trial.engine.reset()


def _coding(it: Subject) -> ClockedEventCoding:
    assert isinstance(it.coding, ClockedEventCoding)
    return it.coding


def _trial(it: Subject, moves: int) -> Trial:
    """On a grid on which the input moves half as fast as the design can follow."""
    range_s = 4 * it.chain.full_scale / _coding(it).slope
    it.afford_steps(moves * (range_s + it.chain.start_up_s) / clock_period_s(it.chain))
    return it.on_volts(_POINTS_A_RANGE / range_s)


def _slack(it: Subject) -> float:
    """How far the level may rest from the input, as a share of full scale."""
    coding = _coding(it)
    steps = (1 + coding.hysteresis) / 2 + 4 * coding.stray + 0.5
    return steps * abs(coding.step) / it.chain.full_scale + 0.005


def _follow(it: Subject, trial: Trial, goals: Samples) -> None:
    error = np.abs(_walk(it, trial, goals) - goals)
    if error.max() > _slack(it):
        steps = error.max() * it.chain.full_scale / abs(it.coding.step)
        raise Violation(f"at rest, the level is {steps:.1f} steps off the input")


def _walk(it: Subject, trial: Trial, goals: Samples) -> Samples:
    """Go from 0 to each share of full scale in turn, and give the level once it rests there."""
    coding, full_scale = _coding(it), it.chain.full_scale
    decode, count, here, counts = coding.decoder(), coding.start, 0.0, []
    path = np.zeros(math.ceil(it.chain.start_up_s * trial.rate_hz) + _REST)
    for goal in goals:
        glide = np.linspace(here, goal, math.ceil(abs(goal - here) * _POINTS_A_RANGE / 2) + 2)
        path = np.concatenate([path, glide, np.full(_REST, goal)])
        count = np.append(count, decode(trial.play(path * full_scale)["out"])["code"])[-1]
        counts.append(count)
        here, path = goal, np.empty(0)
    return (np.array(counts) - coding.zero) * coding.step / full_scale
