"""The scenarios for level crossing, whose packets keep our format."""

import numpy as np

from bioadc.base.arrays import Samples
from bioadc.cosim.benches.behaviour.subject import Subject
from bioadc.cosim.benches.monitor import Violation
from bioadc.cosim.chains.coding import EventCoding
from bioadc.cosim.design.trial import Trial

_TICKS_A_STEP, _REST = 4, 16  # the input moves slowly enough for any handshake
_START_UP_S, _SLOWEST_HANDSHAKE_S = 0.005, 1e-5
_RESETS = 8


def count_follows_input(it: Subject) -> None:
    with _trial(it) as trial:
        _follow(it, trial, it.rng.uniform(-30, 30, 40))


def ends_do_not_wrap(it: Subject) -> None:
    end = it.chain.full_scale / it.coding.step
    for sign in (1, -1):
        with _trial(it) as trial:
            counts = _walk(it, trial, np.array([0.9, 1.0, 1.2]) * sign * end)
        if (sign * (counts - counts[0]) < 0).any():
            raise Violation(f"past the end of the range the count turns back, to {counts[-1]:.0f}")


def recovers_from_reset(it: Subject) -> None:
    """Between handshakes: in one, a reset must outlast the delay cells, as the monitors test."""
    with _trial(it) as trial:
        for _ in range(_RESETS):
            _follow(it, trial, np.append(it.rng.uniform(-12, 12, 3), 0.3))
            trial.play(np.zeros(it.rng.integers(1, 50)))
            trial.engine.reset()


def _trial(it: Subject) -> Trial:
    return it.on_volts(min(it.coding.rate_hz / _TICKS_A_STEP, 1 / _SLOWEST_HANDSHAKE_S))


def _follow(it: Subject, trial: Trial, goals: Samples) -> None:
    assert isinstance(it.coding, EventCoding)
    error = _walk(it, trial, goals) - goals
    error -= np.median(error)
    if np.abs(error).max() > 2**it.coding.adaptive.doublings + 0.2:
        raise Violation(f"at rest, the count is {np.abs(error).max():.1f} steps off the input")


def _walk(it: Subject, trial: Trial, goals: Samples) -> Samples:
    """Go from 0 to each of these many steps in turn, and give the count once it rests there."""
    assert isinstance(it.coding, EventCoding)
    decode, count, here, counts = it.coding.decoder(), it.coding.start, 0.0, []
    path = np.zeros(int(_START_UP_S * trial.rate_hz) + _REST)
    for goal in goals:
        glide = np.linspace(here, goal, 2 * int(abs(goal - here)) + 2)
        path = np.concatenate([path, glide, np.full(_REST, goal)])
        count = np.append(count, decode(trial.play(path * it.coding.step)["out"])["code"])[-1]
        counts.append(count)
        here, path = goal, np.empty(0)
    return np.array(counts, float)
