"""From the shots of an experiment to its table and its plots."""
