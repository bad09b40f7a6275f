"""Answers for Hubbard lattices that owe nothing to the package: published values, and ffsim."""

import time

import numpy as np


def _occupations(text):
    return np.array(text.split(), dtype=float).reshape(3, 16)


HUBBARD_4X4 = {
    0.5: _occupations(
        """
        0.708440 0.250019 0.618873 0.253536 0.250019 0.142305 0.299970 0.644685
        0.618873 0.299970 0.578569 0.346283 0.253536 0.644685 0.346283 0.743954
        0.251764 0.625547 0.344899 0.743721 0.625547 0.505253 0.587399 0.346582
        0.344899 0.587399 0.388350 0.651234 0.743721 0.346582 0.651234 0.255871
        0.148937 0.128007 0.164710 0.160810 0.128007 0.067808 0.139310 0.175472
        0.164710 0.139310 0.169258 0.178130 0.160810 0.175472 0.178130 0.162414
        """
    ),
    1: _occupations(
        """
        0.489264 0.391892 0.444567 0.342167 0.391892 0.368799 0.384851 0.517506
        0.444567 0.384851 0.494824 0.436630 0.342167 0.517506 0.436630 0.611886
        0.335022 0.537223 0.445219 0.602966 0.537223 0.581668 0.567019 0.457765
        0.445219 0.567019 0.434308 0.528144 0.602966 0.457765 0.528144 0.372333
        0.093305 0.124467 0.118922 0.125228 0.124467 0.119667 0.127840 0.143707
        0.118922 0.127840 0.124417 0.136625 0.125228 0.143707 0.136625 0.140978
        """
    ),
}
"""By time, the up, down and double occupation of each site of the open 4x4 lattice at t = 1 and
U = 4. It starts in the Neel state with site 0 up and a hole on site 5. The numbers are those of
results/willow_reference_v1/continuous in the repository 0tt3r/arch_comparison."""


def by_ffsim(gates, bits):
    """The occupations after gates on interleaved modes, and the seconds that ffsim takes.

    The occupations have the rows of `HUBBARD_4X4`: up, down and double.

    The gates are gathered as ffsim is fastest with them. All hops and phases up to the next
    interaction are one orbital rotation, and all interactions up to the next hop are one call.
    """
    import ffsim

    sites, counts = len(bits) // 2, (sum(bits[::2]), sum(bits[1::2]))
    stages, reached = [], [0] * len(bits)  # Each stage is a rotation of all modes, then angles.
    interacted = [False] * len(bits)
    for modes, matrix in gates:
        matrix, modes = matrix / matrix[0, 0], list(modes)
        is_hop = len(modes) == 2 and modes[0] % 2 == modes[1] % 2
        stage = max(reached[mode] + (is_hop and interacted[mode]) for mode in modes)
        if stage == len(stages):
            stages.append((np.eye(len(bits), dtype=complex), np.zeros(sites)))
        rotation, angles = stages[stage]
        one_particle = matrix[1:, 1:] if len(modes) == 1 else matrix[2:0:-1, 2:0:-1]
        rotation[modes] = one_particle @ rotation[modes]
        is_interaction = len(modes) == 2 and not is_hop
        if is_interaction:
            angles[modes[0] // 2] += np.angle(matrix[3, 3] / np.linalg.det(one_particle))
        for mode in modes:
            interacted[mode] = is_interaction or (interacted[mode] and not is_hop)
            reached[mode] = stage
    occupied = tuple(np.flatnonzero(bits[spin::2]).tolist() for spin in (0, 1))
    vector, start = ffsim.slater_determinant(sites, occupied), time.perf_counter()
    for rotation, angles in stages:
        by_spin = rotation[::2, ::2], rotation[1::2, 1::2]
        vector = ffsim.apply_orbital_rotation(vector, by_spin, sites, counts, copy=False)
        if angles.any():
            between = None, np.diag(-angles), None
            vector = ffsim.apply_diag_coulomb_evolution(
                vector, between, 1, sites, counts, copy=False
            )
    seconds = time.perf_counter() - start
    weights = np.abs(vector).reshape(ffsim.dims(sites, counts)) ** 2
    strings = (
        ffsim.addresses_to_strings(range(weights.shape[spin]), sites, counts[spin])
        for spin in (0, 1)
    )
    up, down = (np.array(listed)[:, None] >> np.arange(sites) & 1 for listed in strings)
    both = (up * (weights @ down)).sum(axis=0)
    return np.array([weights.sum(axis=1) @ up, weights.sum(axis=0) @ down, both]), seconds
