"""`bioadc compare`."""
