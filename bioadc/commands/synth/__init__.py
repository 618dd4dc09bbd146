"""`bioadc synth`."""
