"""The product and the derivatives of one *segment* of an ansatz: its head, its body or its tail.

A batch of patches is computed at once. An operator that keeps the sectors is held as its action on
their seed (see `Sectors`), in an array `states` of shape (patches, 2^qubits, widest sector).

Before each gate the rows of `states` are reordered, so that the gate's qubits are the most
significant bits. The gate is then one matrix product:

    (patches, 2^qubits, width) -> (patches, 2^k, the rest)      for a gate on k qubits

The rows are left like that until the next gate. A variable `order` holds the qubits that lead at
present; () is the natural order.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._schedule.layers import dagger
from cirq_thrift._simulation.vectors.subspaces import SectorMatrices, Sectors
from cirq_thrift._tuning.ansatz import Ansatz, Shape

Writer = Callable[[slice, SectorMatrices], None]
"""Takes a range of a segment's angles, and their derivatives as sector matrices of shape
(patches, angles, sectors, rows, columns)."""

_JOINED_QUBITS = 4
"""Gates of a layer are joined up to this size, which trades reorderings for larger products."""
_NEGLIGIBLE_ENTRY = 1e-6
"""An entry of a generator below this is taken for the rounding of single precision."""


class _Gate(NamedTuple):
    """A gate at the same position in every patch.

    Attributes:
        qubits: The positions of its qubits in a patch.
        rows: Its row in the ansatz, for each patch.
        angles: Which of its layer's angles turn it.
        incidence: Shape (angles, generators): 1 where the angle multiplies the generator, else 0.
    """

    qubits: tuple[int, ...]
    rows: np.ndarray
    angles: np.ndarray
    incidence: np.ndarray


class _Layer(NamedTuple):
    """The gates of a layer, and the range of the segment's angles that turn them."""

    gates: list[_Gate]
    angles: slice


@functools.cache
def states_led_by(size: int, qubits: tuple[int, ...]) -> np.ndarray:
    """Return the basis states of `size` qubits, sorted with `qubits` as the most significant."""
    others = (qubit for qubit in range(size) if qubit not in qubits)
    return np.arange(2**size).reshape([2] * size).transpose(*qubits, *others).ravel()


@functools.cache
def _reordering(size: int, before: tuple[int, ...], after: tuple[int, ...]) -> np.ndarray:
    """Return the permutation of rows from the order led by `before` to that led by `after`."""
    return np.argsort(states_led_by(size, before))[states_led_by(size, after)]


def pattern(shape: Shape, qubits: Sequence[int]) -> tuple[object, ...]:
    """Return a key for where a patch's gates and angles lie. A batch needs equal keys."""
    return tuple(
        (slot.qubits, (shape.gate_angles[len(slot.qubits) - 1][slot.row] >= 0).tobytes())
        for layer in range(len(shape.rows))
        for slot in shape.within(qubits, layer)
    )


class Segment:
    """The head, the body or the tail of an ansatz, on patches of one `pattern`.

    Attributes:
        layers: The gates of each layer.
        angles: Shape (patches, angles): the places of its angles in the vector of all angles.
    """

    def __init__(
        self, shape: Shape, patches: Sequence[Sequence[int]], layers: range, sectors: Sectors
    ) -> None:
        self._sectors = sectors
        self._size = len(patches[0])
        self._num_patches = len(patches)
        self.layers: list[_Layer] = []
        angles = [np.zeros((len(patches), 0), dtype=int)]
        first = 0
        for layer in layers:
            gates, places = _gates_and_angles(shape, patches, layer)
            self.layers.append(_Layer(gates, slice(first, first + places.shape[1])))
            angles.append(places)
            first += places.shape[1]
        self.angles = np.hstack(angles)

    def product(self, ansatz: Ansatz, precision: type) -> SectorMatrices:
        """Return the product of the segment's gates, as sector matrices for each patch."""
        seed: np.ndarray = self._sectors.seed().astype(precision)
        states: np.ndarray = np.tile(seed, (self._num_patches, 1, 1))
        order: tuple[int, ...] = ()
        for layer in self.layers:
            for qubits, matrix in _joined(ansatz, layer.gates):
                gathered = self._gathered(states, order, qubits)
                states = (matrix.astype(precision) @ gathered).reshape(states.shape)
                order = qubits
        return self._matrices(states.take(_reordering(self._size, order, ()), axis=1))

    def derivatives(
        self,
        ansatz: Ansatz,
        start: Sequence[np.ndarray],
        pull: SectorMatrices,
        stride: int,
        write: Writer,
    ) -> np.ndarray:
        """Return Re Tr(pull^dagger A^dagger P A) for each angle, with shape (patches, angles).

        P is the angle's generator, and A is `start` followed by the segment's earlier layers. The
        entries of A^dagger P A are passed to `write`, layer by layer. With a `stride` above 1,
        those are only every stride-th column, and then the diagonal.

        Single precision is enough, since its rounding only bends the step of the descent.
        """
        result: np.ndarray = np.zeros(self.angles.shape)
        num_patches, num_sectors = self._num_patches, self._sectors.labels.max() + 1
        states = self._states(start)  # A
        pulled = self._states([a @ matrix for a, matrix in zip(start, pull)])  # A pull
        order: tuple[int, ...] = ()
        for gates, span in self.layers:
            if span.start == result.shape[-1]:  # No later layer has an angle.
                break
            natural = states.take(_reordering(self._size, order, ()), axis=1)
            sample = natural[:, :, ::stride]
            # For each angle of the layer: columns of P A, and the diagonal of A^dagger P A.
            batch = (num_patches, span.stop - span.start)
            images = np.zeros((*batch, *sample.shape[1:]), np.complex64)
            diagonals = np.zeros((*batch, num_sectors, natural.shape[2]))
            for qubits, rows, angles, incidence in gates:
                left = self._gathered(states, order, qubits)
                right = self._gathered(pulled, order, qubits)
                if len(angles):
                    of_gate = ansatz.gate_generators[len(qubits) - 1][rows].astype(np.complex64)
                    generators = np.einsum("ag,bgij->baij", incidence, of_gate)
                    overlaps = np.einsum("bkij,bji->bk", generators, left @ dagger(right))
                    result[:, span.start + angles] += overlaps.real
                    stacked = generators.reshape(num_patches, -1, generators.shape[-1])
                    image = stacked @ self._gathered(sample, (), qubits)
                    image = image.reshape(num_patches, len(angles), *sample.shape[1:])
                    images[:, angles] += image.take(_reordering(self._size, qubits, ()), axis=2)
                    if stride > 1:
                        diagonals[:, angles] += self._diagonals(generators, left, qubits)
                gate = ansatz.gates[len(qubits) - 1][rows].astype(np.complex64)
                states = (gate @ left).reshape(states.shape)
                pulled = (gate @ right).reshape(states.shape)
                order = qubits
            if images.size:
                write(span, self._entries_to_write(natural, images, diagonals, stride))
        return result

    def _entries_to_write(
        self, states: np.ndarray, images: np.ndarray, diagonals: np.ndarray, stride: int
    ) -> SectorMatrices:
        """Return columns of A^dagger P A, from the `states` of A and the `images` P A.

        With a stride above 1, the diagonal is appended as one more column.
        """
        sectors = self._sectors
        matrices = []
        for stack, a in zip(sectors.stacks, self._matrices(states)):
            columns = images[..., : len(stack[0, ::stride])].take(stack, axis=2)
            entries = dagger(a)[:, None] @ columns
            if stride > 1:
                diagonal = diagonals[:, :, sectors.labels[stack[:, 0]], : stack.shape[1], None]
                entries = np.concatenate([entries, diagonal], axis=-1, dtype=images.dtype)
            matrices.append(entries)
        return matrices

    def _diagonals(
        self, generators: np.ndarray, states: np.ndarray, qubits: tuple[int, ...]
    ) -> np.ndarray:
        """Return the diagonal of each A^dagger P A, with shape (patches, angles, sectors, width).

        `generators` are the P on `qubits`, and `states` is A, gathered for those qubits.
        """
        labels = self._sectors.labels[states_led_by(self._size, qubits)]
        labels = labels.reshape(states.shape[1], -1)
        in_sector = (labels[:, None] == np.arange(labels.max() + 1)[:, None]).astype(np.float32)
        states = states.reshape(self._num_patches, *labels.shape, -1)
        # P is Hermitian, so its upper triangle is enough if entries off the diagonal count twice.
        largest = np.abs(generators).max(axis=(0, 1))
        rows, columns = np.nonzero(np.triu(largest > _NEGLIGIBLE_ENTRY))
        multiplicity = np.where(rows == columns, 1, 2).astype(np.float32)
        sums = []
        for row, column in zip(rows, columns):
            products = states[:, row].conj() * states[:, column]
            sums.append((in_sector[row] @ products.view(np.float32)).view(states.dtype))
        weights = generators[:, :, rows, columns] * multiplicity
        return np.einsum("bke,ebsj->bksj", weights, sums).real

    def _gathered(
        self, states: np.ndarray, order: tuple[int, ...], qubits: tuple[int, ...]
    ) -> np.ndarray:
        """Return states that are led by `order`, rearranged for a gate on `qubits` to multiply."""
        moved = states.take(_reordering(self._size, order, qubits), axis=1)
        return moved.reshape(self._num_patches, 2 ** len(qubits), -1)

    def _matrices(self, states: np.ndarray) -> SectorMatrices:
        """Return the sector matrices of an operator, from its states in the natural order."""
        stacks = self._sectors.stacks
        return [np.ascontiguousarray(states[:, stack, : stack.shape[1]]) for stack in stacks]

    def _states(self, matrices: Sequence[np.ndarray]) -> np.ndarray:
        """Return the states of an operator in single precision, from its sector matrices."""
        sectors = self._sectors
        shape = (self._num_patches, len(sectors.labels), sectors.width)
        states = np.zeros(shape, dtype=np.complex64)
        for stack, matrix in zip(sectors.stacks, matrices):
            states[:, stack, : stack.shape[1]] = matrix
        return states


def _gates_and_angles(
    shape: Shape, patches: Sequence[Sequence[int]], layer: int
) -> tuple[list[_Gate], np.ndarray]:
    """Return a layer's gates, and the places of its distinct angles as (patches, angles)."""
    positions, places = [], []
    for slots in zip(*(shape.within(patch, layer) for patch in patches)):
        qubits, rows = slots[0].qubits, np.array([slot.row for slot in slots])
        positions.append((qubits, rows))
        places.append(shape.gate_angles[len(qubits) - 1][rows])
    all_places = np.hstack(places)
    # All patches share their angles in the same way, so it is read from the first.
    distinct, columns = np.unique(all_places[0], return_index=True)
    not_padding = distinct >= 0
    gates = []
    for (qubits, rows), gate_places in zip(positions, places):
        incidence = distinct[not_padding, None] == gate_places[0]
        used = np.flatnonzero(incidence.any(axis=1))
        gates.append(_Gate(qubits, rows, used, incidence[used].astype(np.float32)))
    return gates, all_places[:, columns[not_padding]]


def _joined(ansatz: Ansatz, layer: Sequence[_Gate]) -> list[tuple[tuple[int, ...], np.ndarray]]:
    """Return a layer as fewer, larger gates: their qubits, and their matrix in each patch."""
    joined: list[tuple[tuple[int, ...], np.ndarray]] = []
    for qubits, rows, *_ in layer:
        matrix = ansatz.gates[len(qubits) - 1][rows]
        if joined and len(joined[-1][0]) + len(qubits) <= _JOINED_QUBITS:
            earlier_qubits, earlier = joined.pop()
            product = earlier[:, :, None, :, None] * matrix[:, None, :, None, :]
            qubits = earlier_qubits + qubits
            matrix = product.reshape(len(rows), 2 ** len(qubits), -1)
        joined.append((qubits, matrix))
    return joined
