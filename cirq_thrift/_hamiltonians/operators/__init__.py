"""Pauli sums and their algebra, and the classes of operator that become a `Hamiltonian`."""
