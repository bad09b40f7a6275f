"""Methods: which terms are evolved, in which order and for how long."""
