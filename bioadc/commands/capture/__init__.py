"""`bioadc capture`."""
