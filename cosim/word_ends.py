"""Clipping as the words show it, whatever the analog half has counted."""

import math

import numpy as np

from bioadc.cosim.chains.coding import Codes, Coding, EventCoding


class WordEnds:
    """Adds up how long, from 0 to `seconds`, the words stand at an end of their range.

    That is `full_scale` either way, or the end of the word's own width if that comes first. An
    input beyond `near_end` may give such words without being clipped.
    """

    def __init__(self, coding: Coding, full_scale: float, seconds: float) -> None:
        if isinstance(coding, EventCoding):
            lowest, count = coding.lowest, 2**coding.counter_bits
        else:
            lowest, count = -(2 ** (coding.bits - 1)) * coding.signed, 2**coding.bits
        reach = full_scale / abs(coding.step) - 0.75
        self._low = max(lowest, coding.zero - reach)
        self._high = min(lowest + count - 1, coding.zero + reach)
        self.near_end = 0.98 * full_scale - 2 * abs(coding.step)
        self.seconds = self._closed_s = 0.0
        self.first_s = math.inf
        self._stop_s, self._last_s, self._at_end = seconds, 0.0, False

    def add(self, codes: Codes, now_s: float) -> None:
        """Each code stands until the next, and the last one until `now_s`."""
        at_end = (codes["code"] <= self._low) | (codes["code"] >= self._high)
        times = np.concatenate([[self._last_s], codes["time_s"]]).clip(0, self._stop_s)
        flags = np.append(self._at_end, at_end)
        self._closed_s += float(np.diff(times)[flags[:-1]].sum())
        if self.first_s == math.inf:
            lasting = flags & np.append(np.diff(times) > 0, times[-1] > 0)
            self.first_s = float(times[lasting].min(initial=math.inf))
        self._last_s, self._at_end = float(times[-1]), bool(flags[-1])
        open_s = max(min(now_s, self._stop_s) - self._last_s, 0.0)
        self.seconds = round(self._closed_s + self._at_end * open_s, 9)
