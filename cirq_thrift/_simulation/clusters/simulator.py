"""The approximate simulator for lattices of spins or fermions, by a cluster expansion.

Rectangles of the lattice are simulated exactly, each in the mean field of the rest, which stands
still if particles are conserved. A mean is the sum over the rectangles that hold its string, each
counted as `rectangles` says. That is exact for every process that fits in a rectangle, so it
converges far sooner than a single window would. Each refinement adds a row or a column to the
rectangles. H evolves them as the gates of a product formula (`circuit`) or, for two species of
fermions, exactly (`evolution`).

The change between refinements tells the error only if whatever outruns the rectangles leaves a
trace at their edges. So all qubits are watched, and no change is believed while a coupling, or what
the preparation entangles, jumps past them.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Collection, Sequence

import numpy as np

from cirq_thrift._hamiltonians.fermions import hopping, jordan_wigner
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.ranges import near_bonds
from cirq_thrift._hamiltonians.states.determinants import Determinant
from cirq_thrift._runtime import checkpoint, in_threads, threads_for
from cirq_thrift._schedule.layers import Gate
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation import conservation, stepping, unrouting
from cirq_thrift._simulation.clusters import images, rectangles
from cirq_thrift._simulation.clusters.circuit import LatticeCircuit
from cirq_thrift._simulation.clusters.cutting import entangled_groups
from cirq_thrift._simulation.clusters.evolution import LatticeEvolution
from cirq_thrift._simulation.clusters.rectangles import Cluster
from cirq_thrift._simulation.clusters.sums import Sums
from cirq_thrift._simulation.grid import Grid, grid_of
from cirq_thrift._simulation.interface import (
    ApproximateSimulator,
    Approximation,
    OutOfReach,
    RefinableState,
    SimulatedState,
    Workload,
    require_memory,
)
from cirq_thrift._simulation.vectors import subspaces

_WORTH_THREADS = 2**19
"""The bytes from which clusters are simulated side by side."""
_MOST_FOR_ALL = 2**28
"""The bytes beyond which a single cluster of all sites is left to the exact simulators."""
_NEAR = 2
"""Sites that are at most so many steps apart lie in a cluster at every refinement."""
_CAUTION = 0.2
"""The least share of the latest change that is still to come, if all couplings fit in clusters. On
4x5 Ising spins and the 4x4 Hubbard lattice at T = 0.5, the remaining error was at most a seventh of
the last change, from refinement 3 on."""
_NEGLIGIBLE = 1e-8
"""Couplings outside all clusters are ignored up to this strength for a qubit. That is an angle of
1e-4, which correlates a pair by up to twice as much."""
_EQUAL = 1.01
"""Strengths within this ratio count as equal."""
_SECONDS_TO_CUT = 2e-5
"""The time to follow one gate of the whole lattice in the mean field."""
_FEWEST_CLUSTERS = 3
"""Cutting and simulating the clusters takes at least so many times as long as that."""
_SINGLE_PRECISION = 2e-5
"""The rounding of a mean. Each cluster, in single precision, is off by up to about 1e-6, and some
hundreds of them are added and subtracted."""


class ClusterExpansion(ApproximateSimulator):
    """Simulates couplings of two spins, or hops and densities, that fade along a grid."""

    name = "cluster expansion"
    follows_echoes = False

    def __init__(self, workload: Workload) -> None:
        super().__init__(workload)
        model = workload.hamiltonian or workload.model
        if model is None or not model.lattice.bonds:
            raise OutOfReach("there is no lattice to cut clusters from")
        self._model, self._lattice = model, model.lattice
        self._site_of = {qubit: k for k, site in enumerate(model.sites) for qubit in site}
        self._on_modes = hopping.has_jordan_wigner_strings(model)
        if model.locality > 2 and not self._on_modes:
            raise OutOfReach("H has terms on more than two qubits")

    def evolved(self, time: float) -> SimulatedState:
        """Return the state at `time`. Every time is simulated from the start."""
        if self._species and isinstance(self.state, tuple):
            evolution = LatticeEvolution(self._bare.terms, self._species, self.state, time)
            expanded = functools.partial(self._expanded, evolution, symmetries=self._symmetries)
            return RefinableState(expanded, _SINGLE_PRECISION)

        def compute(refinement: int, strings: Sequence[pauli.String]) -> Approximation:
            self.budget.require(self.name, 0.0)
            stepper = self._stepper
            slices = stepper.slices(0.0, time, refinement)
            seconds = _SECONDS_TO_CUT * sum(len(stepper.parts[piece.part]) for piece in slices)
            self.budget.require(self.name, _FEWEST_CLUSTERS * seconds)
            with self.budget.task(self.name, 1) as done:
                circuit = self._from_state(list(stepper.gates(slices)), self._on_modes)
                done(seconds)
            return self._expanded(circuit, refinement, strings, self._symmetries)

        return RefinableState(compute, _SINGLE_PRECISION)

    def after(self, schedule: Schedule) -> SimulatedState:
        """Return the state after a schedule or a finished circuit."""
        if self.workload.hamiltonian is not None:
            circuit = self._from_state(schedule.gates(), schedule.on_modes)
            return RefinableState(functools.partial(self._expanded, circuit), _SINGLE_PRECISION)
        size, gates = schedule.size, unrouting.merged(schedule.size, schedule.gates())
        read = conservation.conserving(size, gates)
        if (bits := read.bits) is None:
            whole = LatticeCircuit(unrouting.unrouted(size, gates), [0] * size)
            return RefinableState(functools.partial(self._expanded, whole), _SINGLE_PRECISION)
        circuit = LatticeCircuit(read.gates, bits)

        def compute(refinement: int, strings: Sequence[pauli.String]) -> Approximation:
            read.require_readable(strings)
            return self._expanded(circuit, refinement, strings)

        return RefinableState(compute, _SINGLE_PRECISION)

    def _from_state(self, gates: list[Gate], on_modes: bool) -> LatticeCircuit:
        if isinstance(self.state, tuple):
            return LatticeCircuit(gates, self.state, on_modes=on_modes)
        if on_modes or isinstance(self.state, Determinant):
            raise OutOfReach("clusters of fermions start from occupations only")
        return LatticeCircuit([*self.preparation(), *gates], [0] * self.workload.size)

    @functools.cached_property
    def _bare(self) -> Hamiltonian:
        """H without the Jordan-Wigner strings of its hops."""
        if not self._on_modes:
            return self._model
        terms = hopping.without_jordan_wigner_strings(self._model.terms)
        return dataclasses.replace(self._model, terms=terms)

    @functools.cached_property
    def _species(self) -> list[tuple[int, ...]]:
        """The modes of the two species that a `LatticeEvolution` needs; none if it cannot apply."""
        if not self._on_modes or self._model.drives is not None:
            return []
        groups = subspaces.species(self._model.num_qubits, self._bare.terms)
        return groups if len(groups) == 2 else []

    @functools.cached_property
    def _stepper(self) -> stepping.Stepper:
        return stepping.Stepper(self._bare, stepping.two_qubit_parts(self._bare))

    @functools.cached_property
    def _symmetries(self) -> list[images.Symmetry]:
        """Those of the evolution from a basis state, for strings in OpenFermion's mode order."""
        if not isinstance(self.state, tuple) or self._lattice.order:
            return []
        parts = [] if self._species else self._stepper.parts
        return images.symmetries(self._model, self.state, parts)

    @functools.cached_property
    def _grid(self) -> Grid:
        return grid_of(len(self._lattice.sites), near_bonds(self._model))

    def _expanded(
        self,
        circuit: LatticeCircuit | LatticeEvolution,
        refinement: int,
        strings: Sequence[pauli.String],
        symmetries: Sequence[images.Symmetry] = (),
    ) -> Approximation:
        """Return the means from the clusters of a refinement.

        The budget is charged for all clusters, so `symmetries` save time and change no result.
        """
        counts = rectangles.counted(self._grid, rectangles.shapes(self._grid, refinement))
        alike = images.by_image(counts, symmetries or [images.Symmetry.none(self._model)])
        sites = {c: tuple(self._lattice.sites[k] for k in c) for c in [*counts, *alike]}
        costs = {cluster: circuit.cost(sites[cluster]) for cluster in counts}
        seconds = sum(cost.seconds for cost in costs.values())
        if len(counts) == 1 and next(iter(costs.values())).bytes > _MOST_FOR_ALL:
            raise OutOfReach("the next cluster would be the whole system")
        require_memory(self.name, most_bytes := max(cost.bytes for cost in costs.values()))
        self.budget.require(self.name, seconds)
        asked, strings = len(strings), [*strings, *self._witnesses(strings)]
        signs = np.ones(len(strings))
        if circuit.on_modes:
            strings, signs = jordan_wigner.carried(strings, self._lattice.order, ())
        sums = Sums(strings, self._site_of, on_modes=circuit.on_modes)

        def simulated(image: Cluster) -> list[tuple[list[int], np.ndarray]]:
            """Return for each cluster with this image the strings it holds, and their means."""
            held = [sums.held_by(cluster) for cluster, _ in alike[image]]
            moved = [
                [symmetry(sums.strings[k]) for k in numbers]
                for (_, symmetry), numbers in zip(alike[image], held)
            ]
            read = list(dict.fromkeys(string for pairs in moved for string, _ in pairs))
            mean = dict(zip(read, circuit.means(sites[image], read))) if read else {}
            means = (np.array([sign * mean[string] for string, sign in pairs]) for pairs in moved)
            return list(zip(held, means))

        with self.budget.task(self.name, seconds) as done:
            largest_first = sorted(alike, key=lambda image: costs[alike[image][0][0]], reverse=True)
            threads = threads_for(most_bytes)
            for first in range(0, len(largest_first), threads):
                batch = largest_first[first : first + threads]
                jobs = [functools.partial(simulated, image) for image in batch]
                is_large = circuit.cost(sites[batch[0]]).bytes > _WORTH_THREADS
                for image, found in zip(batch, in_threads(jobs, wanted=is_large)):
                    for (cluster, _), (held, means) in zip(alike[image], found):
                        sums.add(held, means, counts[cluster])
                        done(costs[cluster].seconds, costs[cluster].seconds)
        means, witnesses = np.split(signs * sums.means(), [asked])
        return Approximation(means, self._caution(circuit, refinement), witnesses=witnesses)

    def _witnesses(self, strings: Sequence[pauli.String]) -> list[pauli.String]:
        """Return further strings that change for as long as something outruns the clusters.

        A mean stands still until the clusters reach from it to what influences it. So every qubit
        is watched, and for a distant pair also the correlations of its first factor with all
        qubits.
        """
        qubits, asked = sorted(self._site_of), set(strings)
        letters = "Z" if self._lattice.particles != "spins" or self._on_modes else "XYZ"
        singles = (((qubit, letter),) for qubit in qubits for letter in letters)
        witnesses: list[pauli.String] = [single for single in singles if single not in asked]
        fans: dict[tuple[tuple[int, str], str], None] = {}
        for first, second in (string for string in strings if len(string) == 2):
            sites = np.array([[self._site_of.get(first[0], 0), self._site_of.get(second[0], 0)]])
            if self._grid.offsets(sites).sum() > _NEAR:
                fans[first, second[1]] = None
        for first, letter in fans:
            checkpoint()
            pairs = (tuple(sorted([first, (q, letter)])) for q in qubits if q != first[0])
            witnesses += [pair for pair in pairs if pair not in asked]
        return witnesses

    def _caution(self, circuit: LatticeCircuit | LatticeEvolution, refinement: int) -> float:
        """Return the least multiple of the latest change that is still to come.

        The first two refinements are too few to show a trend, and no change tells of what the
        preparation carries past the clusters. Couplings that no cluster holds are taken to cause a
        change in proportion to those that this refinement has taken in, if they are no stronger.
        Paths around a torus may bring as much again as the latest change.
        """
        if refinement < 2 or not all(self._fits(group, refinement) for group in self._entangled):
            return math.inf
        # For each site, the sum of the strengths and the largest.
        unseen, largest_unseen, taken_in, largest_in = np.zeros((4, len(self._lattice.sites)))
        for pair, strength in circuit.strengths.items():
            checkpoint()
            if not self._fits(pair, refinement - 1):
                is_in = self._fits(pair, refinement)
                sums, largest = (taken_in, largest_in) if is_in else (unseen, largest_unseen)
                sites = [self._site_of[qubit] for qubit in pair if qubit in self._site_of]
                sums[sites] += strength
                largest[sites] = np.maximum(largest[sites], strength)
        matters = unseen > _NEGLIGIBLE
        if not matters.any():
            return 1.0 if rectangles.may_wind(self._grid, refinement) else _CAUTION
        if (largest_unseen > _EQUAL * largest_in)[matters].any():
            return math.inf
        return float(np.max(unseen[matters] / taken_in[matters], initial=1.0))

    def _fits(self, qubits: Collection[int], refinement: int) -> bool:
        """Return whether some cluster of a refinement holds all these qubits."""
        if not all(qubit in self._site_of for qubit in qubits):
            return False
        extent = self._grid.extent([self._site_of[qubit] for qubit in qubits])
        shapes = rectangles.shapes(self._grid, refinement)
        return any(extent[0] <= rows and extent[1] <= columns for rows, columns in shapes)

    @functools.cached_property
    def _entangled(self) -> set[frozenset[int]]:
        if isinstance(self.state, tuple):
            return set()
        return entangled_groups(
            self.workload.size, unrouting.merged(self.workload.size, self.preparation())
        )
