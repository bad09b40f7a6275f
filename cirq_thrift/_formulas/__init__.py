"""Product formulas: from a partition to a schedule of small unitaries."""
