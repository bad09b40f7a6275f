"""Fermions on qubits: the Jordan-Wigner map, and recognising fermionic models."""
