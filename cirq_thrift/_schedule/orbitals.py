"""Givens rotations of neighbouring modes, and the Slater determinants that they prepare.

A determinant of k orbitals on a line of n modes takes k (n - k) rotations in n - 1 layers, starting
from the first k modes filled (Jiang et al., arXiv:1711.05395). That is how Google's Hubbard
experiment made its states (arXiv:2010.07965).
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.layers import Gate, dagger

_ROUNDING = 1e-12
"""A smaller amplitude is not worth a gate."""


def onto_second(first: complex, second: complex) -> np.ndarray:
    """The 2x2 rotation that takes this vector to (0, its length)."""
    return np.array([[second, -first], [np.conj(first), np.conj(second)]]) / np.hypot(
        abs(first), abs(second)
    )


def givens_gate(a: int, b: int, turn: np.ndarray) -> Gate:
    """The gate that applies `turn`, of determinant one, to a particle's amplitudes on (a, b)."""
    matrix = np.eye(4, dtype=complex)
    matrix[1:3, 1:3] = turn[::-1, ::-1]
    return (a, b), matrix


def preparation(density: np.ndarray, string: Sequence[int]) -> list[Gate]:
    """Gates that take the vacuum to a determinant, up to a phase, if its modes are on `string`.

    `density` projects on the occupied orbitals.
    """
    gates: list[Gate] = []
    for modes in stretches(density, string):
        weights, vectors = np.linalg.eigh(density[np.ix_(modes, modes)])
        gates += _unwound(vectors[:, weights > 0.5], modes)
    return gates


def stretches(density: np.ndarray, string: Sequence[int]) -> list[Sequence[int]]:
    """The pieces of the string that no orbital leaves, such as the two spins."""
    linked, places = np.abs(density[np.ix_(string, string)]) > _ROUNDING, np.arange(len(string))
    reach = np.maximum.accumulate(np.where(linked, places, 0).max(axis=1))
    cuts = [0, *(np.flatnonzero(reach <= places) + 1).tolist()]
    return [string[first:last] for first, last in itertools.pairwise(cuts)]


def _unwound(orbitals: np.ndarray, modes: Sequence[int]) -> list[Gate]:
    """Mixing the orbitals is free, and makes a staircase. Then each is gathered on one mode."""
    size, count = orbitals.shape
    work, end = orbitals.astype(complex), count
    for row in reversed(range(size)):  # Leave the last modes to the last orbitals.
        if end and np.linalg.norm(work[row, :end]) > _ROUNDING:
            mixing = np.linalg.qr(work[row, :end, None].conj(), mode="complete")[0]
            work[:, :end], end = work[:, :end] @ mixing[:, ::-1], end - 1
    undoing = []
    for column in range(count):
        support = np.flatnonzero(np.abs(work[:, column]) > _ROUNDING).tolist()
        for k in reversed(range(support[0], support[-1])):
            turn = onto_second(work[k + 1, column], work[k, column])[::-1, ::-1]
            work[k : k + 2] = turn @ work[k : k + 2]
            undoing.append(givens_gate(modes[k], modes[k + 1], dagger(turn)))
        work[support[0], column + 1 :] = 0  # They are orthogonal to it, but for rounding.
    filled: list[Gate] = [((modes[k],), pauli.MATRICES["X"]) for k in np.abs(work).argmax(axis=0)]
    return filled + undoing[::-1]
