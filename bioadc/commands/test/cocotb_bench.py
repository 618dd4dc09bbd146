"""An analog model and its protocol monitor, for use inside a cocotb test of one's own."""

import math
from dataclasses import replace
from typing import Any, Unpack

import cocotb.simtime
import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioadc.base.errors import BioadcError
from bioadc.cosim.benches.bench import Bench
from bioadc.cosim.benches.mapped import MappedDut, Silent, refuse_wrapper_cores
from bioadc.cosim.benches.suites import has_monitor, suite_of
from bioadc.cosim.chains import ChainLike
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.design.port_map import check_ports
from bioadc.cosim.design.reading import pins_of
from bioadc.cosim.design.rtl import fit_rtl
from bioadc.cosim.design.trial import clock_period_s
from bioadc.cosim.engines.engine import WORD
from bioadc.cosim.hdl.design import Design
from bioadc.cosim.hdl.interface import Port
from bioadc.lab.options import (
    ChipOptions,
    spelled_out,
)
from bioadc.lab.settings import prepare


class CocotbBench:
    """Connects a chain's converter to `dut`, which has the ports of that chain's digital half.

    It drives the clocks, the reset and every analog pin, and raises AssertionError where the
    design breaks the protocol. `settle_s` is how long the design gets after each write; it must
    outlast any `#` delay in it. With a design file as `config`, `dut` is that file's top, with its
    own ports and cycles.

    Attributes
    ----------
    full_scale : the largest peak, in volts at the converter's input.
    step, zero : code c stands for `(c - zero) * step` volts.
    """

    @spelled_out
    def __init__(
        self,
        dut: Any,
        chain: ChainLike | None = None,
        *,
        settle_s: float = 0.0,
        **options: Unpack[ChipOptions],
    ) -> None:
        setup = prepare(chain, "ecg", observe=False, usable=("rtl", "words"), **options)
        self._chain, reading = setup.chain, setup.reading
        if reading is None:
            design = _as_built(dut, self._chain)
            monitor = (
                suite_of(self._chain).monitor(self._chain) if has_monitor(self._chain) else Silent()
            )
        else:
            refuse_wrapper_cores(reading.wrapper.ports)
            self._chain, design = fit_rtl(reading)
            coding, monitor = self._chain.coding, Silent()
            settling_s = self._chain.start_up_s + 2 * coding.latency_s + 3 / coding.rate_hz
            period_s = clock_period_s(self._chain) if reading.wrapper.ports.pins.uniform else 1
            dut = MappedDut(dut, reading.wrapper.ports, design, round(settling_s / period_s))
        self._coding, self.full_scale = self._chain.coding, self._chain.full_scale
        self.step, self.zero = self._coding.step, self._coding.zero
        settle = max(math.ceil(settle_s * 10.0**-cocotb.simtime.time_precision), 1)
        self._bench = Bench(dut, design, monitor, setup.seed, settle=settle)

    async def convert(
        self, volts: ArrayLike, rate_hz: float
    ) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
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


def _as_built(dut: Any, chain: Chain) -> Design:
    ours = chain.design
    inputs, outputs = (
        {name: len(dut[name]) for name in ports if hasattr(dut, name)}
        for ports in (ours.inputs, ours.outputs)
    )
    found = {name: Port.plain("input", width) for name, width in inputs.items()}
    found |= {name: Port.plain("output", width) for name, width in outputs.items()}
    check_ports(found, pins_of(chain), f"module {dut._name}")
    return replace(ours, inputs=inputs, outputs=outputs)
