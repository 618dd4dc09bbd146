import subprocess

import numpy as np
import pytest
from amaranth.back import rtlil

from bioadc.base.tools import ICARUS, YOSYS, run_yosys
from bioadc.fpga.heartbeat import Heartbeat

BENCH = """
module bench;
  reg clk = 0, rst = 1;
  wire signed [23:0] sample;
  top dut(.clk(clk), .rst(rst), .tick(!rst), .sample(sample));
  always #5 clk = !clk;
  initial begin
    #42 rst = 0;
    repeat (1142) begin $display("%0d", sample); #10; end
    $finish;
  end
endmodule
"""


@pytest.mark.parametrize("slope_bits", [15, 19])
def test_the_netlist_plays_every_point_twice_without_an_x(needs_simulator, tmp_path, slope_bits):
    needs_simulator("icarus")
    points = np.random.default_rng(0).integers(2 ** (slope_bits - 1), size=571).tolist()
    (tmp_path / "top.il").write_text(rtlil.convert(Heartbeat(points, 0)))
    (tmp_path / "bench.v").write_text(BENCH)
    run_yosys("read_rtlil top.il; synth_ice40 -top top; write_verilog top.v", tmp_path)
    cells = YOSYS.folder() / "share" / "ice40" / "cells_sim.v"
    options = ["-g2012", "-DNO_ICE40_DEFAULT_ASSIGNMENTS", "-s", "bench"]
    ICARUS.run([*options, "bench.v", "top.v", str(cells)], tmp_path)
    played = subprocess.check_output(["vvp", "a.out"], cwd=tmp_path, text=True)
    assert played.split()[:1142] == [str(point) for point in 2 * points]
