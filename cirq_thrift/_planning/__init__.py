"""Choosing the method and the steps."""
