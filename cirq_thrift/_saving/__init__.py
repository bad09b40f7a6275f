"""Files that long runs save to as they go, and resume from."""
