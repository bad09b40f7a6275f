"""The cluster expansion: local values of a large lattice from exact simulations of small pieces."""
