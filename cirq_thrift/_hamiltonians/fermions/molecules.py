"""Build a molecule's electronic Hamiltonian from integrals over spatial orbitals.

    H = E + sum h_pq a+_ps a_qs + 1/2 sum (pq|rt) a+_ps a+_ru a_tu a_qs

The two-electron integrals are in chemists' notation, s and u are spins, and orbital p with spin s
is mode 2p + s, as in OpenFermion.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from cirq_thrift._hamiltonians.fermions.jordan_wigner import FermionTerm, check_room

Integrals = Mapping[tuple[int, ...], complex]

_NEGLIGIBLE = 1e-10
"""Integrals below this fraction of the largest are dropped. Chemistry programs leave such values
where symmetry demands a zero, and each would cost as many gates as a real term."""
_ENTRIES_SAMPLED = 10_000
"""The number of entries of a large tensor from which the memory for its terms is estimated."""


def negligible(largest: float) -> float:
    """Return the size below which an integral is dropped, given the largest integral."""
    return _NEGLIGIBLE * largest


def electronic_terms(
    constant: float, one_body: Integrals, two_body: Integrals
) -> dict[FermionTerm, complex]:
    """Return the normal-ordered terms of H, given E and every nonzero h_pq and (pq|rt)."""
    cutoff = negligible(max(map(abs, [0.0, *one_body.values(), *two_body.values()])))
    terms: dict[FermionTerm, complex] = defaultdict(complex, {(): constant})
    for (p, q), value in one_body.items():
        if abs(value) < cutoff:
            continue
        for spin in (0, 1):
            terms[(2 * p + spin, 1), (2 * q + spin, 0)] += value
    for (p, q, r, t), value in two_body.items():
        if abs(value) < cutoff:
            continue
        for s, u in itertools.product((0, 1), repeat=2):
            a, b, c, d = 2 * p + s, 2 * r + u, 2 * t + u, 2 * q + s
            if a != b and c != d:
                term = (max(a, b), 1), (min(a, b), 1), (max(c, d), 0), (min(c, d), 0)
                terms[term] += value / 2 if (a > b) == (c > d) else -value / 2
    return terms


def from_tensors(
    constant: float, one_body: np.ndarray, two_body: np.ndarray
) -> dict[FermionTerm, complex]:
    """Return the normal-ordered terms of H from the arrays of OpenFermion's `MolecularData`.

    For n orbitals, `one_body` has shape (n, n), and `two_body[p, r, t, q]` is (pq|rt).
    """
    cutoff = negligible(np.abs(two_body).max())
    chemists = np.where(np.abs(two_body) < cutoff, 0, two_body).transpose(0, 3, 1, 2)
    return electronic_terms(constant, nonzero(one_body), nonzero(chemists))


def nonzero(tensor: np.ndarray) -> dict[tuple[int, ...], complex]:
    """Return the nonzero entries of an array over modes, by their indices.

    The array is refused if a sample shows that its Pauli strings would not fit in memory.
    """
    present = tensor != 0
    if np.count_nonzero(present) > _ENTRIES_SAMPLED:
        drawn = np.random.default_rng(0).integers(
            tensor.shape, size=(_ENTRIES_SAMPLED, tensor.ndim)
        )
        check_room(drawn[present[tuple(drawn.T)]], tensor.size / _ENTRIES_SAMPLED)
    return dict(zip(map(tuple, np.argwhere(present).tolist()), tensor[present].tolist()))
