"""The Magnus and Fer expansions of a step, in the frame of H0."""
