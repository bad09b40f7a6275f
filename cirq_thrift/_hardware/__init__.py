"""Google processors: placement, noise and export."""
