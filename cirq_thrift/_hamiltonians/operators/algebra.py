"""Commutators and rotations of Pauli sums.

Strings are held as bit masks and filed under their qubits, so only those that overlap are ever
multiplied. For a local system the number of products is then linear in its size.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._runtime import checkpoint

Sum = dict[pauli.Mask, Any]
"""A Pauli sum by mask. Its real coefficients are numbers, or arrays with a value for each time."""

_COMMUTATOR_ROUNDING = 1e-12
"""A commutator below this fraction of the strongest term that flips a qubit counts as zero."""
_ROTATION_ROUNDING = 1e-14
"""A rotated term below this fraction of the terms that contributed to it counts as zero."""


def as_sum(terms: pauli.Terms) -> Sum:
    """Return the constant channel of the terms as a `Sum`, without the identity."""
    return {pauli.to_mask(string): float(value[0]) for string, value in terms.items() if string}


def accumulate(total: Sum, summand: Mapping[pauli.Mask, Any], factor: Any = 1.0) -> Sum:
    """Add `factor * summand` to `total`, and return it."""
    for mask, value in summand.items():
        total[mask] = total.get(mask, 0.0) + factor * value
    return total


class StringsByQubit:
    """A set of strings filed by qubit, to find those that anticommute with a given string."""

    def __init__(self, masks: Iterable[pauli.Mask]) -> None:
        self._on: dict[int, list[pauli.Mask]] = defaultdict(list)
        for mask in masks:
            for qubit in pauli.bits(mask[0] | mask[1]):
                self._on[qubit].append(mask)

    def overlaps(self, right: pauli.Mask) -> int:
        """Return an upper bound on the number of strings that `brackets` has to try for `right`."""
        return sum(len(self._on[qubit]) for qubit in pauli.bits(right[0] | right[1]))

    def brackets(self, right: pauli.Mask) -> Iterator[tuple[pauli.Mask, float, pauli.Mask]]:
        """Yield (left, factor, product) for each string `left` that anticommutes with `right`.

        They satisfy -i [left, right] = factor * product, where the factor is 2 or -2.
        """
        x, z = right
        near = dict.fromkeys([left for qubit in pauli.bits(x | z) for left in self._on[qubit]])
        for left in near:
            if ((left[0] & z) ^ (left[1] & x)).bit_count() & 1:
                phase, product = pauli.multiply(left, right)
                yield left, 2 * phase.imag, product


def bracket(left: Sum, right: Sum) -> Sum:
    """Return -i [left, right], which is Hermitian again."""
    index = StringsByQubit(left)
    total: Sum = {}
    for mask, value in right.items():
        checkpoint()
        for other, factor, product in index.brackets(mask):
            total[product] = total.get(product, 0.0) + factor * left[other] * value
    return total


def conserves(terms: pauli.Terms, qubits: Iterable[int]) -> bool:
    """Return whether every channel of `terms` conserves the number of ones on `qubits`."""
    number = {pauli.to_mask(((qubit, "Z"),)): 1.0 for qubit in qubits}
    flipping = {pauli.to_mask(s): v for s, v in terms.items() if any(p != "Z" for _, p in s)}
    if not flipping:
        return True
    rounding = _COMMUTATOR_ROUNDING * np.abs(list(flipping.values())).max(axis=0)
    return all((abs(value) <= rounding).all() for value in bracket(number, flipping).values())


class DiagonalFrame:
    """The interaction picture of an H0 made of commuting strings."""

    def __init__(self, h0: Sum) -> None:
        self._h0, self._index = h0, StringsByQubit(h0)

    def frequency(self, mask: pauli.Mask) -> float:
        """Return a bound on the angular frequencies with which a string rotates under H0."""
        return sum(2 * abs(self._h0[left]) for left, _, _ in self._index.brackets(mask))

    def at(self, operator: Sum, times: np.ndarray | float) -> Sum:
        """Return exp(i H0 t) operator exp(-i H0 t), with coefficients of the shape of `times`."""
        total: Sum = {}
        for mask, value in operator.items():
            branches = [(mask, value * np.ones_like(times))]
            for left, _, _ in self._index.brackets(mask):
                angle = 2 * self._h0[left] * times
                cosine, sine = np.cos(angle), np.sin(angle)
                turned = [(pauli.multiply(left, m), v) for m, v in branches]
                branches = [(m, cosine * v) for m, v in branches]
                branches += [(m, -phase.imag * sine * v) for (phase, m), v in turned]
            for branch, weight in branches:
                total[branch] = total.get(branch, 0.0) + weight
        return total


def diagonalising_frames(size: int, h0: pauli.Terms) -> np.ndarray:
    """Return for each qubit a unitary F that turns its field h along Z, as F h F^dagger.

    h is the qubit's constant one-qubit term in `h0`. The shape is (size, 2, 2).
    """
    fields = np.zeros((size, 2, 2), dtype=complex)
    for string, value in h0.items():
        if len(string) == 1:
            fields[string[0][0]] += value[0] * pauli.MATRICES[string[0][1]]
    frames = np.linalg.eigh(fields)[1].conj().swapaxes(1, 2)
    frames[fields[:, 0, 1] == 0] = np.eye(2)
    return frames


def in_frames(terms: pauli.Terms, frames: np.ndarray) -> Sum:
    """Return F terms F^dagger for the constant channel, where F is the product of the `frames`.

    `frames` holds one unitary for each qubit, with shape (qubits, 2, 2).
    """
    images = frames[:, None] @ pauli.XYZ @ frames.conj().swapaxes(1, 2)[:, None]
    rotations = (np.einsum("qaij,bji->qab", images, pauli.XYZ).real / 2).tolist()
    total: Sum = {}
    contributed: Sum = {}
    for string, value in terms.items():
        branches: list[tuple[pauli.String, float]] = [((), float(value[0]))]
        for qubit, letter in string:
            row = list(zip("XYZ", rotations[qubit]["XYZ".index(letter)]))
            branches = [((*s, (qubit, b)), v * w) for s, v in branches for b, w in row if w]
        rotated = {pauli.to_mask(s): v for s, v in branches}
        accumulate(total, rotated)
        accumulate(contributed, dict.fromkeys(rotated, abs(value[0])))
    return {
        mask: value
        for mask, value in total.items()
        if abs(value) > _ROTATION_ROUNDING * contributed[mask]
    }
