"""`bioadc verilog`."""
