"""Commutators and rotations of Pauli sums, at a cost linear in the size of a local system."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from cirq_thrift._hamiltonians.operators import pauli

Sum = dict[pauli.Mask, Any]
"""Real coefficients: numbers, or arrays that hold one value for each of several times."""


def as_sum(terms: pauli.Terms) -> Sum:
    """The constant channel of some terms, without the identity."""
    return {pauli.to_mask(string): float(value[0]) for string, value in terms.items() if string}


def accumulate(total: Sum, summand: Mapping[pauli.Mask, Any], factor: Any = 1.0) -> Sum:
    """Add `factor * summand` to `total`, and return it."""
    for mask, value in summand.items():
        total[mask] = total.get(mask, 0.0) + factor * value
    return total


class Index:
    """Strings looked up by qubit, so that only overlapping ones are ever multiplied."""

    def __init__(self, masks: Iterable[pauli.Mask]) -> None:
        self._on: dict[int, list[pauli.Mask]] = defaultdict(list)
        for mask in masks:
            for qubit in pauli.bits(mask[0] | mask[1]):
                self._on[qubit].append(mask)

    def overlaps(self, right: pauli.Mask) -> int:
        """How many candidates `brackets` has to try."""
        return sum(len(self._on[qubit]) for qubit in pauli.bits(right[0] | right[1]))

    def brackets(self, right: pauli.Mask) -> Iterator[tuple[pauli.Mask, float, pauli.Mask]]:
        """(left, factor, product) for each string with -i [left, right] = factor * product."""
        x, z = right
        near = dict.fromkeys([left for qubit in pauli.bits(x | z) for left in self._on[qubit]])
        for left in near:
            if ((left[0] & z) ^ (left[1] & x)).bit_count() & 1:
                phase, product = pauli.multiply(left, right)
                yield left, 2 * phase.imag, product


def bracket(left: Sum, right: Sum) -> Sum:
    """-i [left, right], which is Hermitian again."""
    index = Index(left)
    total: Sum = {}
    for mask, value in right.items():
        for other, factor, product in index.brackets(mask):
            total[product] = total.get(product, 0.0) + factor * left[other] * value
    return total


def conserves(terms: pauli.Terms, qubits: Iterable[int]) -> bool:
    """Whether every channel of `terms` keeps the number of ones on `qubits`."""
    number = {pauli.to_mask(((qubit, "Z"),)): 1.0 for qubit in qubits}
    flipping = {pauli.to_mask(s): v for s, v in terms.items() if any(p != "Z" for _, p in s)}
    if not flipping:
        return True
    rounding = 1e-12 * np.abs(list(flipping.values())).max(axis=0)
    return all((abs(value) <= rounding).all() for value in bracket(number, flipping).values())


class DiagonalFrame:
    """The interaction picture of an H0 made of commuting strings."""

    def __init__(self, h0: Sum) -> None:
        self._h0, self._index = h0, Index(h0)

    def frequency(self, mask: pauli.Mask) -> float:
        """The fastest angular frequency at which a string rotates."""
        return sum(2 * abs(self._h0[left]) for left, _, _ in self._index.brackets(mask))

    def at(self, operator: Sum, times: np.ndarray | float) -> Sum:
        """exp(i H0 t) operator exp(-i H0 t), with one value for each time."""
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
    """For each qubit a unitary F such that F h F^dagger is along Z, with h its one-qubit term."""
    fields = np.zeros((size, 2, 2), dtype=complex)
    for string, value in h0.items():
        if len(string) == 1:
            fields[string[0][0]] += value[0] * pauli.MATRICES[string[0][1]]
    frames = np.linalg.eigh(fields)[1].conj().swapaxes(1, 2)
    frames[fields[:, 0, 1] == 0] = np.eye(2)
    return frames


def in_frames(terms: pauli.Terms, frames: np.ndarray) -> Sum:
    """F terms F^dagger, for one unitary F on each qubit."""
    images = frames[:, None] @ pauli.XYZ @ frames.conj().swapaxes(1, 2)[:, None]
    rotations = (np.einsum("qaij,bji->qab", images, pauli.XYZ).real / 2).tolist()
    total: Sum = {}
    size: Sum = {}
    for string, value in terms.items():
        branches: list[tuple[pauli.String, float]] = [((), float(value[0]))]
        for qubit, letter in string:
            row = list(zip("XYZ", rotations[qubit]["XYZ".index(letter)]))
            branches = [((*s, (qubit, b)), v * w) for s, v in branches for b, w in row if w]
        found = {pauli.to_mask(s): v for s, v in branches}
        accumulate(total, found)
        accumulate(size, dict.fromkeys(found, abs(value[0])))
    return {mask: value for mask, value in total.items() if abs(value) > 1e-14 * size[mask]}
