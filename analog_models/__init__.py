"""Behavioural models of the analog halves, in SI units. They know no HDL and no simulator."""
