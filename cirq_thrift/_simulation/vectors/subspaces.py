"""Sets of basis states that an evolution never leaves.

A basis state is an integer whose most significant bit is qubit 0. A `Subspace` is one such set, in
which one state evolves. `Sectors` divides all basis states into such sets, for a whole operator.
At half filling, 12 sites with spin have 853,776 states where 24 qubits have 16 million.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol

import networkx as nx
import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.fermions import hopping
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.initial_states import State, particles_in
from cirq_thrift._simulation.vectors.operator import flip_weights

MAX_MODES = 26
"""The table from a basis state to its row then takes 256 MiB."""
BYTES_PER_SEED_ENTRY = 160
"""Ten arrays of complex numbers the size of `Sectors.seed`."""
_MOST_SHARED_MODES = 18
"""Subspaces up to this size, as windows have them, are kept for reuse."""

Filling = tuple[tuple[tuple[int, ...], int], ...]
"""Groups of modes, each with the number of particles in it."""
SectorMatrices = list[np.ndarray]
"""An operator that keeps `Sectors`: for each of its `stacks`, an array (sectors, rows, columns)."""
Rows = np.ndarray | slice
"""Some rows of a vector."""


class Basis(Protocol):
    """Some basis states of `size` qubits, with the operations that apply a Pauli string."""

    size: int

    def __len__(self) -> int: ...

    def flipped(self, qubits: Sequence[int]) -> tuple[Rows, Rows]:
        """Return the rows that stay in the basis if these qubits are flipped, and their images."""

    def is_odd(self, qubits: Sequence[int], rows: Rows) -> np.ndarray:
        """Return for each of the rows whether an odd number of these qubits are one."""


def entries_of(string: pauli.String, basis: Basis, rows: Rows) -> np.ndarray:
    """Return the one entry that a string's matrix has in each of these rows."""
    count = sum(letter == "Y" for _, letter in string)
    phase = (1.0, -1j, -1.0, 1j)[count % 4]
    is_odd = basis.is_odd([qubit for qubit, letter in string if letter != "X"], rows)
    return np.where(is_odd, -phase, phase)


class Subspace:
    """Some basis states of `size` qubits. A vector has one row for each.

    Attributes:
        states: The basis states, ascending.
        rows: For every basis state of all 2^size, its row here; 0 for those outside.
    """

    def __init__(self, size: int, states: np.ndarray) -> None:
        self.size, self.states = size, states
        self.rows = np.zeros(2**size, dtype=np.int32)
        self.rows[states] = np.arange(len(states))

    def __len__(self) -> int:
        return len(self.states)

    def holds(self, states: np.ndarray) -> np.ndarray:
        """Return for each of these basis states whether it lies in the subspace."""
        return np.asarray(self.states[self.rows[states]] == states)

    def flipped(self, qubits: Sequence[int]) -> tuple[Rows, Rows]:
        """Return the rows that stay in the basis if these qubits are flipped, and their images."""
        if not qubits:
            return slice(None), slice(None)
        images = self.states ^ self._mask(qubits)
        rows = np.flatnonzero(self.holds(images))
        return rows, self.rows[images[rows]]

    def is_odd(self, qubits: Sequence[int], rows: Rows) -> np.ndarray:
        """Return for each of the rows whether an odd number of these qubits are one."""
        return np.asarray(np.bitwise_count(self.states[rows] & self._mask(qubits)) & 1)

    def vector(self, bits: Sequence[int]) -> np.ndarray:
        """Return the vector of one basis state."""
        return (self.states == int("".join(map(str, bits)), 2)).astype(complex)

    def _mask(self, qubits: Sequence[int]) -> int:
        return sum(1 << self.size - 1 - qubit for qubit in qubits)


class Sectors:
    """A division of all basis states into sectors.

    An operator that keeps them is read off from its action on only `width` vectors, the *seed*. The
    j-th of those is the sum of the j-th state of every sector. For two qubits whose number of ones
    is conserved:

        state   sector   seed     operator times seed
         00       0      1 0          a    0
         01       1      1 0          b00  b01
         10       1      0 1          b10  b11
         11       2      1 0          c    0

    Attributes:
        labels: The number of each basis state's sector.
        width: The size of the largest sector.
        stacks: For each size of sector, the basis states of those sectors, one sector to a row.
    """

    def __init__(self, labels: np.ndarray) -> None:
        self.labels = labels
        sizes, order = np.bincount(labels), np.argsort(labels, kind="stable")
        self.width = int(sizes.max())
        self.stacks = [
            order[sizes[labels[order]] == size].reshape(-1, size) for size in np.unique(sizes)
        ]

    @property
    def work(self) -> float:
        """The multiplications in one product of two operators."""
        return float(sum(len(stack) * stack.shape[1] ** 3 for stack in self.stacks))

    @property
    def entries(self) -> int:
        """The number of entries of an operator."""
        return sum(stack.size * stack.shape[1] for stack in self.stacks)

    def around(self, vector: np.ndarray) -> Subspace:
        """Return the union of the sectors in which a state has weight."""
        occupied = np.isin(self.labels, self.labels[np.abs(vector) > 1e-12])
        return Subspace(len(self.labels).bit_length() - 1, np.flatnonzero(occupied))

    def seed(self) -> np.ndarray:
        """Return the `width` vectors, as columns."""
        needed = BYTES_PER_SEED_ENTRY * len(self.labels) * self.width
        _checks.fits_in_memory("the exact engine", needed, "use engine='sampled'")
        return self.columns([np.eye(stack.shape[1]) for stack in self.stacks])

    def columns(self, matrices: Sequence[np.ndarray]) -> np.ndarray:
        """Return what the operator with these matrices makes of the seed."""
        columns = np.zeros((len(self.labels), self.width), dtype=matrices[0].dtype)
        for stack, matrix in zip(self.stacks, matrices):
            columns[stack, : stack.shape[1]] = matrix
        return columns

    def matrices(self, columns: np.ndarray) -> SectorMatrices:
        """Return the operator that has turned the seed into `columns`."""
        return [columns[stack, : stack.shape[1]] for stack in self.stacks]


def connected_states(size: int, operators: Iterable[Mapping[pauli.String, float]]) -> np.ndarray:
    """Return a label for each basis state, equal for those that the operators can join.

    This finds every symmetry that is diagonal in the basis.
    """
    states = np.arange(2**size)
    sources, targets = [states], [states]
    for terms in operators:
        for flipped, weights in flip_weights(size, terms).items():
            linked = np.broadcast_to(abs(weights) > 1e-13 * abs(weights).max(), [2] * size)
            sources.append(np.flatnonzero(linked))
            targets.append(sources[-1] ^ sum(1 << size - 1 - qubit for qubit in flipped))
    edges = np.concatenate(sources), np.concatenate(targets)
    graph = scipy.sparse.coo_array((np.ones(len(edges[0])), edges))
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1].astype(int)


def gate_sectors(hamiltonian: Hamiltonian) -> Sectors:
    """Return the sectors that every bond and every field keeps by itself, as tuned gates do."""
    pieces: dict[object, dict[pauli.String, float]] = {}
    for channel in range(hamiltonian.channels):
        for string, value in hamiltonian.channel(channel).items():
            pieces.setdefault((channel, pauli.support(string)), {})[string] = value
    return Sectors(connected_states(hamiltonian.num_qubits, pieces.values()))


def species(size: int, bare_terms: pauli.Terms) -> list[tuple[int, ...]]:
    """Return the groups of modes between which no particle hops."""
    graph = nx.Graph(hopping.hop_pairs(bare_terms))
    graph.add_nodes_from(range(size))
    return sorted(tuple(sorted(group)) for group in nx.connected_components(graph))


def filling_of(state: State, size: int, bare_terms: pauli.Terms) -> Filling | None:
    """Return the particle numbers that the terms conserve; None unless they are definite."""
    filling = []
    for modes in species(size, bare_terms):
        if (count := particles_in(state, modes)) is None:
            return None
        filling.append((modes, count))
    return tuple(filling)


def dimension(filling: Filling) -> int:
    """Return the number of basis states with this filling."""
    return math.prod(math.comb(len(modes), count) for modes, count in filling)


def everything(size: int) -> Subspace:
    """Return the subspace of all basis states."""
    return Subspace(size, np.arange(2**size))


def with_filling(size: int, filling: Filling) -> Subspace:
    """Return the subspace of the basis states with this filling."""
    if size <= _MOST_SHARED_MODES:
        return _shared(size, filling)
    return _filled(size, filling)


def sums_of_bits(groups: Iterable[tuple[Sequence[int], int]]) -> np.ndarray:
    """Return, ascending, every sum that takes so many different bits from each group."""
    sums = np.zeros(1, dtype=np.int64)
    for bits, count in groups:
        of_group = np.fromiter(map(sum, itertools.combinations(bits, count)), np.int64)
        sums = (sums[:, None] + of_group).ravel()
    return np.sort(sums)


def _filled(size: int, filling: Filling) -> Subspace:
    groups = (([1 << size - 1 - mode for mode in modes], count) for modes, count in filling)
    return Subspace(size, sums_of_bits(groups))


_shared = functools.lru_cache(maxsize=8)(_filled)
