"""The least that cocotb can do on a design: one wake-up, one write and one read a clock."""

import os
import time
from multiprocessing.connection import Connection

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import RisingEdge, Timer

from bioadc.cosim.engines.hosted import PIPE_VARIABLE


@cocotb.test()
async def spin(dut):
    host = Connection(int(os.environ[PIPE_VARIABLE]))
    inputs, written, read, clocks = host.recv()
    host.send(None)
    for name in inputs:
        dut[name].value = name in ("rst", "out_ready")
    await Timer(1, "ns")
    dut.rst.value = 0
    Clock(dut.clk, 1, "us").start()
    edge, written, read = RisingEdge(dut.clk), dut[written], dut[read]
    started = time.perf_counter()
    for _ in range(clocks):
        await edge
        written.value = ~int(read.value) & 1
    host.send(time.perf_counter() - started)
