"""A recording as a flawless chain would give it: after the intended filters and nothing else."""

import math

import numpy as np
from scipy import signal

from bioadc.base.arrays import Samples
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.signals import RunIn, Sampled

_LEAST_GRID_HZ = 4e3
_LEAST_POINTS_A_SAMPLE = 8


class Reference:
    """Ask `at` for rising times, from 0 on. The front end's delay is taken out."""

    def __init__(self, chain: Chain, recording: Sampled, run_in: RunIn) -> None:
        self._signal, self._run_in = _behind_digital_filter(chain, recording), run_in
        wanted_hz = max(_LEAST_GRID_HZ, _LEAST_POINTS_A_SAMPLE * recording.rate_hz)
        shapes = chain.intended_filters()
        self._rate_hz = recording.rate_hz
        if shapes:
            self._rate_hz = recording.grid_hz(min(wanted_hz, chain.grid_hz))
        self._filters = [each.start(self._rate_hz) for each in shapes]
        self._delay_s = chain.delay_s
        self._first, self._values = math.floor(run_in.start_s * self._rate_hz), np.empty(0)

    def at(self, times: Samples) -> Samples:
        position = (times + self._delay_s) * self._rate_hz
        done = self._first + len(self._values)
        count = max(math.ceil(position[-1]) + 1 - done, 1)
        block = self._run_in.samples(self._signal, self._rate_hz, done, count)
        for process in self._filters:
            block = process(block)
        values = np.append(self._values, block)
        result = np.interp(position - self._first, np.arange(len(values)), values)
        passed = int(position[-1]) - self._first
        self._first, self._values = self._first + passed, values[passed:]
        return result


def _behind_digital_filter(chain: Chain, recording: Sampled) -> Sampled:
    reach = math.ceil(2 * chain.coding.latency_s * recording.rate_hz) + 8
    gain = chain.digital_gain(np.arange(reach + 1.0) * recording.rate_hz / (2 * reach + 1))
    if gain is None:
        return recording
    taps = np.fft.fftshift(np.fft.irfft(gain, 2 * reach + 1))

    def read(first: int, count: int) -> Samples:
        return signal.convolve(recording.padded(first - reach, count + 2 * reach), taps, "valid")

    return Sampled(read, recording.length, recording.rate_hz)
