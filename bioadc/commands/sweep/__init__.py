"""`bioadc sweep`."""
