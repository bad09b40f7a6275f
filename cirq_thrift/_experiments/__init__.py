"""From circuits on a sampler to observables."""
