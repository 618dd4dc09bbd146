"""A user's own SPICE netlist: its reader, and the two solvers that run it."""
