"""One class for each kind of element, with its nodes, its stamps and its noise."""
