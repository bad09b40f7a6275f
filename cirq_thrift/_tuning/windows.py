"""Which patches make up the cost of a system, and what they aim at."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from cirq_thrift import _checks
from cirq_thrift._accuracy.windows import cover
from cirq_thrift._hamiltonians import graphs
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._tuning.ansatz import Ansatz
from cirq_thrift._tuning.patch import Aim, Patch, gate_sectors

_WHOLE_WORK = 4e7
_SAMPLED_COLUMNS = 32
_PHASE_WEIGHT = 0.1
"""The infidelity is blind to the phases of basis states, so aiming at it they count less."""


def site_order(partition: Partition) -> tuple[list[tuple[int, ...]], bool] | None:
    """The qubits of each site along a chain, and whether it closes; None for other graphs."""
    if partition.hubbard_chain is not None:
        return list(partition.hubbard_chain), False
    size, bonds = partition.hamiltonian.num_qubits, partition.hamiltonian.bonds
    if chains := graphs.paths(size, bonds):
        return [(qubit,) for chain in chains for qubit in chain], False
    opened = graphs.paths(size, bonds[1:])
    if opened and len(opened) == 1 and {opened[0][0], opened[0][-1]} == set(bonds[0]):
        return [(qubit,) for qubit in opened[0]], True
    return None


def fits_whole(partition: Partition) -> bool:
    """Whether the system is small enough to be one patch."""
    hamiltonian = partition.hamiltonian
    return hamiltonian.num_qubits <= 10 and gate_sectors(hamiltonian).work <= _WHOLE_WORK


def make_patches(
    ansatz: Ansatz, partition: Partition, time: float, body_time: float, metric: str
) -> list[tuple[Patch, float]]:
    """The whole system against the whole evolution; or windows, less their overlaps.

    Windows see only short pieces of the evolution, whose light cones they can hold: the head
    with the tail, and the body. What a cut does to a window, it also does to the overlap that
    ends there, so it cancels.
    """
    hamiltonian, repeats = partition.hamiltonian, ansatz.start.repeats
    if fits_whole(partition):
        phases = _PHASE_WEIGHT if metric == "infidelity" and not repeats else 1.0
        qubits = range(hamiltonian.num_qubits)
        patches = [
            (
                Patch(
                    ansatz,
                    hamiltonian,
                    qubits,
                    [Aim(time, repeats, phases=phases)],
                    _SAMPLED_COLUMNS,
                ),
                1.0,
            )
        ]
    else:
        aims = [
            Aim(time - repeats * body_time, 0),
            *[Aim(body_time, None, repeats)] * (repeats > 0),
        ]
        patches = [
            (Patch(ansatz, hamiltonian, sorted(qubits), aims), weight)
            for qubits, weight in _counted(_windows(partition))
        ]
    widest = max(len(patch.angles) for patch, _ in patches)
    needed = 16 * widest * (2 * ansatz.offsets[-1] + sum(len(p.angles) for p, _ in patches) + 10**5)
    _checks.fits_in_memory("gate optimisation", needed, "use fewer steps or a shorter time")
    return patches


def banded_order(ansatz: Ansatz, partition: Partition) -> np.ndarray:
    """The rank of each angle in an order that keeps neighbouring qubits close."""
    size, bonds = partition.hamiltonian.num_qubits, np.reshape(partition.hamiltonian.bonds, (-1, 2))
    graph = scipy.sparse.csr_array((np.ones(len(bonds)), bonds.T.astype(int)), (size, size))
    place = np.argsort(scipy.sparse.csgraph.reverse_cuthill_mckee(graph))
    owners = np.repeat([dial.qubits[0] for dial in ansatz.dials], np.diff(ansatz.offsets))
    return np.argsort(np.argsort(place[owners.astype(int)], kind="stable"))


def intervals(
    sites: Sequence[tuple[int, ...]], closed: bool, width: int, stride: int
) -> list[list[tuple[int, ...]]]:
    """Runs of `width` sites, `stride` apart, that reach both ends or go all the way round."""
    count = len(sites)
    starts = (
        range(0, count, stride) if closed else [*range(0, count - width, stride), count - width]
    )
    return [[sites[(start + k) % count] for k in range(width)] for start in starts]


def _windows(partition: Partition) -> list[frozenset[int]]:
    if (chain := site_order(partition)) is None:
        return [frozenset(qubits) for qubits, _ in cover(partition, 7)]
    width, stride = (6, 2) if partition.hubbard_chain is None else (4, 1)
    return [frozenset(itertools.chain(*run)) for run in intervals(*chain, width, stride)]


def _counted(windows: Sequence[frozenset[int]]) -> list[tuple[frozenset[int], float]]:
    """The windows and their intersections, weighted so that every cluster inside counts once."""
    holding: dict[int, set[frozenset[int]]] = {}
    regions, fresh = set(windows), list(windows)
    for window in windows:
        for qubit in window:
            holding.setdefault(qubit, set()).add(window)
    for region in fresh:
        for other in set().union(*(holding[qubit] for qubit in region)):
            if len(shared := region & other) > 1 and shared not in regions:
                regions.add(shared)
                fresh.append(shared)
    weights: dict[frozenset[int], int] = {}
    seen: dict[int, list[frozenset[int]]] = {qubit: [] for qubit in holding}
    for region in sorted(regions, key=lambda r: (-len(r), sorted(r))):
        weights[region] = 1 - sum(weights[r] for r in seen[min(region)] if region < r)
        for qubit in region:
            seen[qubit].append(region)
    return [(region, float(weight)) for region, weight in weights.items() if weight]
