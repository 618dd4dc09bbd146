"""`bioadc measure`."""
