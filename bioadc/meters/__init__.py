"""Meters and estimators that work on plain arrays."""
