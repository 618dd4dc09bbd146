// An 8-bit SAR as a peripheral on a fast clock. It idles until its divider is written over a bus
// with wait states, makes the comparator's clock, and sends each result on SPI and on a UART.
module search (input clk, rst, step, comparator, output reg [7:0] dac, result, output sample, reg done);
  reg [9:0] state;
  wire [7:0] weight = state[8:1];
  assign sample = state[9];
  always @(posedge clk or posedge rst)
    if (rst) {state, dac, result, done} <= {10'h200, 17'd0};
    else begin
      done <= step && state[0];
      if (step) begin
        state <= {state[0], state[9:1]};
        if (state[9]) dac <= 8'h80;
        else if (state[0]) result <= dac;
        else dac <= (comparator ? dac : dac & ~weight) | weight >> 1;
      end
    end
endmodule

module peripheral (
    input clk, rst, select, input [9:0] divisor, output ready,
    input comparator, output reg strobe, output [7:0] dac, output sample,
    output sck, cs_n, sdo, tx
);
  reg [9:0] last, phase;
  reg [1:0] waited;
  reg [7:0] leaving, pending;
  reg [9:0] line;
  reg [1:0] baud;
  wire [7:0] result;
  wire done;
  search core (clk, rst, last != 0 && phase == 2, comparator, dac, result, sample, done);
  assign ready = &waited;
  assign {cs_n, sck, sdo, tx} = {!pending[0], ~clk & pending[0], leaving[7], line[0]};
  always @(posedge clk or posedge rst)
    if (rst) {last, phase, waited, strobe, leaving, pending, baud, line} <= {41'd0, 10'h3ff};
    else begin
      waited <= select ? waited + 1 : 0;
      if (select && ready && divisor) last <= divisor - 1;
      phase <= phase == last ? 0 : phase + 1;
      strobe <= last != 0 && phase == 0;
      {leaving, pending} <= done ? {result, 8'hff} : {leaving << 1, pending >> 1};
      baud <= done || baud == 2 ? 0 : baud + 1;
      if (done) line <= {1'b1, result, 1'b0};
      else if (baud == 2) line <= {1'b1, line[9:1]};
    end
endmodule
