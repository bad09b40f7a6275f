"""Commuting sets of wide terms, each evolved between one shallow Clifford and its inverse."""
