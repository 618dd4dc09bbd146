"""`bioadc test`."""
