"""A chain on the test bench: tones in, figures out."""
