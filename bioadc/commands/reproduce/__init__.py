"""`bioadc reproduce`."""
