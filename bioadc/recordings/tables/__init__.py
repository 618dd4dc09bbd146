"""From columns of numbers to channels: which column is the time, and what grid it implies."""
