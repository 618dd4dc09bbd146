"""Judges a digital half by what it does, whatever its cycles."""
