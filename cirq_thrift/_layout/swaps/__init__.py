"""Routing terms on two qubits, by swaps."""
