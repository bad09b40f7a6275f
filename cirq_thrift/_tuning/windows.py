"""Chooses the windows of a large system on which costs are computed, and their weights.

`sample` picks a few that stand for a whole lattice. The other two functions go along a chain.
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
from typing import NamedTuple

from cirq_thrift._accuracy.windows.cover import cover, intervals, site_order
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._simulation.vectors.subspaces import gate_sectors

_SAMPLE_ENTRIES = 400_000
"""Windows of spins are added to a sample until their operators hold about so many entries. More
take longer, but with too few the angles fit those windows alone."""
_SAMPLES = range(2, 7)
"""How many windows a sample can have, if the system has so many different ones."""


class Window(NamedTuple):
    """The ascending qubits of a window, and the factor on its cost."""

    qubits: list[int]
    weight: float = 1.0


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
        Window(sorted(q for k in run for q in sites[k % len(sites)]), 2 / qubits) for run in runs
    ]


def less_overlaps(partition: Partition, qubits: int) -> list[Window]:
    """Return windows of so many qubits along a chain or a ring, and their intersections.

    Every cluster of two or more qubits that lies in some window then counts once. Intersections
    whose weight is zero are left out.
    """
    windows = _along_chain(partition, qubits)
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
    return [Window(sorted(region), weight) for region, weight in weights.items() if weight]


def sample(partition: Partition, qubits: int) -> list[Window]:
    """Return a few windows of so many qubits, on which shared angles are tuned.

    They are chosen greedily until every two parts that meet in some window meet in a chosen one.
    Then windows with other Hamiltonians are added, evenly spread, as far as they are affordable.
    """
    if is_lattice(partition):
        windows = [frozenset(members) for members, _ in cover(partition, qubits)]
    else:
        windows = _along_chain(partition, qubits)
    pieces = {window: partition.restricted(sorted(window)) for window in windows}
    unseen = {window: _meetings(piece) for window, piece in pieces.items()}
    chosen: list[frozenset[int]] = []
    while not chosen or (any(unseen.values()) and len(chosen) < _SAMPLES[-1]):
        best = max(windows, key=lambda w: (len(unseen[w]), len(pieces[w].hamiltonian.bonds)))
        chosen.append(best)
        unseen = {window: meetings - unseen[best] for window, meetings in unseen.items()}

    taken = [pieces[window].hamiltonian for window in chosen]
    distinct = {piece.hamiltonian: window for window, piece in pieces.items()}
    others = [window for hamiltonian, window in distinct.items() if hamiltonian not in taken]
    affordable = 0 if partition.bare_hops else _SAMPLE_ENTRIES // gate_sectors(taken[0]).entries
    wanted = min(max(affordable, _SAMPLES[0]), _SAMPLES[-1])
    count = min(len(others), max(0, wanted - len(chosen)))
    chosen += [others[(k + 1) * len(others) // count - 1] for k in range(count)]
    return [Window(sorted(window)) for window in chosen]


def is_lattice(partition: Partition) -> bool:
    """Return whether the gates lie on anything but a chain or a ring."""
    return partition.bare_hops or site_order(partition) is None


def _along_chain(partition: Partition, qubits: int) -> list[frozenset[int]]:
    """Return windows of so many qubits along a chain or a ring, which begin two qubits apart."""
    chain = site_order(partition)
    assert chain is not None
    per_site = len(chain[0][0])
    runs = intervals(*chain, qubits // per_site, 2 // per_site)
    return [frozenset(itertools.chain(*sites)) for sites in runs]


def _meetings(partition: Partition) -> set[tuple[int, int]]:
    """Return the pairs of groups of terms whose couplings share a qubit.

    The groups are those of H0, followed by the parts. One that has a coupling meets itself.
    """
    groups = [
        {qubit for string in group if len(string) > 1 for qubit in pauli.support(string)}
        for group in partition.h0 + partition.parts
    ]
    pairs = itertools.combinations_with_replacement(range(len(groups)), 2)
    return {(a, b) for a, b in pairs if groups[a] & groups[b]}
