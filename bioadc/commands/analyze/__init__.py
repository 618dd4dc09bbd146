"""`bioadc analyze`."""
