// A sinc2 decimator by 128 with a second clock for its combs, a gain from a file, and a DC blocker.
// It takes a bit once in DIVIDE clocks. The combs' reset is synchronous to their slow clock.
module blocker #(parameter DIVIDE = 1, SHIFT = 5, GAIN_FILE = "gain.hex") (
    input clk, word_clk, rst, bit_in, output modulator_clock, output reg signed [23:0] word
);
  reg [7:0] gain [0:0];
  initial $readmemh(GAIN_FILE, gain);
  reg [3:0] phase;
  reg [14:0] first, second, old_second, old_rise;
  reg signed [35:0] mean;
  reg running = 0;
  wire [14:0] rise = second - old_second, sum = rise - old_rise;
  wire signed [35:0] rest = $signed({13'd0, 23'(sum) * gain[0]}) - (mean >>> SHIFT);
  assign modulator_clock = phase == 1;
  always @(posedge clk or posedge rst)
    if (rst) {phase, first, second} <= 0;
    else begin
      phase <= phase == DIVIDE - 1 ? 0 : phase + 1;
      if (phase == 0) {first, second} <= {first + 15'(bit_in), second + first};
      // synthesis translate_off
      first <= 0;
      // synthesis translate_on
    end
  always @(posedge word_clk)
    if (rst) {running, old_second, old_rise, mean, word} <= {1'b1, 90'd0};
    else if (running) {old_second, old_rise, mean, word} <= {second, rise, mean + rest, rest[23:0]};
endmodule
