"""A Hamiltonian applied to state vectors without storing its whole matrix.

Short terms are summed into small dense matrices, each on a *span* of consecutive qubits, which are
applied by BLAS. The remaining terms are grouped by the qubits that they flip. Each such group is
one reversal of axes, and one multiplication by weights.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._runtime import checkpoint

_SPAN = 6
"""The qubits of a span. Wider spans need fewer passes over a vector, but more arithmetic."""
_SIGNS = {"Z": np.array([1.0, -1.0]), "Y": np.array([-1j, 1j]), "X": np.ones(2)}
"""The nonzero entry in each row of a Pauli matrix."""


class Operator:
    """Multiplies state vectors by a sum of Pauli terms, leaving out the identity.

    Attributes:
        real: Whether the matrix is real, so that real vectors stay real.
        low: A lower bound on the eigenvalues.
        high: An upper bound on them.
        passes: About how many passes over a vector one product takes.
    """

    def __init__(
        self, size: int, terms: Mapping[pauli.String, float], precision: type = np.float64
    ) -> None:
        self.size = size
        self.real = all(sum(letter == "Y" for _, letter in s) % 2 == 0 for s in terms)
        self.dtype = np.dtype(precision) if self.real else np.result_type(precision, np.complex64)
        matrices: dict[range, np.ndarray] = {}
        far, span = {}, range(0)
        for string in sorted(filter(None, terms), key=lambda s: (-s[-1][0], s[0][0])):
            checkpoint()
            first, last = string[0][0], string[-1][0]
            if last - first >= _SPAN - 2:
                far[string] = terms[string]
                continue
            if first not in span:
                span = range(max(0, last + 1 - _SPAN), last + 1)
            term = terms[string] * pauli.matrix(pauli.word(string, span))
            matrices[span] = matrices.get(span, 0) + term
        flips = flip_weights(size, far)
        self.low = self.high = 0.0
        for values in map(np.linalg.eigvalsh, matrices.values()):
            self.low, self.high = self.low + values[0], self.high + values[-1]
        for weights in flips.values():
            self.low, self.high = self.low - abs(weights).max(), self.high + abs(weights).max()
        self._matrices = {span: self._cast(matrix) for span, matrix in matrices.items()}
        self._flips = {flipped: self._cast(weights) for flipped, weights in flips.items()}
        self.passes = max(1, len(matrices) + 2 * len(flips))

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        """Return H applied to each row of `rows`, which has shape (batch, 2^n)."""
        if self.real and np.iscomplexobj(rows):
            halves = self(np.concatenate([rows.real, rows.imag]))
            return halves[: len(rows)] + 1j * halves[len(rows) :]
        total = np.zeros(rows.shape, np.result_type(rows, self.dtype))
        self.add_to(total, rows, np.empty_like(total))
        return total

    def add_to(self, total: np.ndarray, rows: np.ndarray, scratch: np.ndarray) -> None:
        """Add H times each row to `total`. All three arrays are contiguous and of one shape."""
        for span, matrix in self._matrices.items():
            checkpoint()
            if span.stop == self.size:
                flat = (-1, len(matrix))
                np.matmul(rows.reshape(flat), matrix.T, out=scratch.reshape(flat))
            else:
                stacked = (-1, len(matrix), 1 << self.size - span.stop)
                np.matmul(matrix, rows.reshape(stacked), out=scratch.reshape(stacked))
            total += scratch
        tensor = (-1, *[2] * self.size)
        for flipped, weights in self._flips.items():
            checkpoint()
            source = np.flip(rows.reshape(tensor), tuple(1 + qubit for qubit in flipped))
            np.multiply(source, weights, out=scratch.reshape(tensor))
            total += scratch

    def _cast(self, array: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(array.real if self.real else array, self.dtype)


def flip_weights(
    size: int, terms: Mapping[pauli.String, float]
) -> dict[tuple[int, ...], np.ndarray]:
    """Return for each set of flipped qubits the matrix elements <x|H|x flipped>.

    Each is a tensor with one axis for each bit of x. Axes on which it does not depend have length
    one, so that it broadcasts.
    """
    groups: dict[tuple[int, ...], list[pauli.String]] = defaultdict(list)
    for string in filter(None, terms):
        groups[pauli.flips(string)].append(string)
    entries = sum(2 ** len({q for s in strings for q, _ in s}) for strings in groups.values())
    _checks.fits_in_memory("the Hamiltonian's weights", 24 * entries, "use fewer qubits")

    def weight(string: pauli.String) -> np.ndarray:
        checkpoint()
        shapes = [(2, *[1] * (size - 1 - qubit)) for qubit, _ in string]
        factors = [_SIGNS[letter].reshape(shape) for (_, letter), shape in zip(string, shapes)]
        return functools.reduce(np.multiply, factors, np.full([1] * size, terms[string]))

    return {flipped: np.asarray(sum(map(weight, strings))) for flipped, strings in groups.items()}
