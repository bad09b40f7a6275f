"""Numerical optimisation of gates against the true evolution."""
