"""Layout: where each gate acts. Placement, swaps, fermionic swaps and parity networks."""
