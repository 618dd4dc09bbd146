// A non-binary search, with 17 clocks a conversion.
module search import search_pkg::*; #(parameter int Clocks = 17) (
    input  logic clk, rst_n, run, above,
    output logic track, done,
    output logic [`BITS-1:0] level, code
);
  logic [4:0] tick;
  logic [Steps-1:0] due;
  phase_e phase;
  int move, next;

  assign phase = tick < 2 ? Track : tick < Steps + 2 ? Search : Rest;
  assign track = phase == Track;
  always_comb begin
    move = 0;
    for (int step = 0; step < Steps; step++)
      if (due[step]) begin
        move = Weight[step];
        break;
      end
    next = above ? int'(level) + move : int'(level) - move;
  end

  always_ff @(posedge clk or negedge rst_n)
    if (!rst_n) {tick, due, level, code, done} <= '0;
    else if (run) begin
      tick <= tick == Clocks - 1 ? 0 : tick + 1;
      due  <= tick == 1 ? '1 : due << 1;
      done <= tick == Steps + 1;
      unique case (phase)
        Track:   level <= 128;
        Search:  level <= next > 255 ? 255 : next < 1 ? 1 : next[`BITS-1:0];
        default: ;
      endcase
      if (tick == Steps + 1) code <= above ? level : level - 1;
    end
  assert property (@(posedge clk) tick < Clocks);
endmodule
