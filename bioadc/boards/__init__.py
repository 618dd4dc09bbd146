"""The host's side of the FPGA builds: making them, and listening to them."""
