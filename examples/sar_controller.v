// A SAR controller as one writes it by hand, with a one-hot sequencer beside the result register.
// It stands in for the digital half of the sar chain:
//
//   bioadc test sar --rtl examples/sar_controller.v
//   bioadc convert --chain sar --rtl examples/sar_controller.v

`timescale 1ns / 1ps

module sar_controller #(
    parameter BITS = 8
) (
    input  wire            clk,
    input  wire            rst,
    input  wire            comparator,  // 1: the held input is at or above the DAC
    output wire [BITS-1:0] dac,
    output wire            sample,      // high while the MSB is on trial
    output reg  [BITS-1:0] out_payload,
    output reg             out_valid,
    input  wire            out_ready,
    output reg             overrun      // a word was dropped; stays high until reset
);

  localparam [BITS-1:0] MSB = 1 << (BITS - 1);

  reg  [BITS-1:0] trial;  // one-hot: the bit on trial
  reg  [BITS-1:0] kept;   // the bits decided so far
  wire [BITS-1:0] result = comparator ? dac : kept;
  wire            done = trial[0];

  assign dac    = kept | trial;
  assign sample = trial[BITS-1];

  always @(posedge clk or posedge rst)
    if (rst) begin
      trial <= MSB;
      kept  <= 0;
    end else begin
      trial <= done ? MSB : trial >> 1;
      kept  <= done ? 0 : result;
    end

  always @(posedge clk or posedge rst)
    if (rst) begin
      out_payload <= 0;
      out_valid   <= 1'b0;
      overrun     <= 1'b0;
    end else if (out_ready || !out_valid) begin
      out_valid <= done;
      if (done) out_payload <= result;
    end else if (done) begin
      overrun <= 1'b1;
    end

endmodule
