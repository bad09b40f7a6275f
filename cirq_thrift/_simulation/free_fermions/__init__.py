"""Simulation of free fermions, by rotations of their Majorana operators."""
