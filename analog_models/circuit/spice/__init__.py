"""SPICE text in, a flat netlist out."""
