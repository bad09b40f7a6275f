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
from typing import Any, NamedTuple

import numpy as np

from cirq_thrift._jit import compiled
from cirq_thrift._runtime import in_threads
from cirq_thrift._schedule.layers import Gate
from cirq_thrift._simulation.tensor_networks import bond_update, pieces
from cirq_thrift._simulation.tensor_networks.matrix_product import ROUNDING, Cells

_WORTH_THREADS = 256
"""Networks whose tensors have fewer rows spend too much of their time in Python. Threads slowed an
Ising chain with 86 by a sixth, and sped up a Hubbard chain with 364."""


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

    @property
    def is_worth_threads(self) -> bool:
        """Whether its tensors are so large that work on several is better done side by side."""
        return max(tensor.size // tensor.shape[3] for tensor in self.tensors) >= _WORTH_THREADS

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
            cell, places = _home(self.cells, qubits)
            wide = _widened(np.ascontiguousarray(matrix, complex), places, tensors[cell])
            if len(wide) == (tensor := tensors[cell]).shape[1]:
                tensors[cell] = (wide @ tensor.reshape(*tensor.shape[:2], -1)).reshape(tensor.shape)
            else:
                on_bonds[cell] = wide @ on_bonds[cell] if cell in on_bonds else wide
        discarded, seconds = self.discarded, self.seconds

        def updated(k: int) -> Any:
            return bond_update.updated(weights[k], *tensors[k : k + 2], on_bonds[k], *truncation)

        for parity in (0, 1):  # Every other bond has its cells to itself.
            bonds = sorted(k for k in on_bonds if k % 2 == parity)
            jobs = [functools.partial(updated, k) for k in bonds]
            for k, found in zip(
                bonds, in_threads(jobs, wanted=bool(jobs) and self.is_worth_threads)
            ):
                tensors[k], weights[k + 1], tensors[k + 1], lost, took = found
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
        mirrored_bras, mirrored_kets = ([_mirrored(t) for t in side[::-1]] for side in (bras, kets))
        with_left = _with_all_to_the_left(bras, kets)
        with_right = _with_all_to_the_left(mirrored_bras, mirrored_kets)

        @functools.cache
        def on_bond(cell: int) -> np.ndarray:
            first = _opened(with_left[cell], bras[cell])
            second = _opened(with_right[-2 - cell], mirrored_bras[-2 - cell])
            return np.asarray(first @ second.T)

        matrices = []
        for qubits in groups:
            cell, places = _bond_of(self.cells, tuple(qubits))
            matrices.append(_traced(on_bond(cell), places, 2 ** len(qubits)))
        return matrices


@functools.lru_cache(2**14)
def _home(cells: Cells, qubits: tuple[int, ...]) -> tuple[int, np.ndarray]:
    """Return the first of the one or two cells that hold a gate, and its `_places` there."""
    first, last = (extreme(cells.cell_of[qubit] for qubit in qubits) for extreme in (min, max))
    held = cells.members[first] if first == last else cells.qubits(first)
    return first, _places(tuple(map(held.index, qubits)), len(held))


@functools.lru_cache(2**14)
def _bond_of(cells: Cells, qubits: tuple[int, ...]) -> tuple[int, np.ndarray]:
    """Return a bond that holds a gate, and its `_places` with the axes of each cell together."""
    bond = min(_home(cells, qubits)[0], len(cells.members) - 2)
    held, first = cells.qubits(bond), 2 ** len(cells.members[bond])
    places = _places(tuple(map(held.index, qubits)), len(held))
    by_cell = places.reshape(first, len(places) // first, first, -1).swapaxes(1, 2)
    return bond, by_cell.reshape(first**2, -1)


@compiled
def _widened(gate: np.ndarray, places: np.ndarray, like: np.ndarray) -> np.ndarray:
    """Return the gate on all qubits of its cells, in the precision of the array `like`."""
    wide, entries = np.zeros(places.size, dtype=like.dtype), gate.ravel()
    for k, place in enumerate(places.ravel()):
        if place >= 0 and abs(entries[place]) >= ROUNDING:
            wide[k] = entries[place]
    return wide.reshape(places.shape)


@compiled
def _traced(wide: np.ndarray, places: np.ndarray, size: int) -> np.ndarray:
    """Return the partial trace that undoes `_widened`, scaled to a trace of one."""
    matrix = np.zeros((size, size), dtype=np.complex128)
    for place, entry in zip(places.ravel(), wide.ravel()):
        if place >= 0:
            matrix[place // size, place % size] += entry
    trace = np.trace(matrix)
    return matrix / trace if trace != 0 else matrix


@compiled
def _past_from_left(
    left: np.ndarray, bra: np.ndarray, ket: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Extend the contraction `left`, a matrix (bra, ket), by one cell.

    Returns:
        The ket's tensor with `left` multiplied into its first axis, and the new contraction.
    """
    half = pieces.product(left, ket.reshape(len(ket), -1)).reshape(-1, ket.shape[3])
    adjoint = np.ascontiguousarray(np.conj(bra.reshape(-1, bra.shape[3])).T)
    return half.reshape(len(left), ket.shape[1], ket.shape[2], ket.shape[3]), pieces.product(
        adjoint, half
    )


def _with_all_to_the_left(
    bras: Sequence[np.ndarray], kets: Sequence[np.ndarray]
) -> list[np.ndarray]:
    """Return each ket contracted with all cells to its left, up to a factor.

    The contractions are rescaled, since a small overlap would underflow in single precision.
    """
    left, found = np.ones((1, 1), dtype=kets[0].dtype), []
    for bra, ket in zip(bras, kets):
        half, left = _past_from_left(left, bra, ket)
        left /= np.sqrt(np.vdot(left, left).real) or 1
        found.append(half)
    return found


def _mirrored(tensor: np.ndarray) -> np.ndarray:
    """Return the tensor with its left and right axes exchanged."""
    return np.ascontiguousarray(tensor.swapaxes(0, 3))


def _opened(ket: np.ndarray, bra: np.ndarray) -> np.ndarray:
    """Contract the left axes and the inputs, to a matrix from both outputs to both right axes."""
    rows = np.ascontiguousarray(ket.transpose(1, 3, 0, 2))
    columns = np.conjugate(bra.swapaxes(1, 2), order="C")
    inner = len(bra) * bra.shape[2]
    both = pieces.product(rows.reshape(-1, inner), columns.reshape(inner, -1))
    by_axis = both.reshape(*rows.shape[:2], *columns.shape[2:])
    return np.asarray(by_axis.swapaxes(1, 2).reshape(len(rows) ** 2, -1))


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
