"""The fitted solver: a map from one clock edge to the next, fitted to ngspice's clocks."""
