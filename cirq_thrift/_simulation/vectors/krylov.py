"""Spectral norms by iteration, on a growing Krylov space.

The Krylov space of an operator A and a vector v is spanned by v, A v, A^2 v, and so on. The norm of
A on that space rises quickly towards its true norm. ARPACK would do too, but is slower here, since
its BLAS threads compete with NumPy's.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.layers import dagger

LinearMap = Callable[[np.ndarray], np.ndarray]

MOST_RESIDUAL_VECTORS = 40
"""The iterations of `residual_norm`, each of which keeps a state vector."""
_FEWEST_RESIDUAL_VECTORS = 8
"""The iterations before a small gain may end `residual_norm`, since it can stall early on."""
_WORTH_ITERATING = 300
"""From this size on, the norm of a matrix is found sooner by iteration than by diagonalising."""
_MOST_MATRIX_VECTORS = 160
"""After this many iterations without convergence, a matrix is diagonalised instead."""
_CHECKED_EVERY = 8
"""The iterations between two checks of convergence, each of which solves an eigenproblem."""
_CONVERGED = 1e-8
"""The relative gain between two checks at which a matrix's norm is found; it takes about 30."""


class ResidualNorm(NamedTuple):
    """A norm, how much its last three iterations added, and its value on the first vector."""

    value: float
    last_gain: float
    first: float


def _arnoldi(apply: LinearMap, start: np.ndarray, most: int) -> Iterator[np.ndarray]:
    """Yield the columns of the Hessenberg matrix of `apply`, by Arnoldi's iteration.

    Column k has the overlaps of A b_k with the orthonormal b_0, ..., b_k, and then the length of
    what is left, which becomes b_(k+1).
    """
    basis = np.empty((min(most, len(start)), len(start)), dtype=complex)
    vector, length = start, np.linalg.norm(start)
    for k in range(len(basis)):
        checkpoint()
        basis[k] = vector / length
        vector, overlaps = apply(basis[k]), np.zeros(k + 1, dtype=complex)
        for _ in range(2):  # The second pass removes what rounding left.
            parallel = (basis[: k + 1] @ vector.conj()).conj()
            vector, overlaps = vector - parallel @ basis[: k + 1], overlaps + parallel
        length = np.linalg.norm(vector)
        yield np.append(overlaps, length)


def residual_norm(
    residual: LinearMap,
    start: np.ndarray,
    floor: float,
    settled: float,
    watched: Callable[[range], Iterable[int]] = iter,
) -> ResidualNorm:
    """Return the norm of W - exp(i phi), for a unitary W with the mean phase phi.

    Args:
        residual: Applies W, which is the inverse of the exact evolution times the circuit.
        start: A random vector.
        floor: A remainder this short is rounding, and ends the iteration.
        settled: So does a relative gain below this in three iterations.
        watched: Wraps the iterations, as a progress bar does.
    """
    most = MOST_RESIDUAL_VECTORS
    hessenberg, norms = np.zeros((most + 1, most), dtype=complex), []
    for k, column in zip(watched(range(most)), _arnoldi(residual, start, most)):
        hessenberg[: k + 2, k] = column
        shift = np.exp(1j * np.angle(hessenberg[0, 0])) * np.eye(k + 2, k + 1)
        norms.append(float(np.linalg.norm(hessenberg[: k + 2, : k + 1] - shift, 2)))
        gain = norms[-1] - norms[max(0, k - 3)]
        has_settled = len(norms) >= _FEWEST_RESIDUAL_VECTORS and gain < settled * norms[-1]
        if has_settled or column[-1].real <= floor:
            break
    return ResidualNorm(min(2.0, norms[-1]), gain, norms[0])


def largest_norm(stack: np.ndarray) -> float:
    """Return the largest spectral norm among a stack of square matrices."""
    if stack.shape[1] > _WORTH_ITERATING:
        return max(map(_iterated_norm, stack))
    return _diagonalised_norm(stack)


def _diagonalised_norm(stack: np.ndarray) -> float:
    return float(np.sqrt(np.linalg.eigvalsh(dagger(stack) @ stack).max()))


def _iterated_norm(matrix: np.ndarray) -> float:
    """Return the root of the largest eigenvalue of M^dagger M on its Krylov space."""

    def squared(vector: np.ndarray) -> np.ndarray:
        return np.asarray(((matrix @ vector).conj() @ matrix).conj())

    most, norm = _MOST_MATRIX_VECTORS, 0.0
    start = np.random.default_rng(0).normal(size=len(matrix)).astype(complex)
    projected = np.zeros((most, most), dtype=complex)
    for k, column in enumerate(_arnoldi(squared, start, most)):
        projected[: k + 1, k] = column[:-1]
        exhausted = column[-1].real <= _CONVERGED * np.linalg.norm(column)
        if exhausted or k % _CHECKED_EVERY == 0:
            largest = np.linalg.eigvalsh(projected[: k + 1, : k + 1], UPLO="U")[-1]
            before, norm = norm, float(np.sqrt(max(largest, 0.0)))
            if exhausted or norm <= before * (1 + _CONVERGED):
                return norm
    return _diagonalised_norm(matrix)
