"""Finds a high-pass in a design's words, from their response to a step."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.stage import Transfer
from bioadc.base.arrays import Samples, twos_complement

#: Gives so many words from reset, with the input held high (1), low (-1) or at zero (0).
Hold = Callable[[int, int], NDArray[np.int64]]

_GONE, _SIGMAS = 0.02, 8.0
_FEWEST_TIME_CONSTANTS = 9


@dataclass(frozen=True)
class DcBlocker:
    """`poles` count time in words. There are none if no filter of first or second order fits.

    After reset, the words need `settling_words` to forget their start.
    """

    poles: tuple[complex, ...]
    settling_words: int

    def transfer(self, rate_hz: float) -> Transfer:
        return Transfer(1.0, (0.0,) * len(self.poles), tuple(p * rate_hz for p in self.poles))


def find_dc_blocker(hold: Hold, bits: int, count: int, most: int) -> DcBlocker | None:
    """Any other filter must have settled in half of `count` words. It asks for up to `most`."""
    while True:
        high, low = hold(1, count), hold(-1, count)
        if min(len(high), len(low)) < count:
            return None
        # The difference is free of any offset, and the same whether words are signed or not.
        step = twos_complement(high - low, bits).astype(float)
        step *= np.sign(step[np.argmax(np.abs(step))])
        early, late = np.array_split(step[count // 2 :], 2)
        noise = np.std(np.diff(late)) / math.sqrt(2 * len(late))
        if np.abs(late).max() < _GONE * step.max():
            break
        if abs(early.mean() - late.mean()) < _SIGMAS * noise + 1.5 or late.mean() > 0.5 * (
            early.mean() + step.max()
        ):
            return None
        if 4 * count > most:
            break
        count *= 4
    peak = int(np.argmax(step))
    falling = peak + np.flatnonzero(step[peak:] < 0.8 * step[peak])
    stop = max(np.flatnonzero(np.abs(step) > _GONE * step[peak])[-1], peak) + 8
    decay = step[falling[0] if len(falling) else count // 2 : stop]
    poles = _poles(decay, 1, step[peak]) or _poles(decay, 2, step[peak])
    if not poles:
        return DcBlocker((), 2 * stop) if stop < count else None
    offset = np.ptp(twos_complement((idle := hold(0, count)) - idle[-1], bits))
    time_constants = max(math.log(2 * offset + 1), _FEWEST_TIME_CONSTANTS)
    return DcBlocker(poles, math.ceil(time_constants / min(-p.real for p in poles)))


def _poles(decay: Samples, order: int, peak: float) -> tuple[complex, ...]:
    """By Prony's method; none if so many decaying exponentials do not fit."""
    lag = max(len(decay) // 8, 1)
    *earlier, last = (decay[n * lag : len(decay) - (order - n) * lag] for n in range(order + 1))
    if len(last) <= order:
        return ()
    weights = np.linalg.lstsq(np.column_stack(earlier[::-1]), last)[0]
    roots = np.roots(np.append(1, -weights)).astype(complex)
    if not all(0 < abs(root) < 1 and root.real > 0 for root in roots):
        return ()
    poles = np.log(roots) / lag
    waves = np.exp(np.outer(np.arange(len(decay)), poles))
    residual = decay - waves @ np.linalg.lstsq(waves, decay.astype(complex))[0]
    return tuple(map(complex, poles)) if np.std(residual) < 2e-3 * peak + 1 else ()
