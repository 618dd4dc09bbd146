"""Simulates board designs in Verilator, and plays their bytes to a pseudo-terminal."""

import fcntl
import functools
import os
import struct
import subprocess
import termios
import threading
import time
import tty
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pytest
from amaranth.back import rtlil

from bioadc.base.builds import cached
from bioadc.base.tools import COMPILER, VERILATOR, YOSYS, run_yosys
from bioadc.commands.synth.gateware import gateware
from bioadc.cosim.chains import chain_class
from bioadc.cosim.engines.verilated import COMPILER_FLAGS
from bioadc.cosim.engines.verilator import verilate
from bioadc.cosim.hdl.design import Design
from bioadc.fpga.description import BAUD
from bioadc.fpga.families import ICE40

BENCH = Path(__file__).with_name("bench.v")
CELLS = YOSYS.folder() / "share" / "ice40" / "cells_sim.v"
SLOW_CLOCK_HZ = 2e6
RTL = "read_rtlil design; hierarchy -top top; proc -norom; flatten; opt; memory_collect"
ICEBREAKER = (
    "wire clock, led_n; assign clock = clk,  led = !led_n; "
    "top dut(.clk12_0__io(clock), .uart_0__tx__io(tx), .led_0__io(led_n));"
)


class Heard(NamedTuple):
    data: bytes
    led_edges_s: list[float]


def simulate(source, script, design, *, clock_hz, seconds, cells=False):
    """`script` reads `source` as the file `design`, and leaves the module `top`."""
    bench = f"`define DESIGN {design}\n"
    if cells:
        # Verilator cannot see that a pin is open. This one is for registered pads, which none is.
        models = CELLS.read_text().replace("CLOCK_ENABLE === 1'bz", "1'b0")
        bench += f"`define ICE40\n`define NO_ICE40_DEFAULT_ASSIGNMENTS\n{models}"
    bench += BENCH.read_text()
    main, tools = BENCH.with_suffix(".cpp"), [VERILATOR.identity(), COMPILER.identity()]

    def build(folder):
        (folder / "design").write_text(source)
        run_yosys(f"{script}\nwrite_verilog -noattr top.v", folder)
        whole = Design(bench + (folder / "top.v").read_text(), "bench", {}, {}, systemverilog=True)
        (folder / "design.v").write_text(whole.verilog)
        arguments = verilate(whole, folder, [], [*COMPILER_FLAGS, "-O1"])
        COMPILER.run([str(main), *arguments, "-o", "bench"], folder)

    folder = cached("board-bench", [source, script, bench, main.read_text(), *tools], build)
    numbers = (str(round(each)) for each in (seconds * clock_hz, clock_hz, BAUD))
    printed = subprocess.run(
        [folder / "bench", *numbers], capture_output=True, text=True, check=True
    )
    lines = [line.split() for line in printed.stdout.splitlines()]
    return Heard(
        bytes(int(line[1]) for line in lines if line[0] == "byte"),
        [int(line[1]) / clock_hz for line in lines if line[0] == "led"],
    )


@pytest.fixture(scope="session")
def simulate_build():
    """The RTL or the netlist in an iCEBreaker build's folder. A delay LUT takes 1 ns."""
    readers = {
        "top.il": RTL,
        "top.json": "read_json design; hierarchy -top top; splitnets; opt_clean -purge",
    }

    def run(folder, name, seconds):
        script = f"{readers[name]}\nchtype -set slow_lut c:*.delay_*.lut*"
        source = (folder / name).read_text()
        return simulate(source, script, ICEBREAKER, clock_hz=12e6, seconds=seconds, cells=True)

    return run


@pytest.fixture(scope="session")
def self_test():
    """A chain's self-test, on a board with a slower clock so that whole beats take no time."""

    @functools.cache
    def run(name):
        chain = chain_class(name).configure("ecg")
        if "beats.detect" in chain.values():
            chain = chain.with_settings({"beats.detect": True})
        streamer = gateware(chain, ICE40, SLOW_CLOCK_HZ, self_test=True).streamer
        return simulate(
            rtlil.convert(streamer, emit_src=False),
            RTL,
            "top dut(.clk(clk), .rst(rst), .tx(tx), .led(led));",
            clock_hz=SLOW_CLOCK_HZ,
            seconds=4.0,
        )

    return run


@contextmanager
def _played(data, then=None):
    master, slave = os.openpty()
    tty.setraw(slave)
    os.set_blocking(master, False)
    over = threading.Event()

    def unread():
        time.sleep(0.05)
        return struct.unpack("i", fcntl.ioctl(slave, termios.FIONREAD, bytes(4)))[0]

    def play():
        rest = memoryview(data)
        while rest and not over.is_set():
            try:
                rest = rest[os.write(master, rest) :]
            except BlockingIOError:
                time.sleep(0.001)
        while (unread() or unread()) and not over.is_set():
            pass
        if then is not None:
            then()
            over.wait()
        os.close(master)

    player = threading.Thread(target=play)
    player.start()
    try:
        yield os.ttyname(slave)
    finally:
        over.set()
        player.join()
        os.close(slave)


@pytest.fixture(scope="session")
def played():
    """Gives a port that sends `data`, and is then unplugged, unless there is a `then` to call."""
    return _played
