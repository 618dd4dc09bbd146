// A sinc2 decimator that sends each 16-bit word as two bytes.
module bytewise (input clk, rst, comparator, output reg out_valid, output reg [7:0] out_payload);
  reg [15:0] sum1, sum2, last1, last2, word;
  reg [6:0] count;
  always @(posedge clk)
    if (rst) {sum1, sum2, last1, last2, word, count, out_valid} <= 0;
    else begin
      {sum1, sum2, count} <= {sum1 + comparator, sum2 + sum1, count + 7'd1};
      if (count == 0) {last1, last2, word} <= {sum2, sum2 - last1, sum2 - last1 - last2};
      out_valid <= count == 2 || count == 6;
      out_payload <= count == 2 ? word[15:8] : word[7:0];
    end
endmodule
