"""The exact simulator for two species of particles, such as the spins of a Hubbard model."""
