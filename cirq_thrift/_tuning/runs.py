"""Some layers of an ansatz on a batch of patches: their product, and its derivatives.

Arrays have the patches as their first axis. The rows of the states are gathered so that each gate
finds its qubits first, which makes it one matrix product.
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
"""Takes some of a run's angles, and blocks of shape (patches, angles, sectors, rows, columns)."""


class _Place(NamedTuple):
    """One gate of every patch.

    Attributes:
        rows: Its rows in the ansatz.
        angles: Those of its layer that turn it.
        shares: Shape (angles, generators): 1 where the angle multiplies the generator, else 0.
    """

    qubits: tuple[int, ...]
    rows: np.ndarray
    angles: np.ndarray
    shares: np.ndarray


class _Layer(NamedTuple):
    """Gates side by side, and those of the run's angles that turn them."""

    gates: list[_Place]
    angles: slice


@functools.cache
def leading(size: int, qubits: tuple[int, ...]) -> np.ndarray:
    """The basis states, ordered with these qubits as the most significant."""
    others = (qubit for qubit in range(size) if qubit not in qubits)
    return np.arange(2**size).reshape([2] * size).transpose(*qubits, *others).ravel()


@functools.cache
def _reordering(size: int, before: tuple[int, ...], after: tuple[int, ...]) -> np.ndarray:
    return np.argsort(leading(size, before))[leading(size, after)]


def pattern(shape: Shape, qubits: Sequence[int]) -> tuple[object, ...]:
    """Where the gates and the angles of a patch lie; equal for those that can be one batch."""
    return tuple(
        (own, (shape.gate_angles[len(own) - 1][row] >= 0).tobytes())
        for layer in range(len(shape.rows))
        for own, row in shape.within(qubits, layer)
    )


class Run:
    """The head, the body or the tail, on patches of one `pattern`.

    Attributes:
        layers: The gates of each layer.
        angles: Shape (patches, angles): their places in the vector of all angles.
    """

    def __init__(
        self, shape: Shape, patches: Sequence[Sequence[int]], layers: range, sectors: Sectors
    ) -> None:
        self._sectors, self._size, self._count = sectors, len(patches[0]), len(patches)
        self.layers: list[_Layer] = []
        angles, done = [np.zeros((len(patches), 0), dtype=int)], 0
        for layer in layers:
            gates = []
            for slots in zip(*(shape.within(qubits, layer) for qubits in patches)):
                qubits, rows = slots[0].qubits, np.array([slot.row for slot in slots])
                gates.append((qubits, rows, shape.gate_angles[len(qubits) - 1][rows]))
            every = np.hstack([own for _, _, own in gates])
            # The patches share their angles in the same way, so the first speaks for all.
            names, first = np.unique(every[0], return_index=True)
            angles.append(every[:, first[names >= 0]])
            places = []
            for qubits, rows, own in gates:
                shares = names[names >= 0, None] == own[0]
                used = np.flatnonzero(shares.any(axis=1))
                places.append(_Place(qubits, rows, used, shares[used].astype(np.float32)))
            self.layers.append(_Layer(places, slice(done, done := done + angles[-1].shape[1])))
        self.angles = np.hstack(angles)

    def blocks(self, ansatz: Ansatz, precision: type) -> SectorMatrices:
        """The product of the gates, sector by sector."""
        states: np.ndarray = np.tile(self._sectors.seed().astype(precision), (self._count, 1, 1))
        order: tuple[int, ...] = ()
        for layer in self.layers:
            for qubits, matrix in _in_fours(ansatz, layer.gates):
                gathered = self._gathered(states, order, qubits)
                states, order = (matrix.astype(precision) @ gathered).reshape(states.shape), qubits
        return self._blocks(states.take(_reordering(self._size, order, ()), axis=1))

    def derivatives(
        self,
        ansatz: Ansatz,
        start: Sequence[np.ndarray],
        pull: SectorMatrices,
        stride: int,
        write: Writer,
    ) -> np.ndarray:
        """For each generator P, the overlap of A^dagger P A with `pull`; its entries go to `write`.

        With a `stride` those are some columns, and then the diagonal. A begins as `start`. Single
        precision is enough, since it only bends the step.
        """
        gradient: np.ndarray = np.zeros(self.angles.shape)
        count, single = self._count, np.complex64
        states, pulled = self._columns(start), self._columns([a @ k for a, k in zip(start, pull)])
        order: tuple[int, ...] = ()
        for gates, span in self.layers:
            if span.start == gradient.shape[-1]:
                break
            natural = states.take(_reordering(self._size, order, ()), axis=1)
            sample = natural[:, :, ::stride]
            images = np.zeros((count, span.stop - span.start, *sample.shape[1:]), single)
            means = np.zeros((*images.shape[:2], self._sectors.labels.max() + 1, natural.shape[2]))
            for qubits, rows, angles, shares in gates:
                left, right = (self._gathered(own, order, qubits) for own in (states, pulled))
                if len(angles):
                    generators = ansatz.gate_generators[len(qubits) - 1][rows].astype(single)
                    turns = np.einsum("ag,bgij->baij", shares, generators)
                    overlaps = np.einsum("bkij,bji->bk", turns, left @ dagger(right))
                    gradient[:, span.start + angles] += overlaps.real
                    turned = turns.reshape(count, -1, turns.shape[-1]) @ self._gathered(
                        sample, (), qubits
                    )
                    turned = turned.reshape(count, len(angles), *sample.shape[1:])
                    images[:, angles] += turned.take(_reordering(self._size, qubits, ()), axis=2)
                    if stride > 1:
                        means[:, angles] += self._diagonals(turns, left, qubits)
                gate, order = ansatz.gates[len(qubits) - 1][rows].astype(single), qubits
                states, pulled = ((gate @ own).reshape(states.shape) for own in (left, right))
            if images.size:
                write(span, self._pulled_back(natural, images, means, stride))
        return gradient

    def _pulled_back(
        self, states: np.ndarray, images: np.ndarray, means: np.ndarray, stride: int
    ) -> SectorMatrices:
        """A^dagger times the columns of P A and, with a stride, the diagonal beside them."""
        sectors, found = self._sectors, []
        for stack, block in zip(sectors.stacks, self._blocks(states)):
            columns = images[..., : len(stack[0, ::stride])].take(stack, axis=2)
            found.append(dagger(block)[:, None] @ columns)
            if stride > 1:
                diagonal = means[:, :, sectors.labels[stack[:, 0]], : stack.shape[1], None]
                found[-1] = np.concatenate([found[-1], diagonal], axis=-1, dtype=images.dtype)
        return found

    def _diagonals(
        self, turns: np.ndarray, states: np.ndarray, qubits: tuple[int, ...]
    ) -> np.ndarray:
        """The diagonal of each A^dagger P A by sector, from `states` gathered for the qubits."""
        sectors = self._sectors
        labels = sectors.labels[leading(self._size, qubits)].reshape(states.shape[1], -1)
        members = (labels[:, None] == np.arange(labels.max() + 1)[:, None]).astype(np.float32)
        states = states.reshape(self._count, *labels.shape, -1)
        rows, columns = np.nonzero(np.triu(np.abs(turns).max(axis=(0, 1)) > 1e-6))
        sums = [
            (members[a] @ (states[:, a].conj() * states[:, b]).view(np.float32)).view(states.dtype)
            for a, b in zip(rows, columns)
        ]
        weights = turns[:, :, rows, columns] * np.where(rows == columns, 1, 2).astype(np.float32)
        return np.einsum("bke,ebsj->bksj", weights, sums).real

    def _gathered(
        self, states: np.ndarray, order: tuple[int, ...], qubits: tuple[int, ...]
    ) -> np.ndarray:
        moved = states.take(_reordering(self._size, order, qubits), axis=1)
        return moved.reshape(self._count, 2 ** len(qubits), -1)

    def _blocks(self, states: np.ndarray) -> SectorMatrices:
        return [np.ascontiguousarray(states[:, s, : s.shape[1]]) for s in self._sectors.stacks]

    def _columns(self, blocks: Sequence[np.ndarray]) -> np.ndarray:
        sectors = self._sectors
        states = np.zeros((self._count, len(sectors.labels), sectors.width), dtype=np.complex64)
        for stack, block in zip(sectors.stacks, blocks):
            states[:, stack, : stack.shape[1]] = block
        return states


def _in_fours(ansatz: Ansatz, layer: Sequence[_Place]) -> list[tuple[tuple[int, ...], np.ndarray]]:
    """The gates of a layer, joined into gates on up to four qubits."""
    joined: list[tuple[tuple[int, ...], np.ndarray]] = []
    for qubits, rows, *_ in layer:
        matrix = ansatz.gates[len(qubits) - 1][rows]
        if joined and len(joined[-1][0]) + len(qubits) <= 4:
            earlier, other = joined.pop()
            product = other[:, :, None, :, None] * matrix[:, None, :, None, :]
            qubits = earlier + qubits
            matrix = product.reshape(len(rows), 2 ** len(qubits), -1)
        joined.append((qubits, matrix))
    return joined
