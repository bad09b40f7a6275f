"""Errors of local observables at any size, from a window around each.

What happens far from an observable reaches it late and weakly (Lieb and Robinson, 1972). So both
the exact evolution and the method are run on the terms within a window, from the initial state
there, and their difference is read near its middle:

    time t                  O                 the observable
                          .   .
                        .       .             its light cone
    time 0    o   o [ o   o   o   o ] o   o   the window

Once the light cone has outgrown the window, the means are no longer those of the whole system, but
their differences keep about the right size. Couplings of long range, which no window can hold, act
on it as the mean field of the initial state. A correlation of distant sites is taken as a product.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from cirq_thrift._accuracy.one_state import StateEngine
from cirq_thrift._accuracy.windows import cover, long_range
from cirq_thrift._hamiltonians.fermions import jordan_wigner
from cirq_thrift._hamiltonians.lattice import Sites
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._hamiltonians.ranges import near_bonds
from cirq_thrift._hamiltonians.states.determinants import Determinant
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._hamiltonians.states.prepared import Prepared
from cirq_thrift._layout.layout import Layout
from cirq_thrift._runtime import in_threads
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.interface import OutOfReach, Simulator, Workload
from cirq_thrift._simulation.two_species.simulator import TwoSpecies
from cirq_thrift._simulation.vectors.expectations import state_vector
from cirq_thrift._simulation.vectors.simulator import vector_simulator

Build = Callable[[Layout], Schedule]
"""Returns the schedule of the method that is judged, for the layout of a window."""

_NEAR = 3
"""Sites that are more bonds apart than this count as distant."""
_LEAST_DEPTH_SHARE = 0.75
"""A window reads a string that lies at least this share as deep in it as in one grown around it."""
_MOST_WINDOWS = 6
"""The most windows that a final error simulates, except on a chain. On the 7x9 Ising lattice, they
hold the largest errors of all its windows."""
_SURVEYS = 8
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
        layout: That of its terms.
        engine: Gives the errors of the strings that it reads.
        columns: For each place, the numbers of those strings among all strings.
    """

    layout: Layout
    engine: StateEngine
    columns: list[list[int]]


class LightCones:
    """Estimates the errors of Pauli strings' means, from windows of at most `qubits` qubits.

    Identical windows are simulated only once.

    Attributes:
        example: The layout of one window.
    """

    def __init__(
        self,
        layout: Layout,
        time: float,
        state: State,
        strings: Sequence[pauli.String],
        qubits: int,
    ) -> None:
        partition, is_long_range = layout.partition, long_range.applies(layout.partition)
        sites, graph = _sites_and_neighbours(partition, is_long_range)
        self._asked, self._is_chain = len(strings), cover.is_chain(partition)
        strings, self._products = _with_factors(strings, sites, graph, partition.bare_hops)
        self.qubits, self._count = qubits, len(strings)
        read = [k for k in range(len(strings)) if k not in self._products]
        means = _one_qubit_means(state) if is_long_range else None
        distinct: dict[object, _Window] = {}
        acted_on = jordan_wigner.acted_on if partition.bare_hops else pauli.support
        for members, columns in _cover(
            sites, graph, {k: acted_on(strings[k]) for k in read}, qubits
        ):
            window = layout.in_mean_field(members, means) if means else layout.restricted(members)
            piece, index = window.partition, {q: k for k, q in enumerate(members)}
            inside = tuple(
                tuple((index[q], p) for q, p in strings[k] if q in index) for k in columns
            )
            local_state = state_within(state, members)
            state_key = members if isinstance(local_state, Determinant) else _key(local_state)
            key = (piece.hamiltonian, tuple(map(tuple, piece.parts)), state_key, inside)
            if key not in distinct:
                workload = Workload(piece.qubit_hamiltonian, local_state, "modes")
                if not piece.bare_hops:
                    whole_order = partition.qubit_hamiltonian.mode_order
                    start = state_vector(local_state, [index[q] for q in whole_order if q in index])
                    workload = Workload(piece.qubit_hamiltonian, start, "qubits")
                engine = StateEngine([_simulator(workload)], time, inside)
                distinct[key] = _Window(window, engine, [])
            distinct[key].columns.append(columns)
        self._windows = list(distinct.values())
        self._surveys: list[np.ndarray] = []
        self.example = self._windows[0].layout

    def deviations(self, build: Build, smaller: Callable[[], np.ndarray]) -> np.ndarray:
        """Return the signed error of each string's mean.

        Of many windows, only those are simulated in which the errors from `smaller` windows are
        largest. Elsewhere those errors stand, but count for no more than the simulated ones.
        """
        if len(self._windows) <= _MOST_WINDOWS or self._is_chain:
            return self.of_all_windows(build)
        rough = np.zeros(self._count)
        rough[: self._asked] = smaller()
        by_size = sorted(self._windows, key=lambda window: -np.abs(rough[window.columns]).max())
        deviations, others = (
            self._deviations(build, by_size[:_MOST_WINDOWS]),
            by_size[_MOST_WINDOWS:],
        )
        scale = min(1.0, np.abs(deviations).max() / max(np.abs(rough).max(), math.ulp(0.0)))
        for window in others:
            deviations[window.columns] = scale * rough[window.columns]
        return deviations[: self._asked]

    def of_all_windows(self, build: Build) -> np.ndarray:
        """Return the signed error of each string's mean, by simulating every window."""
        return self._deviations(build, self._windows)[: self._asked]

    def rough(self, build: Build) -> np.ndarray:
        """Return the signed errors, and after the first surveys only those of the worst windows.

        The strings of all other windows then get zero.
        """
        if len(self._surveys) == _SURVEYS:
            worst = np.argsort(-np.sum(self._surveys, axis=0), kind="stable")[:_WORST_WINDOWS]
            return self._deviations(build, [self._windows[k] for k in worst])[: self._asked]
        deviations = self._deviations(build, self._windows)
        sizes = np.array([np.abs(deviations[window.columns]).max() for window in self._windows])
        if 0 < sizes.max() < _SATURATED:
            self._surveys.append((sizes / sizes.max()) ** 2)
        return deviations[: self._asked]

    def _deviations(self, build: Build, chosen: list[_Window]) -> np.ndarray:
        jobs = [functools.partial(w.engine.deviations, build(w.layout)) for w in chosen]
        total, exact = np.zeros((2, self._count))
        for window, deviations in zip(
            chosen, in_threads(jobs, wanted=self.qubits > _THREADED_ABOVE_QUBITS)
        ):
            total[window.columns] = deviations.values
            exact[window.columns] = window.engine.exact_means()
        if self._products:
            factors = np.array(list(self._products.values()))
            total[list(self._products)] = (exact + total)[factors].prod(1) - exact[factors].prod(1)
        return total


class Sizes(NamedTuple):
    """The qubits of a window.

    Attributes:
        rough: For a rough error.
        final: For the final error.
        wider: For that of gates that were fitted to the means in windows of the `final` size.
    """

    rough: int
    final: int
    wider: int


def window_sizes(partition: Partition) -> Sizes:
    """Return the sizes of a system's windows.

    Routed fermions keep their number of particles, so their windows can be larger. With a long
    range they are smaller, since every pair in them has gates.
    """
    if long_range.applies(partition):
        return Sizes(8, 12, 16)
    if not partition.bare_hops:
        return Sizes(10, 16, 20)
    return Sizes(12, 18, 24) if partition.paired_sites else Sizes(12, 16, 20)


def around(
    partition: Partition, centre: Iterable[int], qubits: int
) -> tuple[tuple[int, ...], set[int]]:
    """Return a window of at most `qubits` qubits around the `centre`, and those at its edge."""
    sites, graph = _sites_and_neighbours(partition, is_long_range=False)
    ((members, _),) = _cover(sites, graph, {0: centre}, qubits)
    outside = {k for k, site in enumerate(sites) if site[0] not in members}
    return members, {qubit for k in nx.node_boundary(graph, outside) for qubit in sites[k]}


def state_within(state: State, members: Sequence[int]) -> State:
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


def _simulator(workload: Workload) -> Simulator:
    """Return the quickest exact simulator of a window."""
    simulator = vector_simulator(workload)
    with contextlib.suppress(OutOfReach):
        return min(simulator, TwoSpecies(workload), key=lambda option: option.cost.seconds)
    return simulator


def _key(state: tuple[int, ...] | Prepared) -> Hashable:
    """Return what is equal for equal bits, or for equal gates."""
    if isinstance(state, tuple):
        return state
    return tuple((qubits, matrix.tobytes()) for qubits, matrix in state.gates)


def _one_qubit_means(state: State) -> dict[pauli.String, float]:
    """Return the mean of each Pauli matrix on each qubit, by the gates on that qubit alone."""
    if isinstance(state, Determinant):
        raise OutOfReach("couplings of long range have no mean field in a determinant")
    means: dict[pauli.String, float] = {}
    for qubit in range(len(state) if isinstance(state, tuple) else state.size):
        vector = state_vector(state_within(state, [qubit]), [0])
        for letter in "XYZ":
            means[((qubit, letter),)] = round(
                np.vdot(vector, pauli.matrix(letter) @ vector).real, 12
            )
    return means


def _sites_and_neighbours(partition: Partition, is_long_range: bool) -> tuple[Sites, nx.Graph]:
    """Return the qubits of each site, and the graph along which windows grow."""
    graph = nx.empty_graph(len(partition.sites))
    if is_long_range:
        graph.add_edges_from(near_bonds(partition.hamiltonian))
    else:
        graph.update(nx.Graph(cover.site_graph(partition)[2]))
    if max(degree for _, degree in graph.degree) > cover.MAX_NEIGHBOURS:
        raise OutOfReach("H is not local enough for windows")
    return tuple(partition.sites), graph


def _with_factors(
    strings: Sequence[pauli.String], sites: Sites, graph: nx.Graph, are_fermions: bool
) -> tuple[list[pauli.String], dict[int, list[int]]]:
    """Return the strings and the factors of distant pairs, and for each such pair their numbers.

    Of fermions only Z Z is a product. X X is a hop, even where the mode order has nothing between.
    """
    site_of = {qubit: site for site, members in enumerate(sites) for qubit in members}
    near = functools.cache(lambda site: nx.single_source_shortest_path_length(graph, site, _NEAR))
    number, products = {string: k for k, string in enumerate(strings)}, {}
    for k, string in enumerate(strings):
        is_hop = are_fermions and any(letter != "Z" for _, letter in string)
        if (
            len(string) == 2
            and not is_hop
            and site_of[string[1][0]] not in near(site_of[string[0][0]])
        ):
            products[k] = [number.setdefault((factor,), len(number)) for factor in string]
    return list(number), products


def _cover(
    sites: Sites, graph: nx.Graph, acted_on: Mapping[int, Iterable[int]], qubits: int
) -> list[tuple[tuple[int, ...], list[int]]]:
    """Return few windows that read all strings, as their qubits and the numbers of their strings.

    `acted_on` has the qubits of each string, by its number. A window is grown around each. Then,
    for each string that is still unread, the window is taken that reads it and the most other
    unread ones.
    """
    site_of = {qubit: site for site, members in enumerate(sites) for qubit in members}
    width, neighbours = qubits // len(sites[0]), {site: set(graph[site]) for site in graph}
    supports: dict[frozenset[int], list[int]] = defaultdict(list)
    for number, its_qubits in acted_on.items():
        supports[frozenset(site_of[qubit] for qubit in its_qubits)].append(number)
    if max(map(len, supports)) > width // 2:
        raise OutOfReach("an observable is not local enough for windows")
    around = {support: frozenset(cover.grown(support, neighbours, width)) for support in supports}
    depths = {window: _depths(graph, window) for window in around.values()}

    def depth(support: frozenset[int], window: frozenset[int]) -> float:
        return min(depths[window].get(site, 0) for site in support)

    needed = {
        support: _LEAST_DEPTH_SHARE * depth(support, window) for support, window in around.items()
    }
    holding: dict[int, list[frozenset[int]]] = defaultdict(list)
    for window in depths:
        for site in window:
            holding[site].append(window)
    readers = {
        s: [w for w in holding[min(s)] if s <= w and depth(s, w) >= needed[s]] for s in around
    }
    reads: dict[frozenset[int], set[frozenset[int]]] = defaultdict(set)
    for support, its_readers in readers.items():
        for window in its_readers:
            reads[window].add(support)
    windows, left = [], set(around)
    for support in sorted(around, key=sorted):
        if support in left:
            best = max(readers[support], key=lambda window: len(reads[window] & left))
            members = tuple(sorted(qubit for site in best for qubit in sites[site]))
            windows.append((members, sorted(k for s in reads[best] & left for k in supports[s])))
            left -= reads[best]
    return windows


def _depths(graph: nx.Graph, window: frozenset[int]) -> dict[int, float]:
    """Return how many couplings lie between each site of the window and the rest of the system."""
    border = nx.node_boundary(graph, window)
    shells = nx.bfs_layers(graph.subgraph(window | border), border)
    distances = {site: distance for distance, shell in enumerate(shells) for site in shell}
    return {site: distances.get(site, math.inf) for site in window}
