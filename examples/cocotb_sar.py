"""A cocotb test of one's own Verilog against bioadc's model of the SAR's analog half.

python examples/cocotb_sar.py
"""

import sys
from pathlib import Path

import cocotb
import numpy as np
from cocotb_tools.runner import get_results, get_runner

import bioadc


@cocotb.test()
async def a_sine_comes_out_within_half_a_step(dut):
    bench = bioadc.CocotbBench(dut, "sar", preset="ideal")

    def sine(time_s):
        return 0.9 * bench.full_scale * np.sin(2 * np.pi * 50 * time_s)

    # The bench also fails the test if the controller breaks the protocol on any clock.
    time_s, codes = await bench.convert(sine(np.arange(2000) / 100e3), rate_hz=100e3)

    assert len(codes) > 190
    error = (codes - bench.zero) - sine(time_s) / bench.step
    assert np.abs(error).max() < 0.501


if __name__ == "__main__":
    here = Path(__file__).resolve()
    runner = get_runner("icarus")
    runner.build(sources=[here.with_name("sar_controller.v")], hdl_toplevel="sar_controller")
    # Otherwise cocotb rewrites the asserts of SciPy and Numba too, which takes many seconds.
    only_here = {"COCOTB_REWRITE_ASSERTION_FILES": here.name}
    results = runner.test(test_module=here.stem, hdl_toplevel="sar_controller", extra_env=only_here)
    _, failures = get_results(results)
    sys.exit(failures)
