"""Text tables: their layout, their header and their cells."""
