"""Routing terms on two qubits by swaps. `swap_router` is the place to start reading."""
