"""Errors of local observables at any size, from a window around each.

What happens far from an observable reaches it late and weakly (Lieb and Robinson, 1972). So both
the exact evolution and the method are run on the terms within a window, from the initial state
there, and their difference is read near its middle. Once the light cone has outgrown the window the
values are no longer those of the whole system, but their differences keep about the right size.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence

import networkx as nx
import numpy as np

from cirq_thrift._accuracy.one_state import StateEngine
from cirq_thrift._accuracy.windows import cover, window_sums
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._hamiltonians.states.determinants import Determinant
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._runtime import in_threads
from cirq_thrift._simulation.interface import OutOfReach, Workload
from cirq_thrift._simulation.vectors.expectations import state_vector
from cirq_thrift._simulation.vectors.simulator import vector_simulator

_MIDDLE = 0.75
"""A window reads the strings that lie at least this share as deep in it as in their own."""
_SURVEYS, _WORST_WINDOWS = 16, 6
"""With disorder or a domain wall the largest errors lie in a few places. So many rough figures
look at every window, and later ones at those that were worst."""
_SATURATED = 0.3
"""An error this large says little of where smaller ones will lie."""


@dataclasses.dataclass
class _Window:
    """Qubits, their engine, and for each place where it recurs, the numbers of its strings."""

    qubits: tuple[int, ...]
    engine: StateEngine
    columns: list[list[int]]


class LightCones:
    """Windows of at most `qubits` qubits that hold every string; identical ones count once."""

    def __init__(
        self,
        partition: Partition,
        time: float,
        state: State,
        strings: Sequence[pauli.String],
        qubits: int,
    ) -> None:
        self.qubits, self._count = qubits, len(strings)
        found: dict[object, _Window] = {}
        for members, columns in _cover(partition, strings, qubits):
            piece, index = partition.restricted(members), {q: k for k, q in enumerate(members)}
            inside = tuple(
                tuple((index[q], p) for q, p in strings[k] if q in index) for k in columns
            )
            own = _restricted(state, members)
            named = own if isinstance(own, tuple) else members
            key = (piece.hamiltonian, tuple(map(tuple, piece.parts)), named, inside)
            if key not in found:
                workload = Workload(piece.qubit_hamiltonian, own, "modes")
                if not piece.bare_hops:
                    whole_order = partition.qubit_hamiltonian.mode_order
                    start = state_vector(own, [index[q] for q in whole_order if q in index])
                    workload = Workload(piece.qubit_hamiltonian, start, "qubits")
                engine = StateEngine([vector_simulator(workload)], time, inside)
                found[key] = _Window(members, engine, [])
            found[key].columns.append(columns)
        self._windows = list(found.values())
        self._surveys: list[np.ndarray] = []
        self.example = self._windows[0].qubits

    def deviations(self, build: window_sums.Build) -> np.ndarray:
        """The signed error of each string."""
        return self._deviations(build, self._windows)

    def rough(self, build: window_sums.Build) -> np.ndarray:
        """As `deviations` at first, and then zero outside the windows with the largest errors."""
        if len(self._surveys) == _SURVEYS:
            worst = np.argsort(-np.sum(self._surveys, axis=0), kind="stable")[:_WORST_WINDOWS]
            return self._deviations(build, [self._windows[k] for k in worst])
        found = self.deviations(build)
        sizes = np.array([np.abs(found[window.columns]).max() for window in self._windows])
        if 0 < sizes.max() < _SATURATED:
            self._surveys.append((sizes / sizes.max()) ** 2)
        return found

    def _deviations(self, build: window_sums.Build, chosen: list[_Window]) -> np.ndarray:
        jobs = [functools.partial(w.engine.deviations, build(w.qubits)) for w in chosen]
        total = np.zeros(self._count)
        for window, own in zip(chosen, in_threads(jobs, wanted=self.qubits > 12)):
            total[window.columns] = own.values
        return total


def window_sizes(partition: Partition) -> tuple[int, int]:
    """For a rough figure and for the final one. Routed fermions keep their number, so more fit."""
    if partition.bare_hops:
        return 12, 18 if partition.paired_sites else 16
    return 10, 16


def _restricted(state: State, members: Sequence[int]) -> State:
    """Part of a determinant is mixed, so its most occupied orbitals stand in for it."""
    if isinstance(state, tuple):
        return tuple(state[qubit] for qubit in members)
    weights, orbitals = np.linalg.eigh(state.density[np.ix_(members, members)])
    kept = orbitals[:, weights > 0.5]
    return Determinant(kept @ kept.conj().T)


def _cover(
    partition: Partition, strings: Sequence[pauli.String], qubits: int
) -> list[tuple[tuple[int, ...], list[int]]]:
    """Few windows, as their qubits and the numbers of the strings that each reads."""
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

    needed = {support: _MIDDLE * depth(support, own) for support, own in around.items()}
    reads = {w: {s for s in around if s <= w and depth(s, w) >= needed[s]} for w in depths}
    found, left = [], set(around)
    for support in sorted(around, key=sorted):
        if support in left:
            best = max(
                (w for w in reads if support in reads[w]), key=lambda w: len(reads[w] & left)
            )
            members = tuple(sorted(qubit for site in best for qubit in sites[site]))
            found.append(
                (members, [k for k, s in enumerate(supports) if s in reads[best] and s in left])
            )
            left -= reads[best]
    return found


def _depths(graph: nx.Graph, window: frozenset[int]) -> dict[int, float]:
    """How many couplings lie between each site of the window and the rest of the system."""
    border = nx.node_boundary(graph, window)
    layers = nx.bfs_layers(graph.subgraph(window | border), border)
    found = {site: distance for distance, layer in enumerate(layers) for site in layer}
    return {site: found.get(site, math.inf) for site in window}


def _acted_on(string: pauli.String, fermionic: bool) -> set[int]:
    """For fermions, the modes under a Jordan-Wigner string do not count, unless its Z is absent."""
    flips = [qubit for qubit, letter in string if letter != "Z"]
    acted = {qubit for qubit, _ in string}
    if not fermionic:
        return acted
    ends = [-1] * (len(flips) % 2) + flips
    return acted ^ {q for a, b in zip(ends[::2], ends[1::2]) for q in range(a + 1, b)}
