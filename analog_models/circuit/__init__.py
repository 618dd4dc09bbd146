"""A user's SPICE netlist: its reader, its equations, and the solvers that run it."""
