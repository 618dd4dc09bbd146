"""A digital half as standard cells, and what they draw on a recording."""
