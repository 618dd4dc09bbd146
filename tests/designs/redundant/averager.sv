// Adds up 2 ** setup.doublings conversions for each word.
module averager import search_pkg::*; (
    input  logic clk, rst_n, above,
    input  setup_t setup,
    output logic track,
    output logic [`BITS-1:0] level,
    output result_t result
);
  logic done;
  logic [1:0] taken;
  logic [`BITS-1:0] code;
  logic [`BITS+1:0] sum;
  search search (.run(setup.run), .*);

  wire last = taken == (1 << setup.doublings) - 1;
  always_ff @(posedge clk or negedge rst_n)
    if (!rst_n) {taken, sum, result} <= '0;
    else begin
      result.valid <= done && last;
      if (done) begin
        taken <= last ? 0 : taken + 1;
        sum <= last ? 0 : sum + code;
        if (last) result.sum <= sum + code;
      end
    end
endmodule
