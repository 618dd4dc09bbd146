"""`bioadc gates`."""
