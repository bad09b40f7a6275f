"""Choosing windows: small, compact pieces of a large system.

`around` gives each observable a window in whose middle it lies. `cover` gives windows whose errors
add up to that of the system.

Errors arise where two couplings share a site. The sites of two such couplings are an *overlap*. A
window is grown around each overlap that no window holds yet, and never splits a site. On a chain,
with windows of five sites:

    sites       0 - 1 - 2 - 3 - 4 - 5 - 6 - 7
    window A    [---------------]                 holds the overlaps 012, 123, 234
    window B            [---------------]         holds 234, 345, 456
    window C                [---------------]     holds 345, 456, 567

An overlap that k windows hold counts 1 / k in each. A window's weight is the mean of that over its
overlaps, so A has (1 + 1 + 1/2) / 3. The weight multiplies the window's share of the total error,
so that no overlap is counted twice. Couplings of long range overlap everywhere, so there it is each
qubit that a window must hold.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._hamiltonians.ranges import has_long_range, near_bonds
from cirq_thrift._runtime import checkpoint
from cirq_thrift._simulation.interface import OutOfReach

MAX_NEIGHBOURS = 12
"""If a site has more neighbours, a window cannot hold the terms around two couplings."""
_MAX_SUPPORT = 4
"""The most sites of one term, so that a window can still hold two terms that overlap."""
_LEAST_DEPTH_SHARE = 0.75
"""A window reads a string that lies at least this share as deep in it as in one grown around it."""


class Window(NamedTuple):
    """The ascending qubits of a window, and how much it counts in a sum."""

    qubits: tuple[int, ...]
    weight: float = 1.0


def is_long_range(partition: Partition) -> bool:
    """Return whether the terms are on pairs of spins, and qubits have many partners."""
    of_spins = not (partition.bare_hops or partition.paired_sites)
    return of_spins and has_long_range(partition.hamiltonian)


def couplings(partition: Partition) -> np.ndarray:
    """Return the summed sizes of the terms on each pair of qubits, in units of the strongest.

    A driven term counts by its mean size.
    """
    hamiltonian = partition.hamiltonian
    matrix = np.zeros((hamiltonian.num_qubits,) * 2)
    sizes = np.ones(1) if hamiltonian.drives is None else hamiltonian.drives.mean_sizes()
    for string, value in hamiltonian.terms.items():
        if len(string) == 2:
            matrix[pauli.support(string)] += np.abs(value) @ sizes
    return np.asarray((matrix + matrix.T) / (matrix.max() or 1.0))


def cover(partition: Partition, qubits: int) -> list[Window]:
    """Return windows of about `qubits` qubits that hold every overlap.

    A site that lies in no overlap forms a new one with its neighbours.
    """
    if is_long_range(partition):
        return _by_attachment(couplings(partition), qubits)
    sites, touching, neighbours = _site_graph(partition)
    overlaps: set[frozenset[int]] = set()
    for site in range(len(sites)):
        overlaps.update(frozenset(a + b) for a, b in itertools.combinations(touching[site], 2))
    inside_overlap = set().union(*overlaps)
    overlaps.update(
        frozenset([site, *neighbours[site]])
        for site in range(len(sites))
        if site not in inside_overlap
    )
    starting: dict[int, list[frozenset[int]]] = defaultdict(list)
    for overlap in sorted(overlaps, key=sorted):
        starting[min(overlap)].append(overlap)
    width = qubits // len(sites[0])
    held: list[tuple[set[int], list[frozenset[int]]]] = []
    times_held: Counter[frozenset[int]] = Counter()
    for overlap in sorted(overlaps, key=sorted):
        if overlap not in times_held:
            window = _grown(overlap, neighbours, width)
            held.append((window, [o for site in window for o in starting[site] if o <= window]))
            times_held.update(held[-1][1])
    return [
        Window(
            tuple(sorted(qubit for site in window for qubit in sites[site])),
            sum(1 / times_held[overlap] for overlap in inside) / len(inside),
        )
        for window, inside in held
    ]


def _by_attachment(strengths: np.ndarray, qubits: int) -> list[Window]:
    """Return windows that hold every qubit, given its `couplings`.

    Each begins with the most strongly coupled qubit that none holds yet. It grows by the qubit that
    is most strongly coupled to it.
    """
    held: list[list[int]] = []
    times_held = np.zeros(len(strengths))
    for seed in np.argsort(-strengths.max(axis=1), kind="stable").tolist():
        if not times_held[seed]:
            held.append(window := [seed])
            while len(window) < min(qubits, len(strengths)):
                pull = strengths[window].sum(axis=0)
                pull[window] = -1
                window.append(int(pull.argmax()))
            times_held[window] += 1
    return [
        Window(tuple(sorted(window)), float(np.mean(1 / times_held[window]))) for window in held
    ]


def neighbour_graph(partition: Partition) -> nx.Graph:
    """Return the graph of sites along which the windows of `around` grow."""
    graph = nx.empty_graph(len(partition.sites))
    if is_long_range(partition):
        graph.add_edges_from(near_bonds(partition.hamiltonian))
    else:
        graph.update(nx.Graph(_site_graph(partition)[2]))
    if max(degree for _, degree in graph.degree) > MAX_NEIGHBOURS:
        raise OutOfReach("H is not local enough for windows")
    return graph


def around(
    partition: Partition, acted_on: Mapping[int, Iterable[int]], qubits: int
) -> list[tuple[tuple[int, ...], list[int]]]:
    """Return few windows that read all strings, as their qubits and the numbers of their strings.

    `acted_on` has the qubits of each string, by its number. A window is grown around each. Then,
    for each string that is still unread, the window is taken that reads it and the most other
    unread ones.
    """
    sites, site_of, graph = partition.sites, partition.site_of, neighbour_graph(partition)
    width, neighbours = qubits // len(sites[0]), {site: set(graph[site]) for site in graph}
    supports: dict[frozenset[int], list[int]] = defaultdict(list)
    for number, its_qubits in acted_on.items():
        supports[frozenset(site_of[qubit] for qubit in its_qubits)].append(number)
    grown = {support: frozenset(_grown(support, neighbours, width)) for support in supports}
    depths = {window: _depths(graph, window) for window in grown.values()}

    def depth(support: frozenset[int], window: frozenset[int]) -> float:
        return min(depths[window].get(site, 0) for site in support)

    needed = {
        support: _LEAST_DEPTH_SHARE * depth(support, window) for support, window in grown.items()
    }
    holding: dict[int, list[frozenset[int]]] = defaultdict(list)
    for window in depths:
        for site in window:
            holding[site].append(window)
    readers = {
        s: [w for w in holding[min(s)] if s <= w and depth(s, w) >= needed[s]] for s in grown
    }
    reads: dict[frozenset[int], set[frozenset[int]]] = defaultdict(set)
    for support, its_readers in readers.items():
        for window in its_readers:
            reads[window].add(support)
    windows, left = [], set(grown)
    for support in sorted(grown, key=sorted):
        if support in left:
            best = max(readers[support], key=lambda window: len(reads[window] & left))
            members = tuple(sorted(qubit for site in best for qubit in sites[site]))
            windows.append((members, sorted(k for s in reads[best] & left for k in supports[s])))
            left -= reads[best]
    return windows


def surrounds(graph: nx.Graph, sites: Iterable[int], width: int) -> bool:
    """Return whether the window of `around` holds these sites with half of each one's neighbours.

    It does not if they are too many, or too scattered.
    """
    seed = frozenset(sites)
    window = _grown(seed, graph, width)
    is_held = (2 * len(window.intersection(graph[site])) >= len(graph[site]) for site in seed)
    return (2 * len(seed) <= width or len(graph) <= width) and all(is_held)


def _depths(graph: nx.Graph, window: frozenset[int]) -> dict[int, float]:
    """Return how many couplings lie between each site of the window and the rest of the system."""
    border = nx.node_boundary(graph, window)
    shells = nx.bfs_layers(graph.subgraph(window | border), border)
    distances = {site: distance for distance, shell in enumerate(shells) for site in shell}
    return {site: distances.get(site, math.inf) for site in window}


def _site_graph(
    partition: Partition,
) -> tuple[Sequence[tuple[int, ...]], dict[int, list[tuple[int, ...]]], dict[int, set[int]]]:
    """Return for each site its qubits, the couplings that touch it, and its neighbours.

    A coupling is given as the sites of a term that acts on more than one.

    Raises:
        OutOfReach: A term is too wide for windows, or a site has too many neighbours.
    """
    sites, site_of = partition.sites, partition.site_of
    supports = {
        frozenset(site_of[q] for q in pauli.support(s)) for s in partition.hamiltonian.terms
    }
    couplings = sorted(tuple(sorted(support)) for support in supports if len(support) > 1)
    neighbours: dict[int, set[int]] = defaultdict(set)
    touching: dict[int, list[tuple[int, ...]]] = defaultdict(list)
    for coupling in couplings:
        for site in coupling:
            neighbours[site].update(other for other in coupling if other != site)
            touching[site].append(coupling)
            if len(coupling) > _MAX_SUPPORT or len(neighbours[site]) > MAX_NEIGHBOURS:
                raise OutOfReach("H is not local enough for windows")
    return sites, touching, neighbours


def _grown(seed: frozenset[int], neighbours: Mapping[int, Iterable[int]], width: int) -> set[int]:
    """Return the sites of a window that is grown from `seed` to `width` sites, or to all.

    Each new site is the one with the most links into the window; of those, the nearest to the seed.
    """
    checkpoint()
    window, distance = set(seed), dict.fromkeys(seed, 0)
    while len(window) < width:
        links = Counter(other for site in window for other in set(neighbours[site]) - window)
        if not links:
            break
        for site in links:
            distance[site] = 1 + min(
                distance[other] for other in window.intersection(neighbours[site])
            )
        window.add(min(links, key=lambda site: (-links[site], distance[site], -site)))
    return window
