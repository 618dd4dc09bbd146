"""The protocol of a sigma-delta converter, with a bit-true model of its decimator."""

from collections import deque
from typing import Any

import numpy as np

from bioadc.cosim.benches.bench import Bench
from bioadc.cosim.benches.monitor import Monitor, Pins, expect
from bioadc.cosim.benches.suite import Suite
from bioadc.rtl.decimator import Decimator


class SigmaDeltaMonitor(Monitor):
    """The decimator as two plain convolutions: no integrator, comb or memory as in the RTL."""

    def __init__(self, decimator: Decimator) -> None:
        self._cic, self._fir = decimator.cic, decimator.fir
        self._kernel = np.ones(1, np.int64)
        for _ in range(self._cic.order):
            self._kernel = np.convolve(self._kernel, np.ones(self._cic.ratio, np.int64))
        super().__init__()

    def reset(self) -> None:
        super().reset()
        self._decision: int | None = None
        self._edges = 0
        span, taps = len(self._kernel) + self._cic.order, len(self._fir.taps)
        self._bits, self._samples = deque([0] * span, span), deque([0] * taps, taps)
        self._coming: dict[int, int] = {}  # words, by the edge that makes them

    @property
    def word_due(self) -> bool:
        return self._edges + 1 in self._coming

    def clock(self, pins: Pins) -> int | None:
        cic, fir = self._cic, self._fir
        self._edges += 1
        self._bits.append(1 if self._decision else -1)
        self._decision = pins["comparator"]
        if self._edges % cic.ratio == 0:
            total = int(np.array(self._bits)[: -cic.order] @ self._kernel)
            self._samples.append(
                self._narrow(total << fir.data_bits - 1, (cic.gain - 1).bit_length())
            )
        if self._edges % (cic.ratio * fir.ratio) == 0:
            total = sum(tap * each for tap, each in zip(fir.taps, self._samples, strict=True))
            word, limit = self._narrow(total, fir.shift), 2 ** (fir.data_bits - 1)
            self.seen["the top of the range"] += word == limit - 1
            self.seen["the bottom of the range"] += word == -limit
            self._coming[self._edges + fir.latency] = word % 2**fir.data_bits
        return self._coming.pop(self._edges, None)

    def check(self, pins: Pins) -> None:
        expect(pins, "dac", self._decision == 1, "the DAC holds the last decision")
        expect(pins, "pump_up", self._decision == 1, "the pump follows the last decision")
        if self._decision is not None:
            expect(pins, "pump_down", self._decision == 0, "the pump follows the last decision")
        super().check(pins)

    def _narrow(self, value: int, shift: int) -> int:
        limit = 2 ** (self._fir.data_bits - 1)
        rounded = (2 * value + 2**shift) >> shift + 1
        return min(max(rounded, -limit), limit - 1)


class SigmaDeltaSuite(Suite):
    ports = {"comparator", "dac"}
    resets = 6

    def __init__(self, chain: Any, bench: Bench) -> None:
        super().__init__(chain, bench)
        # Enough to go once round the FIR filter's memory.
        places = 2 ** chain.decimator.fir_taps.bit_length()
        self.words = max(places // chain.decimator.fir_ratio + 4, 20)

    @staticmethod
    def monitor(chain: Any) -> Monitor:
        return SigmaDeltaMonitor(chain.decimator.core(chain.modulator.clock))
