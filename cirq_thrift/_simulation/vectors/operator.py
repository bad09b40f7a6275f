"""A Hamiltonian applied to state vectors without storing its matrix."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.operators import pauli

_WINDOW = 6
_SIGNS = {"Z": np.array([1.0, -1.0]), "Y": np.array([-1j, 1j]), "X": np.ones(2)}


class Operator:
    """H as dense blocks on runs of neighbouring qubits, plus bit flips for the other terms.

    The blocks go through BLAS, and a real H keeps real vectors real. The identity is left out.

    Attributes:
        real: Whether the matrix is real.
        low: A lower bound on the eigenvalues.
        high: An upper bound on them.
    """

    def __init__(
        self, size: int, terms: Mapping[pauli.String, float], precision: type = np.float64
    ) -> None:
        self.size = size
        self.real = all(sum(letter == "Y" for _, letter in s) % 2 == 0 for s in terms)
        self.dtype = np.dtype(precision) if self.real else np.result_type(precision, np.complex64)
        blocks: dict[range, np.ndarray] = {}
        far, window = {}, range(0)
        for string in sorted(filter(None, terms), key=lambda s: (-s[-1][0], s[0][0])):
            first, last = string[0][0], string[-1][0]
            if last - first >= _WINDOW - 2:
                far[string] = terms[string]
                continue
            if first not in window:
                window = range(max(0, last + 1 - _WINDOW), last + 1)
            term = terms[string] * pauli.matrix(pauli.word(string, window))
            blocks[window] = blocks.get(window, 0) + term
        flips = flip_weights(size, far)
        self.low = self.high = 0.0
        for values in map(np.linalg.eigvalsh, blocks.values()):
            self.low, self.high = self.low + values[0], self.high + values[-1]
        for weights in flips.values():
            self.low, self.high = self.low - abs(weights).max(), self.high + abs(weights).max()
        self._blocks = {window: self._cast(block) for window, block in blocks.items()}
        self._flips = {flipped: self._cast(weights) for flipped, weights in flips.items()}
        self.passes = max(1, len(blocks) + 2 * len(flips))

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        """H applied to each row of `rows`, which has shape (batch, 2^n)."""
        if self.real and np.iscomplexobj(rows):
            parts = self(np.concatenate([rows.real, rows.imag]))
            return parts[: len(rows)] + 1j * parts[len(rows) :]
        total = np.zeros(rows.shape, np.result_type(rows, self.dtype))
        self.add_to(total, rows, np.empty_like(total))
        return total

    def add_to(self, total: np.ndarray, rows: np.ndarray, scratch: np.ndarray) -> None:
        """total += H rows, for contiguous arrays of one shape."""
        for window, block in self._blocks.items():
            if window.stop == self.size:
                flat = (-1, len(block))
                np.matmul(rows.reshape(flat), block.T, out=scratch.reshape(flat))
            else:
                stacked = (-1, len(block), 1 << self.size - window.stop)
                np.matmul(block, rows.reshape(stacked), out=scratch.reshape(stacked))
            total += scratch
        tensor = (-1, *[2] * self.size)
        for flipped, weights in self._flips.items():
            source = np.flip(rows.reshape(tensor), tuple(1 + qubit for qubit in flipped))
            np.multiply(source, weights, out=scratch.reshape(tensor))
            total += scratch

    def _cast(self, array: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(array.real if self.real else array, self.dtype)


def flip_weights(
    size: int, terms: Mapping[pauli.String, float]
) -> dict[tuple[int, ...], np.ndarray]:
    """For each set of flipped qubits, <x|H|x flipped> as a tensor that broadcasts over x."""
    groups: dict[tuple[int, ...], list[pauli.String]] = defaultdict(list)
    for string in filter(None, terms):
        groups[tuple(qubit for qubit, letter in string if letter != "Z")].append(string)
    entries = sum(2 ** len({q for s in strings for q, _ in s}) for strings in groups.values())
    _checks.fits_in_memory("the Hamiltonian's weights", 24 * entries, "use fewer qubits")

    def weight(string: pauli.String) -> np.ndarray:
        shapes = [(2, *[1] * (size - 1 - qubit)) for qubit, _ in string]
        factors = [_SIGNS[letter].reshape(shape) for (_, letter), shape in zip(string, shapes)]
        return functools.reduce(np.multiply, factors, np.full([1] * size, terms[string]))

    return {flipped: np.asarray(sum(map(weight, strings))) for flipped, strings in groups.items()}
