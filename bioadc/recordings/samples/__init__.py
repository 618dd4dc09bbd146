"""What every reader gives: channels that are read piece by piece, their units and their gaps."""
