"""`bioadc init`."""
