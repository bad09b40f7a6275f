"""Routing wide terms: by parity ladders (`detours`) or by Pauli networks (`network`)."""
