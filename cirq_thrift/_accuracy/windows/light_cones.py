"""Errors of local observables at any size, from a window around each.

What happens far from an observable reaches it late and weakly (Lieb and Robinson, 1972). So both
the exact evolution and the method are run on the terms within a window, from the initial state
there, and their difference is read near its middle:

    time t                  O                 the observable
                          .   .
                        .       .             its light cone
    time 0    o   o [ o   o   o   o ] o   o   the window

Once the light cone has outgrown the window, the means are no longer those of the whole system, but
their differences keep about the right size.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Hashable, Sequence

import networkx as nx
import numpy as np

from cirq_thrift._accuracy.one_state import StateEngine
from cirq_thrift._accuracy.windows import cover, window_sums
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._hamiltonians.states.determinants import Determinant
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._hamiltonians.states.prepared import Prepared
from cirq_thrift._runtime import in_threads
from cirq_thrift._simulation.interface import OutOfReach, Workload
from cirq_thrift._simulation.vectors.expectations import state_vector
from cirq_thrift._simulation.vectors.simulator import vector_simulator

_LEAST_DEPTH_SHARE = 0.75
"""A window reads a string that lies at least this share as deep in it as in one grown around it."""
_SURVEYS = 16
"""The first so many rough errors look at every window, to find where the largest errors lie."""
_WORST_WINDOWS = 6
"""Later rough errors look only at so many of the worst windows. With disorder or a domain wall,
the largest errors lie in a few places."""
_THREADED_ABOVE_QUBITS = 12
"""Windows up to this size are too quick to gain from threads."""
_SATURATED = 0.3
"""An error this large says little of where smaller ones will lie."""


@dataclasses.dataclass
class _Window:
    """A window, which may recur identically at several places of the system.

    Attributes:
        qubits: Its qubits at the first of those places.
        engine: Gives the errors of the strings that it reads.
        columns: For each place, the numbers of those strings among all strings.
    """

    qubits: tuple[int, ...]
    engine: StateEngine
    columns: list[list[int]]


class LightCones:
    """Estimates the errors of Pauli strings' means, from windows of at most `qubits` qubits.

    Identical windows are simulated only once.

    Attributes:
        example: The qubits of one window.
    """

    def __init__(
        self,
        partition: Partition,
        time: float,
        state: State,
        strings: Sequence[pauli.String],
        qubits: int,
    ) -> None:
        self.qubits, self._count = qubits, len(strings)
        distinct: dict[object, _Window] = {}
        for members, columns in _cover(partition, strings, qubits):
            piece, index = partition.restricted(members), {q: k for k, q in enumerate(members)}
            inside = tuple(
                tuple((index[q], p) for q, p in strings[k] if q in index) for k in columns
            )
            local_state = _restricted(state, members)
            state_key = members if isinstance(local_state, Determinant) else _key(local_state)
            key = (piece.hamiltonian, tuple(map(tuple, piece.parts)), state_key, inside)
            if key not in distinct:
                workload = Workload(piece.qubit_hamiltonian, local_state, "modes")
                if not piece.bare_hops:
                    whole_order = partition.qubit_hamiltonian.mode_order
                    start = state_vector(local_state, [index[q] for q in whole_order if q in index])
                    workload = Workload(piece.qubit_hamiltonian, start, "qubits")
                engine = StateEngine([vector_simulator(workload)], time, inside)
                distinct[key] = _Window(members, engine, [])
            distinct[key].columns.append(columns)
        self._windows = list(distinct.values())
        self._surveys: list[np.ndarray] = []
        self.example = self._windows[0].qubits

    def deviations(self, build: window_sums.Build) -> np.ndarray:
        """Return the signed error of each string's mean."""
        return self._deviations(build, self._windows)

    def rough(self, build: window_sums.Build) -> np.ndarray:
        """Return the signed errors, and after the first surveys only those of the worst windows.

        The strings of all other windows then get zero.
        """
        if len(self._surveys) == _SURVEYS:
            worst = np.argsort(-np.sum(self._surveys, axis=0), kind="stable")[:_WORST_WINDOWS]
            return self._deviations(build, [self._windows[k] for k in worst])
        deviations = self.deviations(build)
        sizes = np.array([np.abs(deviations[window.columns]).max() for window in self._windows])
        if 0 < sizes.max() < _SATURATED:
            self._surveys.append((sizes / sizes.max()) ** 2)
        return deviations

    def _deviations(self, build: window_sums.Build, chosen: list[_Window]) -> np.ndarray:
        jobs = [functools.partial(w.engine.deviations, build(w.qubits)) for w in chosen]
        total = np.zeros(self._count)
        for window, deviations in zip(
            chosen, in_threads(jobs, wanted=self.qubits > _THREADED_ABOVE_QUBITS)
        ):
            total[window.columns] = deviations.values
        return total


def window_sizes(partition: Partition) -> tuple[int, int]:
    """Return the qubits of a window for a rough error, and for the final one.

    Routed fermions keep their number of particles, so their windows can be larger.
    """
    if not partition.bare_hops:
        return 10, 16
    return (12, 18) if partition.paired_sites else (12, 16)


def _restricted(state: State, members: Sequence[int]) -> State:
    """Return the initial state on the qubits `members` alone.

    A piece of a determinant is a mixed state, so its orbitals that are more than half occupied
    stand in for it. Of a circuit, the gates that leave the window are dropped.
    """
    if isinstance(state, tuple):
        return tuple(state[qubit] for qubit in members)
    if isinstance(state, Prepared):
        return state.within(members)
    weights, orbitals = np.linalg.eigh(state.density[np.ix_(members, members)])
    kept = orbitals[:, weights > 0.5]
    return Determinant(kept @ kept.conj().T)


def _key(state: tuple[int, ...] | Prepared) -> Hashable:
    """Return what is equal for equal bits, or for equal gates."""
    if isinstance(state, tuple):
        return state
    return tuple((qubits, matrix.tobytes()) for qubits, matrix in state.gates)


def _cover(
    partition: Partition, strings: Sequence[pauli.String], qubits: int
) -> list[tuple[tuple[int, ...], list[int]]]:
    """Return few windows that read all strings, as their qubits and the numbers of their strings.

    A window is grown around each string. Then, for each string that is still unread, the window is
    taken that reads it and the most other unread strings.
    """
    sites, _, neighbours = cover.site_graph(partition)
    site_of = {qubit: site for site, members in enumerate(sites) for qubit in members}
    width, graph = qubits // len(sites[0]), nx.Graph(neighbours)
    supports = [
        frozenset(site_of[q] for q in _acted_on(string, partition.bare_hops)) for string in strings
    ]
    if max(map(len, supports)) > width // 2:
        raise OutOfReach("an observable is not local enough for windows")
    graph.add_nodes_from(range(len(sites)))
    around = {support: frozenset(cover.grown(support, neighbours, width)) for support in supports}
    depths = {window: _depths(graph, window) for window in around.values()}

    def depth(support: frozenset[int], window: frozenset[int]) -> float:
        return min(depths[window].get(site, 0) for site in support)

    needed = {
        support: _LEAST_DEPTH_SHARE * depth(support, window) for support, window in around.items()
    }
    reads = {w: {s for s in around if s <= w and depth(s, w) >= needed[s]} for w in depths}
    windows, left = [], set(around)
    for support in sorted(around, key=sorted):
        if support in left:
            best = max(
                (w for w in reads if support in reads[w]), key=lambda w: len(reads[w] & left)
            )
            members = tuple(sorted(qubit for site in best for qubit in sites[site]))
            columns = [k for k, s in enumerate(supports) if s in reads[best] and s in left]
            windows.append((members, columns))
            left -= reads[best]
    return windows


def _depths(graph: nx.Graph, window: frozenset[int]) -> dict[int, float]:
    """Return how many couplings lie between each site of the window and the rest of the system."""
    border = nx.node_boundary(graph, window)
    shells = nx.bfs_layers(graph.subgraph(window | border), border)
    distances = {site: distance for distance, shell in enumerate(shells) for site in shell}
    return {site: distances.get(site, math.inf) for site in window}


def _acted_on(string: pauli.String, fermionic: bool) -> set[int]:
    """Return the qubits, or the fermionic modes, on which a Pauli string acts.

    For fermions, a Z that belongs to a Jordan-Wigner string does not count. A mode under a
    Jordan-Wigner string that lacks its Z does.
    """
    flips = [qubit for qubit, letter in string if letter != "Z"]
    acted = {qubit for qubit, _ in string}
    if not fermionic:
        return acted
    ends = [-1, *flips] if len(flips) % 2 else flips
    return acted ^ {q for a, b in zip(ends[::2], ends[1::2]) for q in range(a + 1, b)}
