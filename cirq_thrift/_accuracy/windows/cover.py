"""Choosing windows: small, compact pieces that together cover a large system.

Errors arise where two couplings share a site. The sites of two such couplings are an *overlap*. A
window is grown around each overlap that no window holds yet, and never splits a site. On a chain,
with windows of five sites:

    sites       0 - 1 - 2 - 3 - 4 - 5 - 6 - 7
    window A    [---------------]                 holds the overlaps 012, 123, 234
    window B            [---------------]         holds 234, 345, 456
    window C                [---------------]     holds 345, 456, 567

An overlap that k windows hold counts 1 / k in each. A window's weight is the mean of that over its
overlaps, so A has (1 + 1 + 1/2) / 3. The weight multiplies the window's share of the total error,
so that no overlap is counted twice.
"""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence

from cirq_thrift._hamiltonians.operators import graphs, pauli
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._simulation.interface import OutOfReach

MAX_NEIGHBOURS = 12
"""If a site has more neighbours, a window cannot hold the terms around two couplings."""
_MAX_SUPPORT = 4
"""The most sites of one term, so that a window can still hold two terms that overlap."""


def cover(partition: Partition, qubits: int) -> list[tuple[list[int], float]]:
    """Return windows of about `qubits` qubits that hold every overlap, as (qubits, weight).

    A site that lies in no overlap forms a new one with its neighbours.
    """
    sites, touching, neighbours = site_graph(partition)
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
            window = grown(overlap, neighbours, width)
            held.append((window, [o for site in window for o in starting[site] if o <= window]))
            times_held.update(held[-1][1])
    return [
        (
            sorted(qubit for site in window for qubit in sites[site]),
            sum(1 / times_held[overlap] for overlap in inside) / len(inside),
        )
        for window, inside in held
    ]


def site_graph(
    partition: Partition,
) -> tuple[Sequence[tuple[int, ...]], dict[int, list[tuple[int, ...]]], dict[int, set[int]]]:
    """Return for each site its qubits, the couplings that touch it, and its neighbours.

    A coupling is given as the sites of a term that acts on more than one.

    Raises:
        OutOfReach: A term is too wide for windows, or a site has too many neighbours.
    """
    sites = partition.sites
    site_of = {qubit: site for site, members in enumerate(sites) for qubit in members}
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


def grown(seed: frozenset[int], neighbours: dict[int, set[int]], width: int) -> set[int]:
    """Return the sites of a window that is grown from `seed` to `width` sites, or to all.

    Each new site is the one with the most links into the window; of those, the nearest to the seed.
    """
    window, distance = set(seed), dict.fromkeys(seed, 0)
    while len(window) < width:
        links = Counter(other for site in window for other in neighbours[site] - window)
        if not links:
            break
        for site in links:
            distance[site] = 1 + min(distance[other] for other in neighbours[site] & window)
        window.add(min(links, key=lambda site: (-links[site], distance[site], -site)))
    return window


def site_order(partition: Partition) -> tuple[list[tuple[int, ...]], bool] | None:
    """Return the qubits of each site along a chain, and whether it is a ring; else None.

    Separate chains are joined end to end, and paired sites always count as an open chain.
    """
    if partition.paired_sites:
        return list(partition.sites), False
    size, bonds = partition.hamiltonian.num_qubits, partition.hamiltonian.bonds
    if chains := graphs.paths(size, bonds):
        return [(qubit,) for chain in chains for qubit in chain], False
    opened = graphs.paths(size, bonds[1:])
    if opened and len(opened) == 1 and {opened[0][0], opened[0][-1]} == set(bonds[0]):
        return [(qubit,) for qubit in opened[0]], True
    return None


def is_chain(partition: Partition) -> bool:
    """Return whether the couplings only join neighbours along chains or a ring."""
    if partition.hubbard_chain is not None:
        return True
    is_of_pairs = partition.hamiltonian.locality <= 2 and not partition.paired_sites
    return is_of_pairs and site_order(partition) is not None


def intervals(
    sites: Sequence[tuple[int, ...]], closed: bool, width: int, stride: int
) -> list[list[tuple[int, ...]]]:
    """Return runs of `width` sites, `stride` apart, that reach both ends or go round the ring."""
    count = len(sites)
    starts = (
        range(0, count, stride) if closed else [*range(0, count - width, stride), count - width]
    )
    return [[sites[(start + k) % count] for k in range(width)] for start in starts]
