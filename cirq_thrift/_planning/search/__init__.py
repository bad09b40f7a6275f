"""The searches over methods and steps: for the least depth, or for the least error."""
