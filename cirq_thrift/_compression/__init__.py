"""Free-fermion evolutions compressed to a depth that does not grow with time."""
