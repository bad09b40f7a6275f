"""Routing terms on three or more qubits, by parity ladders or Pauli networks."""
