"""A netlist between the electrodes and the converter: its analysis, and the ways to run it."""
