"""One folder for each command: `api` is its function, and `cli` its flags and text."""
