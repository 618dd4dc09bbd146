"""Verilog out of our cores, and in from users' sources."""
