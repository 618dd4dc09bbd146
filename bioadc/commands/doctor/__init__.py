"""`bioadc doctor`."""
