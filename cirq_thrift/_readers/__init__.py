"""Hamiltonians from files, each kind recognised by its content."""
