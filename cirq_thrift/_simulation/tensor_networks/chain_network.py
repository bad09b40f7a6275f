"""A matrix product state or operator in plain arrays, for the many short runs of tuning.

Each cell has a tensor with the axes (left, output, input, right). A state has inputs of length one.
An operator is treated as a state of its outputs and inputs, scaled to norm one, so the overlap of
two operators is Tr(A^dagger B) / 2^n. Gates act on the outputs.

    output     output     output
      |          |          |
    [cell] --- [cell] --- [cell]
      |          |          |
    input      input      input

A network never changes: applying gates returns another, which shares the untouched tensors. So a
gradient can keep the network after every layer.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.layers import Gate
from cirq_thrift._simulation.tensor_networks import bond_update, pieces
from cirq_thrift._simulation.tensor_networks.matrix_product import ROUNDING, Cells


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

    def in_precision(self, dtype: type) -> ChainNetwork:
        """Return the network with tensors of this complex type, which gates then keep."""
        return dataclasses.replace(self, tensors=[t.astype(dtype) for t in self.tensors])

    def after_each(
        self, layers: Iterable[Iterable[Gate]], truncation: Truncation
    ) -> Iterator[ChainNetwork]:
        """Yield this network, and then the one after each of the layers."""
        return itertools.accumulate(
            layers, lambda network, layer: network.after(layer, truncation), initial=self
        )

    def after(self, gates: Iterable[Gate], truncation: Truncation) -> ChainNetwork:
        """Return the network after gates on disjoint qubits."""
        tensors, weights = list(self.tensors), list(self.weights)
        on_bonds: dict[int, np.ndarray] = {}
        for qubits, matrix in gates:
            cell, held = self._home(qubits)
            wide = np.append(matrix, 0j)[_places(tuple(map(held.index, qubits)), len(held))]
            wide[np.abs(wide) < ROUNDING] = 0
            wide = wide.astype(tensors[cell].dtype, copy=False)
            if len(wide) == (tensor := tensors[cell]).shape[1]:
                tensors[cell] = (wide @ tensor.reshape(*tensor.shape[:2], -1)).reshape(tensor.shape)
            else:
                on_bonds[cell] = wide @ on_bonds[cell] if cell in on_bonds else wide
        discarded, seconds = self.discarded, self.seconds
        for k, matrix in sorted(on_bonds.items()):
            checkpoint()
            tensors[k], weights[k + 1], tensors[k + 1], lost, took = bond_update.updated(
                weights[k], tensors[k], tensors[k + 1], matrix, *truncation
            )
            discarded, seconds = discarded + lost, seconds + took
        return ChainNetwork(self.cells, tensors, weights, discarded, seconds)

    def overlap(self, ket: ChainNetwork) -> complex:
        """Return <self|ket>."""
        left = np.ones((1, 1), dtype=complex)
        for bra, tensor in zip(self.tensors, ket.tensors):
            left = _past_from_left(left, bra.astype(complex), tensor.astype(complex))[1]
        return complex(left[0, 0])

    def fidelity(self, other: ChainNetwork) -> float:
        """Return |<self|other>|^2, as if both had norm one."""
        return abs(self.overlap(other)) ** 2 / (self.weight * other.weight)

    def diagonal(self) -> ChainNetwork:
        """Return the operator without its entries off the diagonal. It can only be contracted."""
        tensors = [tensor * np.eye(tensor.shape[1])[:, :, None] for tensor in self.tensors]
        return dataclasses.replace(self, tensors=tensors)

    def transitions(self, ket: ChainNetwork, groups: Iterable[Sequence[int]]) -> list[np.ndarray]:
        """Return for each group of qubits the matrix R with <self|P|ket> = Tr(P R) <self|ket>.

        P is any operator on that group, which must lie within two neighbouring cells.
        """
        bras, kets = self.tensors, ket.tensors
        with_left = _with_all_to_the_left(bras, kets)
        # The same from the right, by mirroring the chain.
        mirrored = ([_mirrored(tensor) for tensor in side[::-1]] for side in (bras, kets))
        with_right = _with_all_to_the_left(*mirrored)[::-1]

        @functools.cache
        def on_bond(cell: int) -> np.ndarray:
            first = _opened(with_left[cell], bras[cell])
            second = _opened(with_right[cell + 1], _mirrored(bras[cell + 1]))
            wide = np.tensordot(first, second, ([1, 3], [1, 3])).swapaxes(1, 2)
            return wide.reshape(len(first) * len(second), -1)

        matrices = []
        for qubits in groups:
            cell = min(self._home(qubits)[0], len(bras) - 2)
            held = self.cells.qubits(cell)
            traced = np.zeros(4 ** len(qubits) + 1, dtype=complex)
            places = _places(tuple(map(held.index, qubits)), len(held))
            np.add.at(traced, places.ravel(), on_bond(cell).ravel().astype(complex))
            matrix = traced[:-1].reshape(2 ** len(qubits), -1)
            matrices.append(matrix / (matrix.trace() or 1))
        return matrices

    def _home(self, qubits: Sequence[int]) -> tuple[int, list[int]]:
        """Return the first of the one or two cells that hold the qubits, and all qubits there."""
        cells = [self.cells.cell_of[qubit] for qubit in qubits]
        first = min(cells)
        return first, self.cells.members[first] if first == max(cells) else self.cells.qubits(first)


def _past_from_left(
    left: np.ndarray, bra: np.ndarray, ket: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Extend the contraction `left`, a matrix (bra, ket), by one cell.

    Returns:
        The ket's tensor with `left` multiplied into its first axis, and the new contraction.
    """
    half = pieces.product(left, ket.reshape(len(ket), -1)).reshape(-1, ket.shape[3])
    adjoint = np.conjugate(bra.reshape(-1, bra.shape[3]).T, order="C")
    return half.reshape(-1, *ket.shape[1:]), pieces.product(adjoint, half)


def _with_all_to_the_left(
    bras: Sequence[np.ndarray], kets: Sequence[np.ndarray]
) -> list[np.ndarray]:
    """Return each ket contracted with all cells to its left, up to a factor.

    The contractions are rescaled, since a small overlap would underflow in single precision.
    """
    left, found = np.ones((1, 1), dtype=kets[0].dtype), []
    for bra, ket in zip(bras, kets):
        half, left = _past_from_left(left, bra, ket)
        left /= np.linalg.norm(left) or 1
        found.append(half)
    return found


def _mirrored(tensor: np.ndarray) -> np.ndarray:
    """Return the tensor with its left and right axes exchanged."""
    return np.ascontiguousarray(tensor.swapaxes(0, 3))


def _opened(ket: np.ndarray, bra: np.ndarray) -> np.ndarray:
    """Contract the left axes and the inputs, to (ket's output, right, bra's output, right)."""
    rows = np.ascontiguousarray(ket.transpose(1, 3, 0, 2))
    columns = np.conjugate(bra.swapaxes(1, 2), order="C")
    inner = len(bra) * bra.shape[2]
    both = pieces.product(rows.reshape(-1, inner), columns.reshape(inner, -1))
    return both.reshape(*rows.shape[:2], *columns.shape[2:])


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
