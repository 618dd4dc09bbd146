"""An analog model and its protocol monitor, for use inside a cocotb test of one's own."""

import math
from dataclasses import replace
from typing import Any, Unpack

import cocotb.simtime
import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioadc.base.errors import BioadcError
from bioadc.cosim.benches.bench import Bench
from bioadc.cosim.benches.suites import suite_of
from bioadc.cosim.chains import ChainLike
from bioadc.cosim.engines.engine import WORD
from bioadc.cosim.own.user_design import check_ports
from bioadc.lab.options import (
    ChipOptions,
    spelled_out,
)
from bioadc.lab.settings import prepare


class CocotbBench:
    """Connects a chain's converter to `dut`, which has the ports of that chain's digital half.

    It drives the clocks, the reset and every analog pin, and raises AssertionError where the
    design breaks the protocol. `settle_s` is how long the design gets after each write; it must
    outlast any `#` delay in it.

    Attributes
    ----------
    full_scale : the largest peak, in volts at the converter's input.
    step, zero : code c stands for `(c - zero) * step` volts.
    """

    @spelled_out
    def __init__(
        self,
        dut: Any,
        chain: ChainLike,
        *,
        settle_s: float = 0.0,
        **options: Unpack[ChipOptions],
    ) -> None:
        setup = prepare(chain, "ecg", **options)
        self._chain, self._coding, ours = setup.chain, setup.chain.coding, setup.chain.design
        self.full_scale = self._chain.full_scale
        self.step, self.zero = self._coding.step, self._coding.zero

        inputs, outputs = (
            {name: len(dut[name]) for name in ports if hasattr(dut, name)}
            for ports in (ours.inputs, ours.outputs)
        )
        found = {name: ("input", width) for name, width in inputs.items()}
        found |= {name: ("output", width) for name, width in outputs.items()}
        check_ports(found, self._chain, f"module {dut._name}")
        self._bench = Bench(
            dut,
            replace(ours, inputs=inputs, outputs=outputs),
            suite_of(self._chain).monitor(self._chain),
            setup.seed,
            settle=max(math.ceil(settle_s * 10.0**-cocotb.simtime.time_precision), 1),
        )

    async def convert(
        self, volts: ArrayLike, rate_hz: float
    ) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
        """Reset, and play samples into the converter, with straight lines between them.

        Gives the time that each code stands for, from the first sample, and the codes.
        """
        samples = np.asarray(volts, float)
        if samples.ndim != 1 or len(samples) < 2 or not np.isfinite(samples).all():
            raise BioadcError("volts must be one row of two or more finite numbers")
        if not 0 < rate_hz < math.inf:
            raise BioadcError(f"rate_hz cannot be {rate_hz}; give the sample rate, above 0")
        await self._bench.power_up(self._chain, rate_hz)
        await self._bench.play(samples)
        words = np.array([(time, 0, bits) for time, bits in self._bench.words], WORD)
        codes = self._coding.decoder()(words)
        return codes["time_s"], codes["code"]
