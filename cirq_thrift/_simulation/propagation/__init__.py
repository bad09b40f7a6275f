"""Pauli propagation: the means of a few strings, from following each backward through the gates."""
