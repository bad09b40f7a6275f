"""Givens rotations of neighbouring modes, and the Slater determinants that they prepare.

A determinant of k orbitals on a line of n modes takes k (n - k) rotations in n - 1 layers, starting
from the first k modes filled (Jiang et al., arXiv:1711.05395). That is how Google's Hubbard
experiment made its states (arXiv:2010.07965).

The rotations are found backward. Mixing the occupied orbitals does not change the state, and brings
their amplitudes to a staircase. Rotations of neighbouring modes then gather each orbital on one
mode, and the preparation undoes those rotations. For n = 4 and k = 2::

    orbital   0 1              0 1                  0 1
    mode 0    * *              * *                  1 .
    mode 1    * *    mixing    * *    rotations     . 1
    mode 2    * *    ----->    * *    -------->     . .
    mode 3    * *              . *                  . .
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.layers import Gate, dagger

_ROUNDING = 1e-12
"""A smaller amplitude is treated as zero, and gets no gate."""


def onto_second(first: complex, second: complex) -> np.ndarray:
    """Return the 2x2 unitary of determinant one that takes (first, second) to (0, its length)."""
    length = np.hypot(abs(first), abs(second))
    return np.array([[second, -first], [np.conj(first), np.conj(second)]]) / length


def givens_gate(a: int, b: int, rotation: np.ndarray) -> Gate:
    """Return the gate that applies `rotation` to a particle's amplitudes on the modes (a, b).

    `rotation` is a 2x2 unitary of determinant one, so |00> and |11> are unchanged.
    """
    matrix = np.eye(4, dtype=complex)
    matrix[1:3, 1:3] = rotation[::-1, ::-1]
    return (a, b), matrix


def preparation(density: np.ndarray, mode_order: Sequence[int]) -> list[Gate]:
    """Return gates that take the vacuum to a Slater determinant, up to a phase.

    `density`, of shape (modes, modes), projects on the occupied orbitals. The rotations act on
    neighbours in `mode_order`.
    """
    gates: list[Gate] = []
    for modes in stretches(density, mode_order):
        weights, vectors = np.linalg.eigh(density[np.ix_(modes, modes)])
        occupied = weights > 0.5  # The eigenvalues of a projector are 0 and 1.
        gates += _determinant_gates(vectors[:, occupied], modes)
    return gates


def stretches(density: np.ndarray, mode_order: Sequence[int]) -> list[Sequence[int]]:
    """Return `mode_order` cut wherever `density` does not link the two sides, as between spins."""
    linked = np.abs(density[np.ix_(mode_order, mode_order)]) > _ROUNDING
    places = np.arange(len(mode_order))
    # reach[p] is the last place that is linked to any place up to p.
    reach = np.maximum.accumulate(np.where(linked, places, 0).max(axis=1))
    cuts = [0, *(np.flatnonzero(reach <= places) + 1).tolist()]
    return [mode_order[first:last] for first, last in itertools.pairwise(cuts)]


def _determinant_gates(orbitals: np.ndarray, modes: Sequence[int]) -> list[Gate]:
    """Return X gates and Givens rotations that fill the orbitals, starting from the vacuum.

    `orbitals` has shape (len(modes), k), with orthonormal columns.
    """
    size, count = orbitals.shape
    work, unplaced = orbitals.astype(complex), count
    for row in reversed(range(size)):  # Make the staircase, from the last mode upward.
        if unplaced and np.linalg.norm(work[row, :unplaced]) > _ROUNDING:
            mixing = np.linalg.qr(work[row, :unplaced, None].conj(), mode="complete")[0]
            work[:, :unplaced] = work[:, :unplaced] @ mixing[:, ::-1]
            unplaced -= 1
    undoing = []
    for column in range(count):
        support = np.flatnonzero(np.abs(work[:, column]) > _ROUNDING).tolist()
        for k in reversed(range(support[0], support[-1])):
            rotation = onto_second(work[k + 1, column], work[k, column])[::-1, ::-1]
            work[k : k + 2] = rotation @ work[k : k + 2]
            undoing.append(givens_gate(modes[k], modes[k + 1], dagger(rotation)))
        work[support[0], column + 1 :] = 0  # Later orbitals have only rounding on this mode.
    filled: list[Gate] = [((modes[k],), pauli.MATRICES["X"]) for k in np.abs(work).argmax(axis=0)]
    return filled + undoing[::-1]
