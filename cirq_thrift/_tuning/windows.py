"""Which patches make up the cost of a system, and what they aim at."""

from __future__ import annotations

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from cirq_thrift import _checks
from cirq_thrift._accuracy.windows.cover import cover, intervals, site_order
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._methods import blocks
from cirq_thrift._simulation.vectors.subspaces import SectorMatrices, Sectors, gate_sectors
from cirq_thrift._simulation.vectors.unitaries import Unitaries
from cirq_thrift._tuning.ansatz import Shape
from cirq_thrift._tuning.patch import Aim, Patches
from cirq_thrift._tuning.runs import pattern

_WHOLE_WORK = 4e7
"""Multiplications in a product of two operators: nine qubits with parity, or ten with a number."""
_WEAK = 0.3
"""The share of H's strongest term below which a chain's couplings keep a block's errors within six
sites. There a gate gains more from angles of its own than from the wider view of shared ones."""
_SAMPLE_QUBITS = {"chain": 8, "lattice": 9}
"""The size of the windows that shared angles are tuned on."""
_SAMPLE_ENTRIES, _SAMPLES = 400_000, range(2, 7)
"""With too few windows the angles fit those alone. So they are taken while their operators hold
that many entries, within these counts."""
_PHASE_WEIGHT = 0.1
"""The infidelity is blind to the phases of basis states, so aiming at it they count less."""
_WORST_CASE_POWER = 8
"""The mean of this power of the eigenphases is ruled by the largest, and still smooth."""
_BATCH = 2**14
"""The amplitudes in a batch of patches, which then stays in the cache."""
_BYTES_PER_ENTRY = 500
"""For each entry of a patch's curvature, with the derivatives that it is made from."""


class _Region(NamedTuple):
    qubits: list[int]
    weight: float
    sectors: Sectors
    exact: Callable[[float], SectorMatrices]


def fits_whole(partition: Partition) -> bool:
    """Whether the system is small enough to be one patch."""
    hamiltonian = partition.hamiltonian
    return hamiltonian.num_qubits <= 10 and gate_sectors(hamiltonian).work <= _WHOLE_WORK


def shares_angles(partition: Partition) -> bool:
    """Whether the gates of a layer are tuned together, rather than each by itself.

    On chains that was measured to pay only for strongly coupled spins with a parity.
    """
    if fits_whole(partition):
        return False
    if site_order(partition) is None:
        return True
    hamiltonian = partition.hamiltonian
    couplings = (np.abs(value).max() for s, value in hamiltonian.terms.items() if len(s) > 1)
    return (
        not partition.paired_sites
        and max(couplings, default=0.0) >= _WEAK * hamiltonian.strongest
        and pauli.keep_parity(hamiltonian.terms)
        and not blocks.worth_trying(partition)
    )


class Cover:
    """The patches of a system: all of it, a sample of windows, or all windows less their overlaps.

    The first two are held against the whole evolution. The last are for gates with angles of their
    own, which a cut spoils. So they see only short pieces of the evolution, whose light cones they
    can hold: the head with the tail, and the body. What a cut does to a window, it also does to the
    overlap that ends there, so it cancels.

    Attributes:
        whole: Whether the system is one patch.
        entries: If so, the size of its operators; else infinite.
        shared: Whether the patches are a sample, for shared angles.
    """

    def __init__(self, partition: Partition) -> None:
        self._partition = partition
        self.whole, self.shared = fits_whole(partition), shares_angles(partition)
        self.entries = self._regions[0].sectors.entries if self.whole else math.inf

    @functools.cached_property
    def _regions(self) -> list[_Region]:
        partition, hamiltonian = self._partition, self._partition.hamiltonian
        if self.whole:
            regions = [(frozenset(range(hamiltonian.num_qubits)), 1.0)]
        elif self.shared:
            regions = [(window, 1.0) for window in _sample(partition)]
        else:
            regions = _counted(_along_chain(partition, 6))
        found = []
        for region, weight in regions:
            piece = hamiltonian.restricted(sorted(region))
            engine = Unitaries(piece, 0.0, gate_sectors(piece))
            exact = functools.lru_cache(2)(lambda time, own=engine: own.at(time).exact)
            found.append(_Region(sorted(region), weight, engine.sectors, exact))
        return found

    def patches(self, shape: Shape, time: float, body_time: float, metric: str) -> list[Patches]:
        """The costs of an ansatz whose body stands for `body_time`."""
        repeats = shape.start.repeats
        if self.whole or self.shared:
            blind = self.whole and metric == "infidelity" and not repeats
            aims = [Aim(time, repeats, phases=_PHASE_WEIGHT if blind else 1.0)]
        else:
            aims = [
                Aim(time - repeats * body_time, 0),
                *[Aim(body_time, None, repeats)] * (repeats > 0),
            ]
        return self._batches(shape, aims)

    def worst_case(self, shape: Shape, time: float) -> list[Patches]:
        """A cost near the spectral error, for the whole system and an ansatz without repeats."""
        return self._batches(shape, [Aim(time, 0, power=_WORST_CASE_POWER)])

    def _batches(self, shape: Shape, aims: Sequence[Aim]) -> list[Patches]:
        self._check_memory(shape)
        alike: dict[object, list[_Region]] = defaultdict(list)
        for region in self._regions:
            alike[region.sectors.labels.tobytes(), pattern(shape, region.qubits)].append(region)
        found = []
        for regions in alike.values():
            sectors = regions[0].sectors
            count = max(1, _BATCH // (len(sectors.labels) * sectors.width))
            for batch in (regions[k : k + count] for k in range(0, len(regions), count)):
                exact = ([r.exact(aim.time) for r in batch] for aim in aims)
                stacked = [list(map(np.stack, zip(*own))) for own in exact]
                qubits, weights = [r.qubits for r in batch], [r.weight for r in batch]
                found.append(Patches(shape, qubits, weights, sectors, list(zip(aims, stacked))))
        return found

    def _check_memory(self, shape: Shape) -> None:
        per_qubit = shape.count / (
            min(_SAMPLE_QUBITS.values()) if self.shared else shape.start.size
        )
        squares = sum((per_qubit * len(region.qubits)) ** 2 for region in self._regions)
        fix = "use fewer steps or a shorter time"
        _checks.fits_in_memory("gate optimisation", _BYTES_PER_ENTRY * squares, fix)


def banded_order(shape: Shape, partition: Partition) -> np.ndarray:
    """The rank of each angle in an order that keeps neighbouring qubits close."""
    size, bonds = partition.hamiltonian.num_qubits, np.reshape(partition.hamiltonian.bonds, (-1, 2))
    graph = scipy.sparse.csr_array((np.ones(len(bonds)), bonds.T.astype(int)), (size, size))
    place = np.argsort(scipy.sparse.csgraph.reverse_cuthill_mckee(graph))
    owners = np.arange(shape.rows.size) % size, shape.pairs[:, 0]
    places = np.zeros(shape.count + 1, dtype=int)  # The last is for padding.
    for qubits, angles in zip(owners, shape.angles):
        places[angles] = place[qubits, None]
    return np.argsort(np.argsort(places[:-1], kind="stable"))


def _along_chain(partition: Partition, qubits: int) -> list[frozenset[int]]:
    """Overlapping windows of a chain of spins; a Hubbard chain has four sites in each."""
    chain = site_order(partition)
    assert chain is not None
    width, stride = (qubits, 2) if not partition.paired_sites else (4, 1)
    return [frozenset(itertools.chain(*run)) for run in intervals(*chain, width, stride)]


def _sample(partition: Partition) -> list[frozenset[int]]:
    """Windows that show every two parts side by side, and then others, spread over the system."""
    kind = "lattice" if site_order(partition) is None else "chain"
    if kind == "chain":
        windows = _along_chain(partition, _SAMPLE_QUBITS[kind])
    else:
        windows = [frozenset(qubits) for qubits, _ in cover(partition, _SAMPLE_QUBITS[kind])]
    pieces = {window: partition.restricted(sorted(window)) for window in windows}
    unseen = {window: _meetings(piece) for window, piece in pieces.items()}
    chosen: list[frozenset[int]] = []
    while not chosen or (any(unseen.values()) and len(chosen) < _SAMPLES[-1]):
        chosen.append(
            max(windows, key=lambda w: (len(unseen[w]), len(pieces[w].hamiltonian.bonds)))
        )
        unseen = {window: own - unseen[chosen[-1]] for window, own in unseen.items()}
    distinct = {piece.hamiltonian: window for window, piece in pieces.items()}
    others = [w for h, w in distinct.items() if all(h != pieces[own].hamiltonian for own in chosen)]
    affordable = _SAMPLE_ENTRIES // gate_sectors(pieces[chosen[0]].hamiltonian).entries
    wanted = min(max(affordable, _SAMPLES[0]), _SAMPLES[-1])
    count = min(len(others), max(0, wanted - len(chosen)))
    return chosen + [others[(k + 1) * len(others) // count - 1] for k in range(count)]


def _meetings(partition: Partition) -> set[tuple[int, int]]:
    """The pairs of groups whose couplings share a qubit; a group meets itself."""
    groups = [
        {qubit for string in group if len(string) > 1 for qubit in pauli.support(string)}
        for group in partition.h0 + partition.parts
    ]
    pairs = itertools.combinations_with_replacement(range(len(groups)), 2)
    return {(a, b) for a, b in pairs if groups[a] & groups[b]}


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
