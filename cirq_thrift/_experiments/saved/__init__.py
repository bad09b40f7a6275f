"""Keeping the shots of an experiment: in memory, in a file, and after a failure."""
