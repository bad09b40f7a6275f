"""Planning with optimize=True."""
