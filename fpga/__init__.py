"""Board tops, platform cells and build flows."""
