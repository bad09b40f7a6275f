"""Matrices that fall apart into independent pieces, and their products, compiled by Numba.

A conserved quantity leaves exact zeros in the tensors of a network. Rows and columns that no chain
of nonzero entries connects belong to different *pieces*, which can be treated one by one:

    x . x .        rows 0 and 2, with columns 0 and 2
    . y . y        row 1, with columns 1 and 3
    x . x .

The pieces are found from the zeros, so no symmetry has to be named.
"""

from __future__ import annotations

import numpy as np

from cirq_thrift._jit import compiled

_WORTH_SPLITTING = 48
"""A product over fewer inner indices is quicker than the search for its pieces."""


@compiled
def labels(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the piece of each row and of each column. A row of zeros has the label -1."""
    of_rows, of_columns = np.full(len(matrix), -1), np.arange(matrix.shape[1])
    for row in range(len(matrix)):
        for column in range(matrix.shape[1]):
            if matrix[row, column] == 0:
                continue
            if of_rows[row] < 0:
                of_rows[row] = column
            label, other = of_columns[of_rows[row]], of_columns[column]
            if other != label:
                for k in range(len(of_columns)):
                    if of_columns[k] == other:
                        of_columns[k] = label
    for row in range(len(matrix)):
        if of_rows[row] >= 0:
            of_rows[row] = of_columns[of_rows[row]]
    return of_rows, of_columns


@compiled
def taken(matrix: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the entries of a matrix in these rows and columns."""
    piece = np.empty((len(rows), len(columns)), dtype=matrix.dtype)
    for i, row in enumerate(rows):
        for j, column in enumerate(columns):
            piece[i, j] = matrix[row, column]
    return piece


@compiled
def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return `left @ right` for two contiguous matrices, piece by piece."""
    is_one_piece = (left[0] != 0).all()  # A full row connects all columns.
    if len(right) < _WORTH_SPLITTING or is_one_piece:
        return left @ right
    of_rows, of_inner = labels(left)
    result = np.zeros((len(left), right.shape[1]), dtype=left.dtype)
    for label in range(len(right)):
        rows, inner = np.flatnonzero(of_rows == label), np.flatnonzero(of_inner == label)
        if not len(rows):
            continue
        is_reached = np.zeros(right.shape[1], dtype=np.bool_)
        for k in inner:
            for column in range(right.shape[1]):
                is_reached[column] |= right[k, column] != 0
        columns = np.flatnonzero(is_reached)
        piece = taken(left, rows, inner) @ taken(right, inner, columns)
        for i, row in enumerate(rows):
            for j in range(len(columns)):
                result[row, columns[j]] = piece[i, j]
    return result
