"""A matrix product state or operator in plain arrays, for the many short runs of tuning.

Each cell has a tensor with the axes (left, output, input, right). A state has inputs of length one.
An operator is treated as a state of its outputs and inputs, scaled to norm one, so the overlap of
two operators is Tr(A^dagger B) / 2^n. Gates act on the outputs.

    output     output     output
      |          |          |
    [cell] --- [cell] --- [cell]
      |          |          |
    input      input      input

A network never changes: applying gates returns another, which shares the untouched tensors. A
gradient needs the network after every layer, and thousands of small updates, and TeNPy is not made
for either. It remains the independent check of what is tuned here.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.layers import Gate, dagger
from cirq_thrift._simulation.tensor_networks import bond_update
from cirq_thrift._simulation.tensor_networks.matrix_product import Cells, read_means

_ROUNDING = 1e-13
"""A smaller entry of a gate is taken to be zero, so that rounding breaks no symmetry."""


class Truncation(NamedTuple):
    """Each gate discards a weight of up to `cut`, and leaves a bond dimension of at most `most`."""

    cut: float
    most: int


@dataclasses.dataclass(frozen=True, eq=False)
class ChainNetwork:
    """A state or an operator on a row of cells.

    Attributes:
        tensors: One for each cell, right-canonical up to the truncation.
        weights: The squared Schmidt values to the left of each cell.
        discarded: The weight that all gates so far have dropped.
        seconds: The predicted time that those gates took.
    """

    cells: Cells
    tensors: Sequence[np.ndarray]
    weights: Sequence[np.ndarray]
    discarded: float = 0.0
    seconds: float = 0.0

    @classmethod
    def zeros(cls, cells: Cells) -> ChainNetwork:
        """Return the state of all zeros."""
        return cls._product(cells, [np.eye(2 ** len(cell), 1) for cell in cells.members])

    @classmethod
    def identity(cls, cells: Cells) -> ChainNetwork:
        """Return the operator that does nothing."""
        return cls._product(cells, [np.eye(2 ** len(cell)) for cell in cells.members])

    @classmethod
    def _product(cls, cells: Cells, matrices: Sequence[np.ndarray]) -> ChainNetwork:
        tensors = [(m / np.linalg.norm(m)).astype(complex)[None, :, :, None] for m in matrices]
        return cls(cells, tensors, [np.ones(1)] * len(tensors))

    @property
    def dimension(self) -> int:
        """The largest bond dimension."""
        return max(map(len, self.weights))

    @functools.cached_property
    def weight(self) -> float:
        """The squared norm, which truncation moves a little away from one."""
        return self.overlap(self).real

    def after(self, gates: Iterable[Gate], truncation: Truncation) -> ChainNetwork:
        """Return the network after gates on disjoint qubits."""
        tensors, weights = list(self.tensors), list(self.weights)
        on_bonds: dict[int, np.ndarray] = {}
        for qubits, matrix in gates:
            cell, held = self._home(qubits)
            wide = np.append(matrix, 0j)[_places(tuple(map(held.index, qubits)), len(held))]
            wide[np.abs(wide) < _ROUNDING] = 0
            if len(wide) == (tensor := tensors[cell]).shape[1]:
                tensors[cell] = (wide @ tensor.reshape(*tensor.shape[:2], -1)).reshape(tensor.shape)
            else:
                on_bonds[cell] = wide @ on_bonds[cell] if cell in on_bonds else wide
        discarded, seconds = self.discarded, self.seconds
        for k, matrix in sorted(on_bonds.items()):
            tensors[k], weights[k + 1], tensors[k + 1], lost, took = bond_update.updated(
                weights[k], tensors[k], tensors[k + 1], matrix, *truncation
            )
            discarded, seconds = discarded + lost, seconds + took
        return ChainNetwork(self.cells, tensors, weights, discarded, seconds)

    def overlap(self, ket: ChainNetwork) -> complex:
        """Return <self|ket>."""
        return complex(_from_left(self.tensors, ket.tensors)[-1][0, 0])

    def fidelity(self, other: ChainNetwork) -> float:
        """Return |<self|other>|^2, as if both had norm one."""
        return abs(self.overlap(other)) ** 2 / (self.weight * other.weight)

    def diagonal(self) -> ChainNetwork:
        """Return the operator without its entries off the diagonal. It can only be contracted."""
        tensors = [tensor * np.eye(tensor.shape[1])[:, :, None] for tensor in self.tensors]
        return dataclasses.replace(self, tensors=tensors)

    def means(self, strings: Sequence[pauli.String]) -> np.ndarray:
        """Return the mean of each Pauli string in a state."""
        return read_means(self.cells, lambda k: self.tensors[k][:, :, 0], self.weights, strings)

    def transitions(self, ket: ChainNetwork, groups: Iterable[Sequence[int]]) -> list[np.ndarray]:
        """Return for each group of qubits the matrix R with <self|P|ket> = Tr(P R) <self|ket>.

        P is any operator on that group, which must lie within two neighbouring cells.
        """
        lefts = _from_left(self.tensors, ket.tensors)
        rights = _from_right(self.tensors, ket.tensors)

        @functools.cache
        def opened(cell: int) -> np.ndarray:
            """All up to a cell, with the axes (ket's output, right, bra's output, right)."""
            bra, tensor = self.tensors[cell], ket.tensors[cell]
            half = (lefts[cell] @ tensor.reshape(len(tensor), -1)).reshape(-1, *tensor.shape[1:])
            return np.tensordot(half, bra.conj(), ([0, 2], [0, 2]))

        @functools.cache
        def on_bond(cell: int) -> np.ndarray:
            bra, tensor = self.tensors[cell + 1], ket.tensors[cell + 1]
            half = tensor.reshape(-1, tensor.shape[3]) @ rights[cell + 2].T
            rest = np.tensordot(half.reshape(*tensor.shape[:3], -1), bra.conj(), ([2, 3], [2, 3]))
            return np.tensordot(opened(cell), rest, ([1, 3], [0, 2])).swapaxes(1, 2)

        matrices = []
        for qubits in groups:
            cell, held = self._home(qubits)
            if len(held) == len(self.cells.members[cell]):
                wide = np.tensordot(opened(cell), rights[cell + 1], ([3, 1], [0, 1]))
            else:
                wide = on_bond(cell)
            traced = np.zeros(4 ** len(qubits) + 1, dtype=complex)
            places = _places(tuple(map(held.index, qubits)), len(held))
            np.add.at(traced, places.ravel(), wide.ravel())
            matrices.append(traced[:-1].reshape(2 ** len(qubits), -1) / lefts[-1][0, 0])
        return matrices

    def _home(self, qubits: Sequence[int]) -> tuple[int, list[int]]:
        """Return the first of the one or two cells that hold the qubits, and all qubits there."""
        cells = [self.cells.cell_of[qubit] for qubit in qubits]
        first = min(cells)
        return first, self.cells.members[first] if first == max(cells) else self.cells.qubits(first)


def _from_left(bras: Sequence[np.ndarray], kets: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Return for each k the contraction of the cells before k, as a matrix (bra, ket)."""
    found = [np.ones((1, 1), dtype=complex)]
    for bra, ket in zip(bras, kets):
        half = (found[-1] @ ket.reshape(len(ket), -1)).reshape(-1, ket.shape[3])
        found.append(dagger(bra.reshape(-1, bra.shape[3])) @ half)
    return found


def _from_right(bras: Sequence[np.ndarray], kets: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Return for each k the contraction of the cells from k on, as a matrix (bra, ket)."""
    found = [np.ones((1, 1), dtype=complex)]
    for bra, ket in zip(bras[::-1], kets[::-1]):
        half = (ket.reshape(-1, ket.shape[3]) @ found[-1].T).reshape(len(ket), -1)
        found.append(bra.reshape(len(bra), -1).conj() @ half.T)
    return found[::-1]


@functools.cache
def _places(positions: tuple[int, ...], size: int) -> np.ndarray:
    """Return where each entry of a matrix on `size` qubits lies in a flattened gate on some.

    The gate acts on the qubits at `positions`. Entries that must be zero get -1.
    """
    states = np.arange(2**size)
    bits = [states >> size - 1 - position & 1 for position in positions]
    inside = functools.reduce(lambda high, low: 2 * high + low, bits)
    outside = states & ~sum(1 << size - 1 - position for position in positions)
    return np.where(outside[:, None] == outside, inside[:, None] * 2 ** len(bits) + inside, -1)
