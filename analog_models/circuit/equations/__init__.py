"""The nodal equations of a circuit, and their analysis for small signals and noise."""
