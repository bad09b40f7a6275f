"""The largest eigenvalue of an operator on a chain, by the density matrix renormalisation group.

This is two-site DMRG (Schollwoeck, arXiv:1008.3477, section 6). A matrix product state is improved
one bond at a time:

1. The operator is projected onto the states that differ only in the two cells of that bond.
2. The top eigenvector of that matrix replaces the two cells, and is split by a truncated SVD.

Each sweep runs from left to right, and the chain is then mirrored. The result is the mean in some
state, so it can only be too low. It is close if the top eigenvector has little entanglement.

The operator's tensors have the axes (left, output, input, right), and the state's (left, cell,
right). An *environment* is everything to one side of a bond, with the axes (bra, operator, ket).
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
import scipy.linalg

from cirq_thrift._runtime import checkpoint

_EDGE = np.ones((1, 1, 1))
"""The environment beyond an end of the chain."""


def largest_eigenvalue(
    operator: Sequence[np.ndarray], dimensions: Sequence[int], rng: np.random.Generator
) -> float:
    """Return the largest eigenvalue of (A + A^dagger) / 2, for the operator A on two or more cells.

    There is one sweep for each of the bond `dimensions`, from a random product state.
    """
    vectors = [rng.normal(size=(1, tensor.shape[1], 2)).view(complex) for tensor in operator]
    state = [vector / np.linalg.norm(vector) for vector in vectors]
    for dimension in dimensions:
        cells_from_right = zip(_mirrored(operator), _mirrored(state))
        rights = list(itertools.accumulate(cells_from_right, _extended, initial=_EDGE))[::-1]
        left = _EDGE
        for k in range(len(state) - 1):
            checkpoint()
            value, pair = _top_of_bond(left, operator[k], operator[k + 1], rights[k + 2])
            columns, weights, rows = np.linalg.svd(pair, full_matrices=False)
            state[k] = columns[:, :dimension].reshape(*state[k].shape[:2], -1)
            state[k + 1] = (weights[:, None] * rows)[:dimension].reshape(
                -1, *state[k + 1].shape[1:]
            )
            left = _extended(left, (operator[k], state[k]))
        operator, state = _mirrored(operator), _mirrored(state)
    return value


def _top_of_bond(
    left: np.ndarray, first: np.ndarray, second: np.ndarray, right: np.ndarray
) -> tuple[float, np.ndarray]:
    """Return the top eigenvalue on two cells, and its vector as a matrix from one to the other."""
    of_first = np.tensordot(left, first, ([1], [0]))  # Bra, ket, output, input, operator.
    of_second = np.tensordot(second, right, ([3], [1]))  # Operator, output, input, bra, ket.
    both = np.tensordot(of_first, of_second, 1).transpose(0, 2, 4, 6, 1, 3, 5, 7)
    rows, columns = len(left) * first.shape[1], second.shape[1] * len(right)
    matrix = both.reshape(rows * columns, -1)
    top = [len(matrix) - 1] * 2
    values, vectors = scipy.linalg.eigh((matrix + matrix.conj().T) / 2, subset_by_index=top)
    return float(values[0]), vectors.reshape(rows, columns)


def _extended(environment: np.ndarray, cell: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """Return a left environment with one more cell, given as its operator and its state."""
    operator, state = cell
    with_ket = np.tensordot(environment, state, 1)  # Bra, operator, input, ket.
    # Bra, ket, output, operator.
    with_operator = np.tensordot(with_ket, operator, ([1, 2], [0, 2]))
    return np.tensordot(state.conj(), with_operator, ([0, 1], [0, 2])).swapaxes(1, 2)


def _mirrored(tensors: Sequence[np.ndarray]) -> list[np.ndarray]:
    return [tensor.swapaxes(0, -1) for tensor in reversed(tensors)]
