"""A numerical test of a formula's order conditions."""

from __future__ import annotations

import functools
import math

import numpy as np


@functools.lru_cache(maxsize=64)
def holds_order(sweeps: tuple[float, ...], order: int) -> bool:
    """Return whether the sweeps match exp(t (A + B + C)) through t^order, for random matrices.

    Power series in t are multiplied as triangular matrices of matrices, so no step size enters.
    """
    parts = np.random.default_rng(0).normal(size=(3, 6, 6)) / 3
    shift = np.eye(order + 1, k=1)

    def series(matrix: np.ndarray) -> np.ndarray:
        step = np.kron(shift, matrix)
        powers = (np.linalg.matrix_power(step, k) / math.factorial(k) for k in range(order + 1))
        return np.sum(list(powers), axis=0)

    product = np.eye(6 * (order + 1))
    for position, length in enumerate(sweeps):
        for part in parts[:: -1 if position % 2 else 1]:
            product = series(length * part) @ product
    return bool(np.abs(product - series(parts.sum(axis=0))).max() < 1e-11)
