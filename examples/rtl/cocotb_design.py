"""A cocotb test of your own around `sar_handshake.v`, through its design file. Run this file."""

from pathlib import Path

import cocotb
import numpy as np

import bioadc

DESIGN = Path(__file__).with_name("sar_handshake.toml")


@cocotb.test()
async def follows_a_ramp(dut):
    bench = bioadc.CocotbBench(dut, config=DESIGN, preset="ideal")
    ramp = np.linspace(-0.9, 0.9, 101) * bench.full_scale
    times, codes = await bench.convert(ramp, rate_hz=10e3)
    error = (codes - bench.zero) * bench.step - np.interp(times, np.arange(101) / 10e3, ramp)
    assert len(codes) > 95 and np.abs(error).max() < 0.51 * bench.step


if __name__ == "__main__":
    from cocotb_tools.check_results import get_results
    from cocotb_tools.runner import get_runner

    runner, top = get_runner("icarus"), {"hdl_toplevel": "sar_handshake"}
    sources = [DESIGN.with_suffix(".v")]
    runner.build(sources=sources, parameters={"WIDTH": 10}, timescale=("1ns", "1ps"), **top)
    raise SystemExit(get_results(runner.test(test_module=Path(__file__).stem, **top))[1])
