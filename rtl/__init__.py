"""Synthesizable Amaranth cores: the digital half of every chain."""
