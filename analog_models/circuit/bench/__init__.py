"""What every solver shares: the input, drives, senses, limits, swings and supply power."""
