// A Yosys techmap rule: a RAM with one write port, as flip-flops that draw little.
// No word's clock gate sees the clock unless some word is written, and a read opens one word
// alone, where a tree of multiplexers would switch half of them all.
(* techmap_celltype = "$mem_v2" *)
module _80_ram (RD_CLK, RD_EN, RD_ARST, RD_SRST, RD_ADDR, RD_DATA, WR_CLK, WR_EN, WR_ADDR, WR_DATA);
  parameter MEMID = "", SIZE = 1, OFFSET = 0, ABITS = 1, WIDTH = 1, INIT = 0;
  parameter RD_PORTS = 1, RD_CLK_ENABLE = 0, RD_CLK_POLARITY = 0, RD_WIDE_CONTINUATION = 0;
  parameter RD_TRANSPARENCY_MASK = 0, RD_COLLISION_X_MASK = 0, RD_CE_OVER_SRST = 0;
  parameter RD_ARST_VALUE = 0, RD_SRST_VALUE = 0, RD_INIT_VALUE = 0;
  parameter WR_PORTS = 1, WR_CLK_ENABLE = 0, WR_CLK_POLARITY = 0, WR_WIDE_CONTINUATION = 0;
  parameter WR_PRIORITY_MASK = 0;
  input [RD_PORTS-1:0] RD_CLK, RD_EN, RD_ARST, RD_SRST;
  input [RD_PORTS*ABITS-1:0] RD_ADDR;
  output [RD_PORTS*WIDTH-1:0] RD_DATA;
  input [WR_PORTS-1:0] WR_CLK;
  input [WR_PORTS*WIDTH-1:0] WR_EN, WR_DATA;
  input [WR_PORTS*ABITS-1:0] WR_ADDR;

  localparam PLAIN = WR_PORTS == 1 && WR_CLK_ENABLE && WR_CLK_POLARITY && !RD_CLK_ENABLE
      && !RD_WIDE_CONTINUATION && OFFSET == 0 && SIZE >= 8;
  wire _TECHMAP_FAIL_ = !PLAIN;
  wire [1023:0] _TECHMAP_DO_ = "proc";

  if (PLAIN) begin : ram
    genvar w, b, r;
    wire clock;
    wire [SIZE*WIDTH-1:0] words;
    bioadc_clock_gate any (.E(|WR_EN), .C(WR_CLK), .Q(clock));
    for (w = 0; w < SIZE; w = w + 1) begin : word
      reg [WIDTH-1:0] q;
      wire chosen = WR_ADDR == w;
      assign words[w*WIDTH+:WIDTH] = q;
      for (b = 0; b < WIDTH; b = b + 1)
        always @(posedge clock) if (chosen & WR_EN[b]) q[b] <= WR_DATA[b];
    end
    for (r = 0; r < RD_PORTS; r = r + 1) begin : read
      wire [SIZE-1:0] chosen = 1'b1 << RD_ADDR[r*ABITS+:ABITS];
      for (b = 0; b < WIDTH; b = b + 1) begin : column
        wire [SIZE-1:0] bits;
        for (w = 0; w < SIZE; w = w + 1) assign bits[w] = words[w*WIDTH+b];
        assign RD_DATA[r*WIDTH+b] = |(bits & chosen);
      end
    end
  end
endmodule
