"""One gate on two neighbouring tensors of a chain, followed by truncation, compiled by Numba.

Every tensor is right-canonical, with the axes (left, output, input, right). The input axis has
length one for a state. The gate acts on the two outputs:

    weights -- left --- right --              weights -- new left -- new right --
                 |        |            ==>                   |           |
                [   gate   ]

The new right tensor holds the leading eigenvectors of the density matrix of its half of the chain,
and the new left tensor is the product projected on them. That needs no division by small Schmidt
values (Hastings, arXiv:0903.3253). The density matrix is diagonalised piece by piece; see `pieces`.
All arrays have the precision of the tensors, single or double.
"""

from __future__ import annotations

import numpy as np

from cirq_thrift._jit import compiled
from cirq_thrift._simulation.tensor_networks import pieces

_SECONDS_PER_GATE = 5e-5
_SECONDS_PER_PRODUCT = 6e-10
_SECONDS_TO_DIAGONALISE = 1.5e-9
"""An update takes about the first, plus the second for each complex product in its contractions,
plus the third times the cube of each piece's width. They are round figures for one core, in double
precision and without the gain from pieces in the contractions."""


@compiled
def updated(
    weights: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    gate: np.ndarray,
    cut: float,
    most: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, float]:
    """Return the left tensor, the weights, the right tensor, the discarded weight and the seconds.

    The weights are those between the two tensors, and the seconds are predicted.

    Args:
        weights: The squared Schmidt values to the left of `left`.
        left: The first tensor.
        right: The second tensor.
        gate: A matrix on the output of `left` and then that of `right`.
        cut: The weight that may be discarded.
        most: The largest bond dimension.
    """
    product = _product(left, right, gate)
    of_rows, of_columns = pieces.labels(product)
    scales = np.repeat(np.sqrt(weights), len(product) // len(weights))
    values = np.zeros(product.shape[1])
    vectors = np.zeros((product.shape[1], product.shape[1]), dtype=product.dtype)
    seconds = _SECONDS_PER_GATE + _SECONDS_PER_PRODUCT * product.size * left.shape[3]
    for label in range(len(of_columns)):
        if of_columns[label] != label:  # A piece is labelled by one of its columns.
            continue
        rows, columns = np.flatnonzero(of_rows == label), np.flatnonzero(of_columns == label)
        if not len(rows):
            continue
        piece = pieces.taken(product, rows, columns)
        for i, row in enumerate(rows):
            for j in range(len(columns)):
                piece[i, j] *= scales[row]
        found_values, found_vectors = np.linalg.eigh(piece.conj().T @ piece)
        seconds += _SECONDS_TO_DIAGONALISE * len(columns) ** 3
        for j, number in enumerate(columns):  # A vector is numbered by a column of its piece.
            values[number] = found_values[j]
            for i, column in enumerate(columns):
                vectors[number, column] = found_vectors[i, j]

    order, total = np.argsort(-values), values.sum()
    count, discarded = len(order), 0.0
    while count > most or (count > 1 and discarded + values[order[count - 1]] <= cut * total):
        count -= 1
        discarded += values[order[count]]
    kept, rest = vectors[order[:count]], total - discarded
    new_left = pieces.product(product, np.ascontiguousarray(kept.T))
    new_left *= 1 / np.sqrt(rest)
    return (
        new_left.reshape(left.shape[0], left.shape[1], left.shape[2], count),
        values[order[:count]] / rest,
        kept.conj().reshape(count, right.shape[1], right.shape[2], right.shape[3]),
        max(0.0, discarded / total),
        seconds,
    )


@compiled
def _product(left: np.ndarray, right: np.ndarray, gate: np.ndarray) -> np.ndarray:
    """Return the two tensors and the gate contracted, as a matrix whose rows belong to `left`."""
    size, first, inputs, bond = left.shape
    second, rest = right.shape[1], right.shape[2] * right.shape[3]
    before = pieces.product(left.reshape(-1, bond), right.reshape(bond, -1))
    after = np.zeros_like(before)
    for target in range(len(gate)):
        for source in range(len(gate)):
            entry = gate[target, source]
            if entry == 0:
                continue
            to_column, from_column = target % second * rest, source % second * rest
            for outer in range(size):
                for inner in range(inputs):
                    to_row = after[(outer * first + target // second) * inputs + inner]
                    from_row = before[(outer * first + source // second) * inputs + inner]
                    to_part = to_row[to_column : to_column + rest]
                    from_part = from_row[from_column : from_column + rest]
                    for k in range(rest):
                        to_part[k] += entry * from_part[k]
    return after
