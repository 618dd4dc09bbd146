// Free-running, and idle for most of its PERIOD. No sample pin, and a scalar port for each switch.
module sar_idle #(parameter PERIOD = 100000) (
    input clk, reset, higher,
    output s5, s4, s3, s2, s1, s0,
    output reg strobe,
    output reg [5:0] code
);
  reg [16:0] count;
  reg [5:0] kept, probe;
  assign {s5, s4, s3, s2, s1, s0} = kept | probe;
  always @(posedge clk or posedge reset)
    if (reset) {count, kept, probe, strobe} <= 0;
    else begin
      count <= count == PERIOD - 1 ? 0 : count + 1;
      strobe <= count == PERIOD - 1;
      probe <= count == 0 ? 6'b100000 : probe >> 1;
      kept <= count == 0 ? 0 : higher ? kept | probe : kept;
    end
  always @(posedge clk) if (count == PERIOD - 1) code <= kept;
endmodule
