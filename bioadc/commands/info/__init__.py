"""`bioadc info`."""
