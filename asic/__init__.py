"""From Verilog to standard cells: mapping, delays, constraints, timing and energy."""
