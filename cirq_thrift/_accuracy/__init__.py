"""How far a schedule or a circuit is from the exact evolution."""
