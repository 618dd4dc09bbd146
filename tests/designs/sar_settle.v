// WIDTH + 4 + `acquire` clocks a word. The sample pin is low-active, and `eoc` is a long level.
`timescale 1ns / 1ps
module sar_settle #(parameter WIDTH = 8) (clk_i, rst_ni, soc, acquire, cmp, sample_n, dac, eoc, data);
  input clk_i, rst_ni, soc, cmp;
  input [3:0] acquire;
  output sample_n, eoc;
  output reg [WIDTH-1:0] dac, data;
  localparam IDLE = 0, TRACK = 1, SEARCH = 2, STORE = 3, DONE = 4;
  reg [2:0] state;
  reg [3:0] waited, bit;

  assign #2 sample_n = state != TRACK;
  assign eoc = state == DONE || state == IDLE;

  always @(posedge clk_i)
    if (!rst_ni) state <= #1 IDLE;
    else case (state)
      IDLE: begin waited <= 0; if (soc) state <= TRACK; end
      TRACK: begin
        waited <= waited + 1;
        dac <= 1 << WIDTH - 1;
        bit <= WIDTH - 1;
        if (waited == acquire) state <= SEARCH;
      end
      SEARCH: begin
        dac[bit] <= cmp;
        if (bit != 0) dac[bit - 1] <= 1'b1;
        bit <= bit - 1;
        if (bit == 0) state <= STORE;
      end
      STORE: begin data <= dac; state <= DONE; end
      default: state <= IDLE;
    endcase
endmodule

module sar_settle_tb;
  reg clk = 0;
  real when;
  always #5 clk = ~clk;
  sar_settle dut (.clk_i(clk));
  initial begin #100 when = $realtime; $finish; end
endmodule
