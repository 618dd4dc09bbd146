`ifndef SIZES
`define SIZES
`define BITS 8
`endif
