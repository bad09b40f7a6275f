"""Choose the axes of each qubit between its blocks, so that few Pauli strings arise.

Synthesis leaves an arbitrary one-qubit gate between two blocks, which would split a string on k
qubits into 3^k. Turning the axes there changes no mean. So, going backward from the measurement,
the axes before each block are turned until its transfer matrix has the largest sum of fourth
powers. That is the quartimax rotation of factor analysis (Neuhaus and Wrigley, Br. J. Stat.
Psychol. 7, 81, 1954). It makes a Clifford block a permutation, and lines up a conserved spin with
an axis. Rows count by how likely a measured spin is to reach them.
"""

from __future__ import annotations

import itertools

import numpy as np

from cirq_thrift._noise.channels import side_by_side
from cirq_thrift._runtime import checkpoint

_SWEEPS = 5
"""The passes over the six planes of a pair. Each about squares the remaining misalignment."""
_ODDS_OF_A_LETTER = 0.3
"""The odds that a string has a letter other than I on a qubit, in weighing the rows."""
_LEAST_WEIGHT = 1e-30
"""Keeps a sum of weights from being zero."""


class Axes:
    """The axes for blocks on these `pairs`, with noiseless `matrices` of shape (blocks, 16, 16).

    The axes at the start and at the end of the circuit stay as they are.

    Attributes:
        levels: The number of layers that the blocks form.
        is_first: Shape (blocks, 2): whether it is the first block on each of its qubits.
    """

    def __init__(self, pairs: np.ndarray, matrices: np.ndarray) -> None:
        level, reached = np.zeros(len(pairs), int), np.zeros(pairs.max() + 1, int)
        for number in reversed(range(len(pairs))):
            level[number] = reached[pairs[number]].max()
            reached[pairs[number]] = level[number] + 1
        self.levels = int(reached.max())
        self.is_first = reached[pairs] == level[:, None] + 1
        self._after, self._before = np.empty((2, *matrices.shape), np.float32)
        axes = np.tile(np.eye(4), (len(reached), 1, 1))
        odds = np.tile([1, 0, 0, _ODDS_OF_A_LETTER], (len(reached), 1))
        for numbers in (np.flatnonzero(level == k) for k in range(self.levels)):
            checkpoint()
            sides = pairs[numbers].T
            self._after[numbers] = after = side_by_side(*axes[sides])
            weights = (odds[sides[0], :, None] * odds[sides[1], None]).reshape(-1, 16, 1)
            rows = (weights**0.25 * (after @ matrices[numbers])).reshape(-1, 16, 4, 4)
            axes[sides] = _quartimax(rows, ~self.is_first[numbers].T)
            self._before[numbers] = side_by_side(*axes[sides]).swapaxes(1, 2)
            reaching = (np.sqrt(weights)[..., None] * rows**2).sum(axis=1)
            letters = np.array([reaching.sum(axis=2), reaching.sum(axis=1)])[..., 1:]
            total = letters.sum(axis=2, keepdims=True) + _LEAST_WEIGHT
            odds[sides, 1:] = _ODDS_OF_A_LETTER * letters / total

    def applied_to(self, matrices: np.ndarray) -> np.ndarray:
        """Return matrices of shape (blocks, variants, 16, 16) in these axes."""
        return np.asarray(self._after[:, None] @ matrices @ self._before[:, None])


def _quartimax(rows: np.ndarray, is_free: np.ndarray) -> np.ndarray:
    """Turn `rows` in place, and return the turns of both qubits, of shape (2, blocks, 4, 4).

    `rows` has shape (blocks, 16, 4, 4), with the letter of each qubit last. `is_free` has shape
    (2, blocks). For columns x and y, the best angle in their plane is arg(sum (x + iy)^4) / 4.
    """
    turns = np.tile(np.eye(4), (2, len(rows), 1, 1))
    planes = list(itertools.combinations((1, 2, 3), 2))
    for _, side, (j, k) in itertools.product(range(_SWEEPS), range(2), planes):
        columns = np.moveaxis(rows, 2 + side, 1)
        squares = (columns[:, j] + 1j * columns[:, k]) ** 2
        angle = np.angle((squares * squares).sum(axis=(1, 2))) / 4
        phase = np.exp(-1j * angle * is_free[side])[:, None, None]
        for array in (columns, turns[side][..., None]):
            turned = phase * (array[:, j] + 1j * array[:, k])
            array[:, j], array[:, k] = turned.real, turned.imag
    return turns
