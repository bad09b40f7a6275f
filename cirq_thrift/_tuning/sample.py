"""Picks the few windows of a large system on which shared angles are tuned."""

from __future__ import annotations

import itertools

from cirq_thrift._accuracy.windows import chains
from cirq_thrift._accuracy.windows.choosing import Window, cover
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._simulation.vectors.subspaces import gate_sectors

_SAMPLE_ENTRIES = 400_000
"""Windows of spins are added to a sample until their operators hold about so many entries. More
take longer, but with too few the angles fit those windows alone."""
_SAMPLES = range(2, 7)
"""How many windows a sample can have, if the system has so many different ones."""


def sample(partition: Partition, qubits: int) -> list[Window]:
    """Return a few windows of so many qubits, on which shared angles are tuned.

    They are chosen greedily until every two parts that meet in some window meet in a chosen one.
    Then windows with other Hamiltonians are added, evenly spread, as far as they are affordable.
    """
    if chains.is_lattice(partition):
        windows = [frozenset(members) for members, _ in cover(partition, qubits)]
    else:
        windows = chains.along_chain(partition, qubits)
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
    return [Window(tuple(sorted(window))) for window in chosen]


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
