"""A matrix product state of a chain or a ladder.

The qubits are grouped into a row of *cells*, by their distance from one end, so that every coupling
lies within two neighbouring cells. Each cell has one tensor, and bond k joins cells k and k + 1.
For a ladder:

    0 - 2 - 4        cells    (0 1) --- (2 3) --- (4 5)
    |   |   |        bonds           0         1
    1 - 3 - 5

A *bond gate* is a unitary on the two cells of a bond. Applying one is an update of the TEBD
algorithm (Vidal, quant-ph/0310089). A gate between distant cells, as in some
preparations, is surrounded by swaps that bring its qubits together.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

import networkx as nx
import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.layers import SWAP, Gate, dagger
from cirq_thrift._simulation.interface import OutOfReach
from cirq_thrift._simulation.tensor_networks import bond_update
from cirq_thrift._simulation.vectors.gates import apply_gates

BondGate = tuple[int, np.ndarray, int]
"""A bond, which joins the cell of that number and the next; a matrix on the two; and the number of
gates that were multiplied into it."""
_Words = tuple[tuple[int, str], ...]
"""A string as the cells that it acts on, each with its letters."""

_WIDEST_CELL = 4
"""The most qubits in a cell. A bond gate is then a matrix of at most 256 by 256."""
ROUNDING = 1e-13
"""A smaller entry of a gate is taken to be zero, so that rounding breaks no symmetry."""
_UNCORRELATED = 1e-9
"""Below this, the rest of a string is taken to be independent of its beginning."""


class Cells:
    """The row of cells for `size` qubits that are coupled in the given groups.

    Attributes:
        members: The qubits of each cell, ascending.
        cell_of: The cell of each qubit.
        width: The most qubits in a cell.
    """

    def __init__(self, size: int, couplings: Iterable[Sequence[int]]) -> None:
        graph = nx.empty_graph(size)
        for coupling in set(map(tuple, couplings)):
            if len(coupling) > 2 * _WIDEST_CELL:
                raise OutOfReach("a term is too wide for a matrix product state")
            graph.add_edges_from(itertools.combinations(coupling, 2))
        self.members: list[list[int]] = []
        for component in sorted(nx.connected_components(graph), key=min):
            end = min(component)
            for _ in range(2):  # Going to the farthest qubit twice finds an end of the system.
                end = min(list(nx.bfs_layers(graph, end))[-1], key=graph.degree)
            # Starting from a pair as well gives a ladder its rungs, and a ring one cell less.
            starts = [[end], *([end, other] for other in sorted(graph[end]))]
            rows = (list(map(sorted, nx.bfs_layers(graph, start))) for start in starts)
            self.members += min(rows, key=lambda row: (max(map(len, row)), len(row)))
        self.width = max(map(len, self.members))
        if self.width > _WIDEST_CELL or len(self.members) < 2:
            raise OutOfReach(
                f"a matrix product state needs a chain or a ladder at most {_WIDEST_CELL} qubits "
                f"across, not {self.width}"
            )
        self.cell_of = {qubit: k for k, cell in enumerate(self.members) for qubit in cell}

    def qubits(self, bond: int) -> list[int]:
        """Return the qubits of the bond's two cells, in the order that its matrices use."""
        return self.members[bond] + self.members[bond + 1]

    def bonds(self, qubits: Sequence[int]) -> range:
        """Return the one or two bonds whose cells hold all these qubits."""
        cells = [self.cell_of[qubit] for qubit in qubits]
        return range(max(0, max(cells) - 1), min(min(cells) + 1, len(self.members) - 1))

    def between_neighbours(self, gates: Iterable[Gate]) -> Iterator[Gate]:
        """Yield the gates, with swaps around each that joins distant cells."""
        for qubits, matrix in gates:
            if self.bonds(qubits):
                yield qubits, matrix
                continue
            if len(qubits) > 2:
                raise OutOfReach("a gate on three or more qubits joins distant cells")
            start, end = (self.cell_of[qubit] for qubit in qubits)
            passed = range(start, end, 1 if start < end else -1)[1:]
            path = [qubits[0], *(self.members[cell][0] for cell in passed)]
            swaps: list[Gate] = [(pair, SWAP) for pair in itertools.pairwise(path)]
            yield from (*swaps, ((path[-1], qubits[1]), matrix), *reversed(swaps))

    def bond_gates(self, gates: Iterable[Gate]) -> Iterator[BondGate]:
        """Yield the gates as bond gates, multiplying those that follow each other on one bond."""
        waiting: dict[int, BondGate] = {}
        for qubits, matrix in self.between_neighbours(gates):
            bond = max(self.bonds(qubits), key=waiting.__contains__)
            yield from (waiting.pop(b) for b in (bond - 1, bond + 1) if b in waiting)
            bond_qubits = self.qubits(bond)
            if bond in waiting or list(qubits) != bond_qubits:
                _, before, count = waiting.get(bond) or (bond, np.eye(2 ** len(bond_qubits)), 0)
                matrix = apply_gates([(tuple(map(bond_qubits.index, qubits)), matrix)], before)
                waiting[bond] = bond, matrix, count + 1
            else:
                waiting[bond] = bond, matrix, 1
        yield from waiting.values()


class MatrixProductState:
    """A state that starts as all zeros, and that gates change in place.

    Each gate drops Schmidt values of a total weight up to `cut` squared, and keeps at most
    `max_dimension` of them.

    Attributes:
        discarded: The sum of those weights so far, which is about the state's infidelity.
    """

    def __init__(self, cells: Cells, cut: float, max_dimension: int) -> None:
        self.cells, self.discarded, self._truncation = cells, 0.0, (cut**2, max_dimension)
        self._tensors = [
            np.eye(2 ** len(cell), 1, dtype=complex)[None, :, :, None] for cell in cells.members
        ]
        self._weights = [np.ones(1)] * len(self._tensors)

    @property
    def bytes(self) -> int:
        """The memory that the tensors take."""
        return sum(tensor.nbytes for tensor in self._tensors)

    def apply(self, bond: int, matrix: np.ndarray) -> float:
        """Apply a unitary to the two cells of a bond, and return the predicted seconds."""
        tensors, weights = self._tensors, self._weights
        gate = np.where(np.abs(matrix) < ROUNDING, 0j, matrix)
        tensors[bond], weights[bond + 1], tensors[bond + 1], lost, seconds = bond_update.updated(
            weights[bond], tensors[bond], tensors[bond + 1], gate, *self._truncation
        )
        self.discarded += lost
        return float(seconds)

    def means(self, strings: Sequence[pauli.String]) -> np.ndarray:
        """Return the mean of each Pauli string."""
        return read_means(self.cells, lambda k: self._tensors[k][:, :, 0], self._weights, strings)


def read_means(
    cells: Cells,
    tensor: Callable[[int], np.ndarray],
    weights: Sequence[np.ndarray],
    strings: Sequence[pauli.String],
) -> np.ndarray:
    """Return the mean of each Pauli string. `tensor` and `weights` are as for `_Reader`."""

    def spelled(string: pauli.String) -> _Words:
        touched = sorted({cells.cell_of[qubit] for qubit, _ in string})
        return tuple((cell, pauli.word(string, cells.members[cell])) for cell in touched)

    reader, spellings = _Reader(tensor, weights), list(map(spelled, strings))
    means = {spelling: reader.mean(spelling) for spelling in sorted(spellings)}
    return np.array([means[spelling] for spelling in spellings])


class _Reader:
    """Computes means of Pauli strings, by contracting the state from left to right.

    The latest partial contraction is kept. If strings are asked for in sorted order, each can
    continue from it where it begins like the one before.

    Args:
        tensor: Gives a cell's right-canonical tensor, of shape (left, physical, right).
        weights: The squared Schmidt values to the left of each cell.
    """

    def __init__(self, tensor: Callable[[int], np.ndarray], weights: Sequence[np.ndarray]) -> None:
        self._tensor, self._weights = tensor, weights
        self._known: dict[_Words, float] = {(): 1.0}
        self._latest: tuple[_Words, int, np.ndarray] = ((), 0, np.ones((1, 1)))

    def mean(self, words: _Words) -> float:
        """Return the mean of the Pauli string with these words."""
        if words not in self._known:
            self._known[words] = self._contracted(words)
        return self._known[words]

    def _contracted(self, words: _Words) -> float:
        """Return the mean of a string that is not yet known.

        `left` is the contraction of everything before `cell`, which includes the words `passed`.
        Once it is proportional to the Schmidt weights, the mean is a product of two means.
        """
        (passed, cell, left), letters = self._latest, dict(words)
        beginning = tuple(word for word in words[:-1] if word[0] < cell)
        can_continue = passed and passed == beginning and cell <= words[-1][0]
        if not can_continue:
            passed, cell, left = (), words[0][0], np.diag(self._weights[words[0][0]])
        while True:
            self._latest = passed, cell, left
            mean = left.trace().real
            if passed and np.abs(left - mean * np.diag(self._weights[cell])).sum() < _UNCORRELATED:
                return mean * self.mean(words[len(passed) :])
            tensor = self._tensor(cell)
            ket = (left @ tensor.reshape(len(tensor), -1)).reshape(tensor.shape)
            if cell in letters:
                ket, passed = pauli.matrix(letters[cell]) @ ket, words[: len(passed) + 1]
            if passed == words:
                return float(np.vdot(tensor, ket).real)
            right = tensor.shape[2]
            left = dagger(tensor.reshape(-1, right)) @ ket.reshape(-1, right)
            cell += 1
