"""`bioadc convert`."""
