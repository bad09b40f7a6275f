"""The patches whose costs add up to that of a system's operator, and what each must match.

    WholeSystem      up to about ten qubits: one patch, which must match the whole evolution
    SpinSample       a few windows with shared angles, each under its own terms alone
    FermionSample    the same for routed fermions, with random states in place of operators
    ChainWindows     a chain with separate angles: all its windows, less their overlaps

Cutting separate angles at a window's edge causes an error. But it does the same to the overlap that
ends there, so it cancels. Those windows must match only two short evolutions, whose light cones
they can hold: the head with the tail, and one repeated unit.
"""

from __future__ import annotations

import abc
import functools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift import _checks
from cirq_thrift._accuracy.windows import chains
from cirq_thrift._accuracy.windows.choosing import Window
from cirq_thrift._accuracy.windows.light_cones import window_sizes
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._methods import blocks
from cirq_thrift._simulation.vectors.subspaces import SectorMatrices, Sectors, gate_sectors
from cirq_thrift._simulation.vectors.unitaries import Unitaries
from cirq_thrift._tuning.ansatz import Shape
from cirq_thrift._tuning.descent import Costs
from cirq_thrift._tuning.one_state import StateCost, StateTarget, random_states
from cirq_thrift._tuning.patch import Aim, Patches
from cirq_thrift._tuning.sample import sample
from cirq_thrift._tuning.segments import pattern

_WHOLE_QUBITS = 10
"""The most qubits of a system that is one patch."""
_WHOLE_WORK = 4e7
"""The most multiplications in a product of two of its operators. That admits nine qubits with a
parity, or ten with a conserved number."""
_WEAK_COUPLING = 0.3
"""The share of H's strongest term below which a chain's couplings keep the errors of a repeated
unit within six sites. There separate angles gain more than the wider windows of shared ones."""
_PHASE_WEIGHT = 0.1
"""The weight of the phases of basis states in tuning for an infidelity that is blind to them."""
_WORST_CASE_POWER = 8
"""The mean of this power of the eigenphases is ruled by the largest, and still smooth."""
_BATCH_AMPLITUDES = 2**14
"""The amplitudes in a batch of patches, which then stays in the cache."""
_BYTES_PER_ENTRY = 500
"""The memory for each entry of a patch's curvature, with the derivatives that it is made from."""


class Cover(abc.ABC):
    """The patches of one system.

    Attributes:
        entries: The number of entries of the system's operator if it is one patch; else infinite.
        shares_angles: Whether the gates of a layer are tuned together, and not each by itself.
        unrolled_layers: Up to this depth no gates repeat.
        most_layers: The deepest circuit that is tuned.
    """

    entries = math.inf
    shares_angles = False
    unrolled_layers = 0
    most_layers = math.inf

    def __init__(self, partition: Partition) -> None:
        self.partition = partition

    @abc.abstractmethod
    def costs(self, shape: Shape, time: float, unit_time: float) -> Sequence[Costs]:
        """Return the costs of an ansatz for `time`, whose repeated unit stands for `unit_time`."""


class WholeSystem(Cover):
    """A small system as one patch. If `phase_blind`, the phases of basis states hardly count."""

    unrolled_layers = 26

    def __init__(self, partition: Partition, *, phase_blind: bool = False) -> None:
        super().__init__(partition)
        self._phase_blind = phase_blind
        everything = Window(tuple(range(partition.hamiltonian.num_qubits)))
        self._operators = Operators(partition.hamiltonian, [everything])
        self.entries = gate_sectors(partition.hamiltonian).entries

    def costs(self, shape: Shape, time: float, unit_time: float) -> Sequence[Costs]:
        check_memory(shape.count**2)
        repeats = shape.start.repeats
        phase_weight = _PHASE_WEIGHT if self._phase_blind and not repeats else 1.0
        return self._operators.costs(shape, [Aim(time, repeats, phase_weight=phase_weight)])

    def worst_case(self, shape: Shape, time: float) -> Sequence[Costs]:
        """Return a cost near the squared spectral error, for an ansatz without repeats."""
        return self._operators.costs(shape, [Aim(time, repeats=0, power=_WORST_CASE_POWER)])


class SpinSample(Cover):
    """A few windows of spins: of 3x3 on a lattice, and of eight on a chain."""

    shares_angles = True

    @functools.cached_property
    def _operators(self) -> Operators:
        windows = sample(self.partition, 9 if chains.is_lattice(self.partition) else 8)
        return Operators(self.partition.hamiltonian, windows)

    def costs(self, shape: Shape, time: float, unit_time: float) -> Sequence[Costs]:
        check_memory(len(self._operators.windows) * shape.count**2)
        return self._operators.costs(shape, [Aim(time, shape.start.repeats)])


class FermionSample(Cover):
    """A few windows of routed fermions, as large as the light cones that judge formulas.

    Their layers have few angles each, so deeper circuits are unrolled. But every repeat has to be
    simulated, which limits the depth.
    """

    shares_angles = True
    unrolled_layers = 60
    most_layers = 200

    def costs(self, shape: Shape, time: float, unit_time: float) -> Sequence[Costs]:
        return [StateCost(shape, qubits, state, time) for qubits, state in self._random_states]

    @functools.cached_property
    def _random_states(self) -> list[tuple[tuple[int, ...], StateTarget]]:
        """The qubits of each window, once for each of its random states."""
        windows = sample(self.partition, window_sizes(self.partition).final)
        pieces = [(qubits, self.partition.restricted(qubits)) for qubits, _ in windows]
        return [(qubits, state) for qubits, piece in pieces for state in random_states(piece)]


class ChainWindows(Cover):
    """All windows of six spins or four Hubbard sites along a chain, less their overlaps."""

    @functools.cached_property
    def _operators(self) -> Operators:
        all_windows = chains.less_overlaps(self.partition, 8 if self.partition.paired_sites else 6)
        return Operators(self.partition.hamiltonian, all_windows)

    def costs(self, shape: Shape, time: float, unit_time: float) -> Sequence[Costs]:
        check_memory(curvature_entries(shape, self._operators.windows))
        repeats = shape.start.repeats
        aims = [Aim(time - repeats * unit_time, repeats=0)]
        if repeats:
            aims.append(Aim(unit_time, repeats=None, weight=repeats))
        return self._operators.costs(shape, aims)


def cover_for(
    partition: Partition, *, must_share: bool = False, phase_blind: bool = False
) -> Cover:
    """Return the patches of a system. With `must_share`, even a long chain gets shared angles."""
    if fits_whole(partition):
        return WholeSystem(partition, phase_blind=phase_blind)
    if partition.bare_hops:
        return FermionSample(partition)
    if must_share or chains.is_lattice(partition) or _chain_gains_by_sharing(partition):
        return SpinSample(partition)
    return ChainWindows(partition)


def fits_whole(partition: Partition) -> bool:
    """Return whether the system is small enough to be one patch, with separate angles."""
    hamiltonian = partition.hamiltonian
    if partition.bare_hops:
        return False
    return hamiltonian.num_qubits <= _WHOLE_QUBITS and gate_sectors(hamiltonian).work <= _WHOLE_WORK


def _chain_gains_by_sharing(partition: Partition) -> bool:
    """Return whether the spins are strongly coupled and have a parity, where sharing pays."""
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


class _Patch(NamedTuple):
    """A patch's ascending qubits, its weight, its sectors, and its exact evolution by time."""

    qubits: tuple[int, ...]
    weight: float
    sectors: Sectors
    exact: Callable[[float], SectorMatrices]


class Operators:
    """The exact evolutions of some windows, each under the terms within it."""

    def __init__(self, hamiltonian: Hamiltonian, patches: Sequence[Window]) -> None:
        self._hamiltonian, self.windows = hamiltonian, patches

    @functools.cached_property
    def _patches(self) -> list[_Patch]:
        return [self._patch(*window) for window in self.windows]

    def _patch(self, qubits: tuple[int, ...], weight: float) -> _Patch:
        piece = self._hamiltonian.restricted(qubits)
        unitaries = Unitaries(piece, 0.0, gate_sectors(piece))

        @functools.lru_cache(2)  # A run has at most two aims.
        def exact(time: float) -> SectorMatrices:
            return unitaries.at(time).exact

        return _Patch(qubits, weight, unitaries.sectors, exact)

    def costs(self, shape: Shape, aims: Sequence[Aim]) -> list[Patches]:
        """Return the costs of all windows, in batches that have equal sectors and patterns."""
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


def _stacked_exact(patches: Sequence[_Patch], time: float) -> SectorMatrices:
    """Return the sector matrices of the exact evolutions, with the patches as first axis."""
    evolutions = [patch.exact(time) for patch in patches]
    return [np.stack(matrices) for matrices in zip(*evolutions)]


def curvature_entries(shape: Shape, patches: Sequence[Window]) -> float:
    """Return about how many entries the curvatures of these windows have, with separate angles."""
    return sum((shape.count / shape.start.size * len(qubits)) ** 2 for qubits, _ in patches)


def check_memory(entries: float, bytes_per_entry: int = _BYTES_PER_ENTRY) -> None:
    """Raise an error if curvatures with so many entries would not fit in memory."""
    fix = "use fewer steps or a shorter time"
    _checks.fits_in_memory("gate optimisation", bytes_per_entry * entries, fix)
