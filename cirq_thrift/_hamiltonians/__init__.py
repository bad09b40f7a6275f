"""Operators, their sources, and their division into H0 and parts."""
