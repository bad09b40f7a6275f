"""Planning for a noisy device."""
