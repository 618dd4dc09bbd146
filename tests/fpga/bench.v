// The design, with delay LUTs that follow on each pulse of `nanosecond`. bench.cpp drives it.
import "DPI-C" function void lut_moved();

module bench (input clk, rst, nanosecond, output tx, led);
  `DESIGN
endmodule

module one_nanosecond (input i, output reg o = 0);
  always @(posedge bench.nanosecond)
    if (o != i) begin
      o <= i;
      lut_moved();
    end
endmodule

module bioadc_delay_lut (input a, b, output o);
  one_nanosecond delay (a & b, o);
endmodule

`ifdef ICE40
module slow_lut #(parameter [15:0] LUT_INIT = 0) (input I0, I1, I2, I3, output O);
  wire at_once;
  SB_LUT4 #(.LUT_INIT(LUT_INIT)) lut (.I0(I0), .I1(I1), .I2(I2), .I3(I3), .O(at_once));
  one_nanosecond delay (at_once, O);
endmodule
`endif
