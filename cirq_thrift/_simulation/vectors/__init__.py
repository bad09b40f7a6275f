"""Simulation by state vectors, and by dense matrices in symmetry sectors."""
