"""From a schedule to Cirq moments, in arbitrary or native gates."""
