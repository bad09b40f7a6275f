"""Many plans at once, saved as they finish."""
