"""`bioadc chains`."""
