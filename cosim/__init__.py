"""Joins the analog models to the RTL: the chains, the engines and the benches."""
