"""Choosing windows along a chain or a ring.

`sliding` weights its windows so that every qubit counts once. `less_overlaps` does so for every
cluster of qubits, by inclusion and exclusion:

    qubit   0 1 2 3 4 5 6 7 8 9
       +1   o-o-o-o-o-o
       +1       o-o-o-o-o-o
       +1           o-o-o-o-o-o
       -1       o-o-o-o
       -1           o-o-o-o
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from cirq_thrift._accuracy.windows.choosing import Window
from cirq_thrift._hamiltonians.operators import graphs
from cirq_thrift._hamiltonians.partition import Partition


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


def sliding(partition: Partition, cells: Sequence[Sequence[int]], qubits: int) -> list[Window]:
    """Return windows of so many qubits along a chain or a ring, or else along its row of cells.

    They begin two qubits apart, and are cut short at an open end. So the weights of the windows
    that hold a qubit add up to one, or nearly so on an odd ring.
    """
    sites, closed = site_order(partition) or (cells, False)
    per_site = max(map(len, sites))
    width, stride = qubits // per_site, 2 // per_site
    starts = range(0 if closed else stride - width, len(sites), stride)
    runs = ([k for k in range(s, s + width) if closed or 0 <= k < len(sites)] for s in starts)
    return [
        Window(tuple(sorted(q for k in run for q in sites[k % len(sites)])), 2 / qubits)
        for run in runs
    ]


def less_overlaps(partition: Partition, qubits: int) -> list[Window]:
    """Return windows of so many qubits along a chain or a ring, and their intersections.

    Every cluster of two or more qubits that lies in some window then counts once. Intersections
    whose weight is zero are left out.
    """
    windows = along_chain(partition, qubits)
    windows_at: dict[int, set[frozenset[int]]] = {}
    for window in windows:
        for qubit in window:
            windows_at.setdefault(qubit, set()).add(window)
    regions, queue = set(windows), list(windows)
    for region in queue:  # The queue grows while it is read.
        for window in set().union(*(windows_at[qubit] for qubit in region)):
            overlap = region & window
            if len(overlap) > 1 and overlap not in regions:
                regions.add(overlap)
                queue.append(overlap)

    # From the largest region down, each gets 1 less the weights of those that contain it.
    weights: dict[frozenset[int], int] = {}
    weighted_at: dict[int, list[frozenset[int]]] = {qubit: [] for qubit in windows_at}
    for region in sorted(regions, key=lambda r: (-len(r), sorted(r))):
        containing = (larger for larger in weighted_at[min(region)] if region < larger)
        weights[region] = 1 - sum(weights[larger] for larger in containing)
        for qubit in region:
            weighted_at[qubit].append(region)
    return [Window(tuple(sorted(region)), weight) for region, weight in weights.items() if weight]


def is_lattice(partition: Partition) -> bool:
    """Return whether the gates lie on anything but a chain or a ring."""
    return partition.bare_hops or site_order(partition) is None


def along_chain(partition: Partition, qubits: int) -> list[frozenset[int]]:
    """Return windows of so many qubits along a chain or a ring, which begin two qubits apart."""
    chain = site_order(partition)
    assert chain is not None
    per_site = len(chain[0][0])
    runs = intervals(*chain, qubits // per_site, 2 // per_site)
    return [frozenset(itertools.chain(*sites)) for sites in runs]
