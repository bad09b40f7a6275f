"""Simulation by matrix product states."""
