"""States of fermions with fixed particle numbers, and fermionic schedules applied to them.

A basis state is an integer whose most significant bit is mode 0. Signs are those of OpenFermion's
order. At half filling, 12 sites with spin have 853,776 such states where 24 qubits have 16 million.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import networkx as nx
import numpy as np
import scipy.sparse

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.fermions import hopping
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._hamiltonians.states.initial_states import State, particles_in
from cirq_thrift._jit import compiled
from cirq_thrift._schedule.layers import Layer
from cirq_thrift._schedule.schedule import Schedule

MAX_MODES = 26
"""The table from a basis state to its row then takes 256 MiB."""
_ROUNDING = 1e-15
"""A gate that moves less is diagonal, and may join modes between which nothing hops."""
Filling = tuple[tuple[tuple[int, ...], int], ...]
"""Groups of modes, each with the number of particles in it."""


def species(size: int, bare_terms: pauli.Terms) -> list[tuple[int, ...]]:
    """The groups of modes between which no particle hops."""
    graph = nx.Graph(hopping.hop_pairs(bare_terms))
    graph.add_nodes_from(range(size))
    return sorted(tuple(sorted(group)) for group in nx.connected_components(graph))


def filling_of(state: State, size: int, bare_terms: pauli.Terms) -> Filling | None:
    """The particle numbers that these terms conserve; None unless the state has definite ones."""
    filling = []
    for modes in species(size, bare_terms):
        if (count := particles_in(state, modes)) is None:
            return None
        filling.append((modes, count))
    return tuple(filling)


def dimension(filling: Filling) -> int:
    """The number of basis states."""
    return math.prod(math.comb(len(modes), count) for modes, count in filling)


class FockSpace:
    """The basis states of `size` modes with one filling, or with None all of them."""

    def __init__(self, size: int, filling: Filling | None = None) -> None:
        self.size, self.states = size, np.zeros(1, dtype=np.int64)
        for modes, count in filling or ():
            bits = [1 << size - 1 - mode for mode in modes]
            own = np.fromiter(map(sum, itertools.combinations(bits, count)), np.int64)
            self.states = (self.states[:, None] + own).ravel()
        self.states = np.arange(2**size) if filling is None else np.sort(self.states)
        self.rows = np.zeros(2**size, dtype=np.int32)
        self.rows[self.states] = np.arange(len(self.states))

    def __len__(self) -> int:
        return len(self.states)

    def masks(self, string: pauli.String) -> pauli.Mask:
        """The bits of a basis state that the string flips, and those that give it a sign."""
        return pauli.to_mask(tuple((self.size - 1 - qubit, letter) for qubit, letter in string))

    def vector(self, bits: Sequence[int]) -> np.ndarray:
        """The vector of one basis state."""
        return (self.states == int("".join(map(str, bits)), 2)).astype(complex)

    def apply(self, layers: Iterable[Layer], columns: np.ndarray, repeats: int = 1) -> np.ndarray:
        """Layers of gates on modes, applied to each column."""
        columns = np.array(columns, dtype=complex, order="C")
        gates = [gate for layer in layers for gate in _gates(layer)]
        if gates and repeats:
            pairs, entries = map(np.concatenate, zip(*gates))
            _apply(self.states, self.rows, 1 << self.size - 1 - pairs, entries, columns, repeats)
        return columns

    def run(self, schedule: Schedule, columns: np.ndarray) -> np.ndarray:
        """A fermionic schedule applied to each column, without its global phase."""
        columns = self.apply(schedule.head, columns)
        if schedule.repeats * columns.shape[1] > len(self):
            body = self.apply(schedule.body, np.eye(len(self)))
            columns = np.linalg.matrix_power(body, schedule.repeats) @ columns
        else:
            columns = self.apply(schedule.body, columns, schedule.repeats)
        return self.apply(schedule.tail, columns)


@functools.lru_cache(maxsize=256)
def _gates(layer: Layer) -> list[tuple[np.ndarray, np.ndarray]]:
    """Pairs of modes, and the six entries of their gates; a lone mode is paired with itself."""
    entries = layer.gates[:, [0, 1, 1, 2, 2, 3], [0, 1, 2, 1, 2, 3]]
    entries[np.abs(entries) < _ROUNDING] = 0
    lone, _, turns = layer.turns
    phases = turns[:, [0, 0, 0, 1, 1, 1], [0, 0, 1, 0, 1, 1]]
    return [(layer.pairs, entries), (np.column_stack([lone, lone]), phases)]


@compiled
def _apply(
    states: np.ndarray,
    rows: np.ndarray,
    masks: np.ndarray,
    entries: np.ndarray,
    columns: np.ndarray,
    repeats: int,
) -> None:
    for turn in range(repeats * len(masks)):
        first, second = masks[turn % len(masks)]
        empty, stay, enter, leave, remain, full = entries[turn % len(masks)]
        both, between = first | second, first - 2 * second
        mixes = enter != 0
        for row in range(len(states)):
            held = states[row] & both
            if held in (0, both) or not mixes:
                phase = (
                    full if held == both else stay if held == second else remain if held else empty
                )
                for k in range(columns.shape[1]):
                    columns[row, k] *= phase
            elif held == second:
                parity = states[row] & between
                for shift in (16, 8, 4, 2, 1):
                    parity ^= parity >> shift
                sign, other = 1 - 2 * (parity & 1), rows[states[row] ^ both]
                for k in range(columns.shape[1]):
                    here, there = columns[row, k], columns[other, k]
                    columns[row, k] = stay * here + sign * enter * there
                    columns[other, k] = sign * leave * here + remain * there


def space_of(state: State, partition: Partition) -> FockSpace:
    """The smallest space in which a fermionic partition evolves the state."""
    size = partition.hamiltonian.num_qubits
    return shared_space(size, filling_of(state, size, partition.hamiltonian.terms))


shared_space = functools.lru_cache(maxsize=8)(FockSpace)
"""For windows, which have few sizes and fillings."""


class SectorOperator:
    """Pauli terms that conserve a filling, as a sparse matrix with the methods of `Operator`."""

    def __init__(self, space: FockSpace, terms: Mapping[pauli.String, float]) -> None:
        groups: dict[int, list[tuple[int, complex]]] = defaultdict(list)
        for string in filter(None, terms):
            flips, signs = space.masks(string)
            groups[flips].append((signs, terms[string] * (-1j) ** (flips & signs).bit_count()))
        _checks.fits_in_memory("the Hamiltonian", 50 * len(space) * len(groups), "use fewer modes")
        self.real = not any(weight.imag for group in groups.values() for _, weight in group)
        self.size, self.passes = space.size, max(1, len(groups))
        self.dtype = np.dtype(float if self.real else complex)
        entries = [(np.zeros(0), np.zeros(0, dtype=int), np.zeros(0, dtype=int))]
        for flips, group in groups.items():
            targets = space.rows[space.states ^ flips]
            own = np.flatnonzero(space.states[targets] == space.states ^ flips)
            odd = [np.bitwise_count(space.states[own] & signs) & 1 for signs, _ in group]
            weights = np.array([w.real if self.real else w for _, w in group])
            entries.append((weights.sum() - 2 * (weights @ odd), own, targets[own]))
        values, rows, columns = map(np.concatenate, zip(*entries))
        self._matrix = scipy.sparse.csr_array((values, (rows, columns)), (len(space), len(space)))
        self.high = float(abs(self._matrix).sum(axis=1).max())
        self.low = -self.high

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        """H applied to each row."""
        return np.asarray((self._matrix @ rows.T).T)

    def add_to(self, total: np.ndarray, rows: np.ndarray, scratch: np.ndarray) -> None:
        """total += H rows."""
        total += self(rows)
