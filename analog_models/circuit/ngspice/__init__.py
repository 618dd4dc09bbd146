"""ngspice's shared library, its child process, and the analyses that it runs for us."""
