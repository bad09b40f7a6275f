"""Chooses the patches whose costs add up to that of a system, and what each must match.

There are three cases:

- A system of up to about ten qubits is one patch, which must match the whole evolution.
- With shared angles, a few windows are a sample of the system. Each must match the whole evolution
  under its terms alone. For routed fermions, random states stand in for a window's operator.
- Any other system is a chain whose gates have separate angles. Its cost is that of overlapping
  windows, less that of their overlaps:

      qubit   0 1 2 3 4 5 6 7 8 9
         +1   o-o-o-o-o-o
         +1       o-o-o-o-o-o
         +1           o-o-o-o-o-o
         -1       o-o-o-o
         -1           o-o-o-o

  Cutting such gates at a window's edge causes an error, but it does the same to the overlap that
  ends there, so it cancels. These windows must match only two short evolutions, whose light cones
  they can hold: the head with the tail, and one repeated unit.
"""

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
from cirq_thrift._tuning.descent import Costs
from cirq_thrift._tuning.one_state import StateCost, StateTarget, random_states
from cirq_thrift._tuning.patch import Aim, Patches
from cirq_thrift._tuning.segments import pattern

_WHOLE_QUBITS = 10
"""The most qubits of a system that is one patch."""
_WHOLE_WORK = 4e7
"""The most multiplications in a product of two of its operators. That admits nine qubits with a
parity, or ten with a conserved number."""
_WEAK_COUPLING = 0.3
"""The share of H's strongest term below which a chain's couplings keep the errors of a repeated
unit within six sites. There separate angles gain more than the wider windows of shared ones."""
_CHAIN_QUBITS = 6
"""The size of the windows that tune separate angles on a chain of spins."""
_HUBBARD_SITES = 4
"""The sites in a window of a Hubbard chain, each of two qubits."""
_CHAIN_SAMPLE_QUBITS = 8
"""The size of the windows that tune shared angles on a chain."""
_LATTICE_SAMPLE_QUBITS = 9
"""The size of the windows that tune shared angles on any other graph."""
_FERMION_SAMPLE_MODES = {1: 16, 2: 18}
"""The same for routed fermions, by the modes on a site. They have some 15,000 amplitudes."""
MOST_LAYERS_ON_MODES = 200
"""The deepest circuit of routed fermions that is tuned, since every repeat is simulated."""
_SAMPLE_ENTRIES = 400_000
"""Windows are added to a sample until their operators hold about so many entries. More take
longer, but with too few the angles fit those windows alone."""
_FEWEST_SAMPLES = 2
"""The fewest windows in a sample, if the system has so many different ones."""
_MOST_SAMPLES = 6
"""The most windows in a sample."""
_PHASE_WEIGHT = 0.1
"""The weight of the phases of basis states in tuning for the infidelity, which is blind to them."""
_WORST_CASE_POWER = 8
"""The mean of this power of the eigenphases is ruled by the largest, and still smooth."""
_BATCH_AMPLITUDES = 2**14
"""The amplitudes in a batch of patches, which then stays in the cache."""
_BYTES_PER_ENTRY = 500
"""The memory for each entry of a patch's curvature, with the derivatives that it is made from."""
_BYTES_PER_GUIDING_ENTRY = 50
"""The same for the windows that guide the descent on a matrix product, which have more angles."""

Region = tuple[list[int], float]
"""The ascending qubits of a patch, and its weight."""


class _Patch(NamedTuple):
    """A patch's ascending qubits, its weight, its sectors, and its exact evolution by time."""

    qubits: list[int]
    weight: float
    sectors: Sectors
    exact: Callable[[float], SectorMatrices]


def fits_whole(partition: Partition) -> bool:
    """Return whether the system is small enough to be one patch, with separate angles."""
    hamiltonian = partition.hamiltonian
    if partition.bare_hops:
        return False
    return hamiltonian.num_qubits <= _WHOLE_QUBITS and gate_sectors(hamiltonian).work <= _WHOLE_WORK


def _shares_angles(partition: Partition) -> bool:
    """Return whether the gates of a layer are tuned together, rather than each by itself.

    They are on any graph that is neither one patch nor a chain. On chains, sharing was measured to
    pay only for strongly coupled spins with a parity.
    """
    if fits_whole(partition):
        return False
    if partition.bare_hops or site_order(partition) is None:
        return True
    hamiltonian = partition.hamiltonian
    couplings = (
        np.abs(value).max() for string, value in hamiltonian.terms.items() if len(string) > 1
    )
    return (
        not partition.paired_sites
        and max(couplings, default=0.0) >= _WEAK_COUPLING * hamiltonian.strongest
        and pauli.keep_parity(hamiltonian.terms)
        and not blocks.worth_trying(partition)
    )


class Cover:
    """The patches of a system: all of it, a sample of windows, or all windows less their overlaps.

    Args:
        must_share: Whether angles are shared even on a chain, where separate ones might gain more.
        regions: The patches, if they are not to be chosen here.

    Attributes:
        whole: Whether the system is one patch.
        entries: If so, the number of entries of its operators; else infinite.
        shared: Whether the patches are a sample, for shared angles.
    """

    def __init__(
        self, partition: Partition, *, must_share: bool = False, regions: Sequence[Region] = ()
    ) -> None:
        self.partition, self._given = partition, regions
        self.whole = fits_whole(partition)
        self.shared = _shares_angles(partition) or (must_share and not self.whole)
        self.entries = self._patches[0].sectors.entries if self.whole else math.inf

    @functools.cached_property
    def _regions(self) -> Sequence[Region]:
        if self._given:
            return self._given
        if self.whole:
            return [(list(range(self.partition.hamiltonian.num_qubits)), 1.0)]
        if self.shared:
            return [(sorted(window), 1.0) for window in _sample(self.partition)]
        weighted = _with_overlaps(_along_chain(self.partition, _CHAIN_QUBITS))
        return [(sorted(region), weight) for region, weight in weighted]

    @functools.cached_property
    def _patches(self) -> list[_Patch]:
        return [self._patch(qubits, weight) for qubits, weight in self._regions]

    @functools.cached_property
    def _random_states(self) -> list[tuple[list[int], StateTarget]]:
        """Windows of fermions, each with one of its random states."""
        pieces = [(qubits, self.partition.restricted(qubits)) for qubits, _ in self._regions]
        return [(qubits, state) for qubits, piece in pieces for state in random_states(piece)]

    def _patch(self, qubits: list[int], weight: float) -> _Patch:
        piece = self.partition.hamiltonian.restricted(qubits)
        unitaries = Unitaries(piece, 0.0, gate_sectors(piece))

        @functools.lru_cache(2)  # A run has at most two aims.
        def exact(time: float) -> SectorMatrices:
            return unitaries.at(time).exact

        return _Patch(qubits, weight, unitaries.sectors, exact)

    def costs(self, shape: Shape, time: float, body_time: float, metric: str) -> Sequence[Costs]:
        """Return the costs of an ansatz for `time`, whose repeated unit stands for `body_time`."""
        if self.partition.bare_hops:
            return [StateCost(shape, qubits, state, time) for qubits, state in self._random_states]
        repeats = shape.start.repeats
        if self.whole and metric == "infidelity" and not repeats:
            aims = [Aim(time, repeats, phase_weight=_PHASE_WEIGHT)]
        elif self.whole or self.shared:
            aims = [Aim(time, repeats)]
        else:
            aims = [Aim(time - repeats * body_time, repeats=0)]
            if repeats:
                aims.append(Aim(body_time, repeats=None, weight=repeats))
        return self._batches(shape, aims)

    def curvatures(self, shape: Shape) -> list[Patches]:
        """Return costs of which only the curvature is of use, for an ansatz without repeats."""
        return self._batches(shape, [Aim(0.0, repeats=0)])

    def worst_case(self, shape: Shape, time: float) -> list[Patches]:
        """Return a cost near the squared spectral error, for one patch and no repeated unit."""
        return self._batches(shape, [Aim(time, repeats=0, power=_WORST_CASE_POWER)])

    def _batches(self, shape: Shape, aims: Sequence[Aim]) -> list[Patches]:
        """Return the costs of all patches, in batches that have equal sectors and patterns."""
        if not self._given:
            # With shared angles, one window already depends on all of them.
            holding_all = _CHAIN_SAMPLE_QUBITS if self.shared else shape.start.size
            _check_memory(shape.count / holding_all, self._regions, _BYTES_PER_ENTRY)
        alike: dict[object, list[_Patch]] = defaultdict(list)
        for patch in self._patches:
            alike[patch.sectors.labels.tobytes(), pattern(shape, patch.qubits)].append(patch)
        batches = []
        for patches in alike.values():
            sectors = patches[0].sectors
            count = max(1, _BATCH_AMPLITUDES // (len(sectors.labels) * sectors.width))
            for first in range(0, len(patches), count):
                batch = patches[first : first + count]
                qubits = [patch.qubits for patch in batch]
                weights = [patch.weight for patch in batch]
                with_exact = [(aim, _stacked_exact(batch, aim.time)) for aim in aims]
                batches.append(Patches(shape, qubits, weights, sectors, with_exact))
        return batches


def _check_memory(angles_per_qubit: float, regions: Sequence[Region], bytes_per_entry: int) -> None:
    """Raise an error if the curvatures of all patches would not fit in memory."""
    entries = sum((angles_per_qubit * len(qubits)) ** 2 for qubits, _ in regions)
    fix = "use fewer steps or a shorter time"
    _checks.fits_in_memory("gate optimisation", bytes_per_entry * entries, fix)


def overlapping(
    shape: Shape, partition: Partition, cells: Sequence[Sequence[int]], qubits: int
) -> list[Region]:
    """Return windows of so many qubits along a chain or a ring, or else along its row of cells.

    They begin two qubits apart, and are cut short at an open end. So every qubit lies in equally
    many, and their weights add up to one.
    """
    sites, closed = site_order(partition) or (cells, False)
    per_site = max(map(len, sites))
    width, stride = qubits // per_site, 2 // per_site
    starts = range(0 if closed else stride - width, len(sites), stride)
    runs = ([k for k in range(s, s + width) if closed or 0 <= k < len(sites)] for s in starts)
    regions = [(sorted(q for k in run for q in sites[k % len(sites)]), 2 / qubits) for run in runs]
    _check_memory(shape.count / shape.start.size, regions, _BYTES_PER_GUIDING_ENTRY)
    return regions


def banded_order(shape: Shape, partition: Partition) -> np.ndarray:
    """Return the rank of each angle, in an order that keeps those of coupled qubits close.

    The qubits are put in reverse Cuthill-McKee order, and each angle goes with its gate's first.
    """
    size = partition.hamiltonian.num_qubits
    bonds = np.reshape(partition.hamiltonian.bonds, (-1, 2))
    graph = scipy.sparse.csr_array((np.ones(len(bonds)), bonds.T.astype(int)), (size, size))
    qubit_rank = np.argsort(scipy.sparse.csgraph.reverse_cuthill_mckee(graph))
    of_singles, of_cores = np.arange(shape.rows.size) % size, shape.pairs[:, 0]
    keys = np.zeros(shape.count + 1, dtype=int)  # The last is for padding.
    for qubits, places in zip((of_singles, of_cores), shape.angles):
        keys[places] = qubit_rank[qubits, None]
    return np.argsort(np.argsort(keys[:-1], kind="stable"))


def _stacked_exact(patches: Sequence[_Patch], time: float) -> SectorMatrices:
    """Return the sector matrices of the exact evolutions, with the patches as first axis."""
    evolutions = [patch.exact(time) for patch in patches]
    return [np.stack(matrices) for matrices in zip(*evolutions)]


def _along_chain(partition: Partition, qubits: int) -> list[frozenset[int]]:
    """Return overlapping windows along a chain, which begin two qubits apart.

    Each has `qubits` spins or, on a Hubbard chain, `_HUBBARD_SITES` sites.
    """
    chain = site_order(partition)
    assert chain is not None
    width, stride = (_HUBBARD_SITES, 1) if partition.paired_sites else (qubits, 2)
    return [frozenset(itertools.chain(*sites)) for sites in intervals(*chain, width, stride)]


def _sample(partition: Partition) -> list[frozenset[int]]:
    """Return the windows on which shared angles are tuned.

    They are chosen greedily until every two parts that meet in some window meet in a chosen one.
    Then windows with other Hamiltonians are added, evenly spread, as far as they are affordable.
    """
    if partition.bare_hops or site_order(partition) is None:
        size = _LATTICE_SAMPLE_QUBITS
        if partition.bare_hops:
            size = _FERMION_SAMPLE_MODES[len(partition.sites[0])]
        windows = [frozenset(qubits) for qubits, _ in cover(partition, size)]
    else:
        windows = _along_chain(partition, _CHAIN_SAMPLE_QUBITS)
    pieces = {window: partition.restricted(sorted(window)) for window in windows}
    unseen = {window: _meetings(piece) for window, piece in pieces.items()}
    chosen: list[frozenset[int]] = []
    while not chosen or (any(unseen.values()) and len(chosen) < _MOST_SAMPLES):
        best = max(windows, key=lambda w: (len(unseen[w]), len(pieces[w].hamiltonian.bonds)))
        chosen.append(best)
        unseen = {window: meetings - unseen[best] for window, meetings in unseen.items()}

    taken = [pieces[window].hamiltonian for window in chosen]
    distinct = {piece.hamiltonian: window for window, piece in pieces.items()}
    others = [window for hamiltonian, window in distinct.items() if hamiltonian not in taken]
    affordable = 0 if partition.bare_hops else _SAMPLE_ENTRIES // gate_sectors(taken[0]).entries
    wanted = min(max(affordable, _FEWEST_SAMPLES), _MOST_SAMPLES)
    count = min(len(others), max(0, wanted - len(chosen)))
    return chosen + [others[(k + 1) * len(others) // count - 1] for k in range(count)]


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


def _with_overlaps(windows: Sequence[frozenset[int]]) -> list[tuple[frozenset[int], float]]:
    """Return the windows and their intersections, with their weights by inclusion and exclusion.

    Every cluster of two or more qubits that lies in some window then counts once. Regions whose
    weight is zero are left out.
    """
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
    return [(region, float(weight)) for region, weight in weights.items() if weight]
