"""Layers of one- and two-qubit unitaries on disjoint qubits, and their products.

A layer is three arrays. On five qubits, for example::

    qubit     0     1     2     3     4
              [gates[0]]  |     [gates[1]]      pairs = [[0, 1], [3, 4]]
                      singles[2]

Layers are compared and hashed by identity, so work on a layer that recurs is done once.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

Gate = tuple[tuple[int, ...], np.ndarray]
"""Qubits and a matrix; the first qubit is the most significant."""

EYE2 = np.eye(2, dtype=complex)
EYE4 = np.eye(4, dtype=complex)
HADAMARD = np.array([[1, 1], [1, -1]], dtype=complex) / np.sqrt(2)
SWAP = EYE4[[0, 2, 1, 3]]
CNOT = EYE4[[0, 1, 3, 2]]
CZ = EYE4 * [1, 1, 1, -1]
FERMIONIC_SWAP = CZ @ SWAP


def kron(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return the Kronecker products of two stacks of 2x2 matrices, with shape (..., 4, 4)."""
    product = left[..., :, None, :, None] * right[..., None, :, None, :]
    return product.reshape(*product.shape[:-4], 4, 4)


def dagger(matrices: np.ndarray) -> np.ndarray:
    """Return the conjugate transpose of each matrix in a stack."""
    return matrices.conj().swapaxes(-1, -2)


def identities(size: int) -> np.ndarray:
    """Return one 2x2 identity for each qubit, with shape (size, 2, 2)."""
    return np.tile(EYE2, (size, 1, 1))


def ascending(gate: Gate) -> Gate:
    """Return the same gate with its qubits in ascending order."""
    qubits, matrix = gate
    if len(qubits) == 2 and qubits[0] > qubits[1]:
        return qubits[::-1], SWAP @ matrix @ SWAP
    return gate


def exponential(
    spectrum: tuple[np.ndarray, np.ndarray], duration: np.ndarray | float
) -> np.ndarray:
    """Return exp(-i duration H) for a stack of Hermitian H, with shape (..., d, d).

    `spectrum` is `np.linalg.eigh(H)`, and `duration` is one number or one for each H. The
    difference from the identity is computed first, which keeps very small angles accurate.
    """
    values, vectors = spectrum
    change = np.expm1(-1j * values * np.asarray(duration)[..., None])
    turned = np.multiply(change[..., None], dagger(vectors), order="C")
    # Real vectors act on the real and imaginary parts alike, which halves the work.
    return np.eye(values.shape[-1]) + (vectors @ turned.view(vectors.dtype)).view(turned.dtype)


class Turns(NamedTuple):
    """A sequence of m one-qubit gates, placed among two-qubit gates.

    Attributes:
        qubits: Shape (m,): the qubit of each.
        positions: Shape (m,): the number of two-qubit gates that act before each.
        matrices: Shape (m, 2, 2).
    """

    qubits: np.ndarray
    positions: np.ndarray
    matrices: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False)
class Layer:
    """Two-qubit gates on disjoint pairs, and a one-qubit gate on every other qubit.

    Attributes:
        pairs: Shape (k, 2), each row ascending.
        gates: Shape (k, 4, 4).
        singles: Shape (qubits, 2, 2); the identity on paired qubits.
    """

    pairs: np.ndarray
    gates: np.ndarray
    singles: np.ndarray
    parallel: ClassVar[bool] = True
    """False for a subclass that stands for other gates, and so cannot merge with a neighbour."""

    @classmethod
    def local(cls, singles: np.ndarray) -> Layer:
        """Return the layer of the one-qubit gates `singles`, which has shape (qubits, 2, 2)."""
        return cls(np.zeros((0, 2), dtype=int), np.zeros((0, 4, 4), dtype=complex), singles)

    @classmethod
    def of(cls, size: int, gates: Iterable[Gate]) -> Layer:
        """Return the layer on `size` qubits that holds these gates, which must be disjoint."""
        singles, pairs, matrices = identities(size), [], []
        for qubits, matrix in map(ascending, gates):
            if len(qubits) == 1:
                singles[qubits[0]] = matrix
            else:
                pairs.append(qubits)
                matrices.append(matrix)
        stack = np.array(matrices, dtype=complex).reshape(-1, 4, 4)
        return cls(np.array(pairs, dtype=int).reshape(-1, 2), stack, singles)

    @functools.cached_property
    def partner(self) -> np.ndarray:
        """For each qubit, the other qubit of its pair, or -1 if it has none."""
        partner = np.full(len(self.singles), -1)
        partner[self.pairs] = self.pairs[:, ::-1]
        return partner

    @property
    def gate_rows(self) -> np.ndarray:
        """For each pair, the row of its matrix in `gates`."""
        return np.arange(len(self.pairs))

    @property
    def turns(self) -> Turns:
        """The one-qubit gates that are not the identity."""
        qubits = np.flatnonzero(_differs_from_identity(self.singles))
        return Turns(qubits, np.zeros_like(qubits), self.singles[qubits])

    def __iter__(self) -> Iterator[Gate]:
        """Yield the gates that are not the identity, the one-qubit gates first."""
        for qubit in np.flatnonzero(_differs_from_identity(self.singles)).tolist():
            yield (qubit,), self.singles[qubit]
        for pair, gate, acts in zip(self.pairs.tolist(), self.gates, self.active):
            if acts:
                yield tuple(pair), gate

    @functools.cached_property
    def active(self) -> np.ndarray:
        """A mask over `gates` of those that differ from the identity."""
        return _differs_from_identity(self.gates)

    def fits(self, other: Layer) -> bool:
        """Return whether the product with `other` is one layer: no qubit has two partners."""
        if not (self.parallel and other.parallel):
            return False
        mine, theirs = self.partner, other.partner
        return not ((mine != theirs) & (mine >= 0) & (theirs >= 0)).any()

    def then(self, later: Layer) -> Layer:
        """Return the layer equal to this one followed by `later`, which must fit it."""
        pairs = np.concatenate([self.pairs, later.pairs[self.partner[later.pairs[:, 0]] < 0]])
        singles = later.singles @ self.singles
        singles[pairs] = EYE2
        return Layer(pairs, later._on(pairs) @ self._on(pairs), singles)

    def power(self, exponent: int) -> Layer:
        """Return the layer equal to this one repeated `exponent` times."""
        gates, singles = (np.linalg.matrix_power(m, exponent) for m in (self.gates, self.singles))
        return Layer(self.pairs, gates, singles)

    def inverse(self) -> Layer:
        """Return the layer that undoes this one."""
        return Layer(self.pairs, dagger(self.gates), dagger(self.singles))

    def only(self, kept: np.ndarray) -> Layer:
        """Return the layer with all one-qubit gates, and the pairs that the mask `kept` selects."""
        return Layer(self.pairs[kept], self.gates[kept], self.singles)

    def moved(self, homes: np.ndarray) -> Layer:
        """Return the layer with each qubit q renamed to `homes[q]`."""
        pairs = homes[self.pairs]
        upright = (pairs[:, 0] < pairs[:, 1])[:, None, None]
        gates = np.where(upright, self.gates, SWAP @ self.gates @ SWAP)
        return Layer(np.sort(pairs, axis=1), gates, self.singles[np.argsort(homes)])

    def widened(self, size: int) -> Layer:
        """Return the layer with idle qubits appended, to make `size` in all."""
        idle = identities(size - len(self.singles))
        return dataclasses.replace(self, singles=np.concatenate([self.singles, idle]))

    def _on(self, pairs: np.ndarray) -> np.ndarray:
        """Return this layer's 4x4 matrix on each of `pairs`, which must include all its pairs."""
        gates = kron(self.singles[pairs[:, 0]], self.singles[pairs[:, 1]])
        if len(self.pairs):
            row = np.empty(len(self.singles), dtype=int)
            row[pairs[:, 0]] = np.arange(len(pairs))
            gates[row[self.pairs[:, 0]]] = self.gates
        return gates


def _differs_from_identity(matrices: np.ndarray) -> np.ndarray:
    return (matrices != np.eye(matrices.shape[-1])).any(axis=(-1, -2))


def inverse_run(layers: Sequence[Layer]) -> tuple[Layer, ...]:
    """Return the layers that undo `layers`."""
    return tuple(layer.inverse() for layer in reversed(layers))


class Fuser:
    """A function that merges neighbouring layers wherever they fit.

    It remembers its products, so the same run of layers always gives the same object.
    """

    def __init__(self) -> None:
        self._products: dict[tuple[Layer, Layer], Layer | None] = {}

    def __call__(self, layers: Iterable[Layer]) -> tuple[Layer, ...]:
        fused: list[Layer] = []
        for layer in layers:
            if fused and (product := self.product(fused[-1], layer)) is not None:
                fused[-1] = product
            else:
                fused.append(layer)
        return tuple(fused)

    def product(self, first: Layer, second: Layer) -> Layer | None:
        """Return `first` followed by `second` as one layer, or None if they do not fit."""
        if (first, second) not in self._products:
            self._products[first, second] = first.then(second) if first.fits(second) else None
        return self._products[first, second]
