"""A user's own parts, fitted to a chain."""
