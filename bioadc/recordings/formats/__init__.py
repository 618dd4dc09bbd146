"""One module for each file format, and the choice between them."""
