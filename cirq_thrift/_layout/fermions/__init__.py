"""Routing hopping fermions, by fermionic swaps along lines of modes."""
