"""The approximate simulator for spins on a square grid, by projected entangled pair states.

Each refinement has a larger bond dimension, both in the state and in the boundaries that read it.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence

import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.layers import Gate
from cirq_thrift._simulation import stepping, unrouting
from cirq_thrift._simulation.grid import Grid, grid_of
from cirq_thrift._simulation.interface import Approximation, OutOfReach, require_memory
from cirq_thrift._simulation.tensor_networks import boundaries
from cirq_thrift._simulation.tensor_networks.pair_state import PairState
from cirq_thrift._simulation.tensor_networks.refinements import NetworkSimulator

_DIMENSIONS = (2, 3, 4, 5, 6, 8, 10, 13, 16)
"""The bond dimension D of each refinement."""
_LEAST_CHANGE_RATIO = 0.3
"""A refinement is not believed to shrink the change by more than this factor, since one more state
on a bond can leave the means standing still."""
_BOUNDARY_FACTOR = 3
"""The bond dimension of the boundaries, divided by D. On 4x5 spins, more changes the means by less
than the next D does."""
_BYTES_PER_ENTRY = 64
"""For each entry of the largest partial contraction, and of the tensors of all sites."""


class PairStates(NetworkSimulator[Grid, PairState]):
    """Simulates spins whose couplings join neighbours on an open grid, which may have gaps."""

    name = "PEPS"
    suits_plans = False

    def _geometry(self, size: int, couplings: Sequence[Sequence[int]]) -> Grid:
        if any(len(qubits) > 2 for qubits in couplings):
            raise OutOfReach("a PEPS needs terms and gates on at most two qubits")
        bonds = {(min(qubits), max(qubits)): 1.0 for qubits in couplings if len(qubits) == 2}
        used = 1 + max((b for _, b in bonds), default=0)  # Borrowed qubits come last, and are idle.
        sites = max(used, self.workload.model.num_qubits) if self.workload.model else size
        grid = grid_of(sites, bonds)
        lengths = grid.offsets(np.array(list(bonds), dtype=int).reshape(-1, 2)).sum(axis=1)
        if any(grid.periodic) or min(grid.shape) < 2 or lengths.max(initial=1) > 1:
            raise OutOfReach("a PEPS needs couplings between neighbours on an open square grid")
        return grid

    def _zeros(self, geometry: Grid, refinement: int) -> PairState:
        if refinement >= len(_DIMENSIONS):
            raise OutOfReach(f"a PEPS is limited to a bond dimension of {_DIMENSIONS[-1]}")
        dimension = _DIMENSIONS[refinement]
        entries = dimension**4 * ((_BOUNDARY_FACTOR * dimension) ** 2 + 5 * len(geometry.places))
        require_memory(self.name, _BYTES_PER_ENTRY * entries)
        return PairState(geometry, dimension)

    def _start(self, refinement: int) -> PairState:
        network, preparation = self._zeros(self._grid, refinement), self.preparation()
        self._apply(network, preparation, len(preparation))
        return network

    def _apply(self, network: PairState, gates: Iterable[Gate], count: int) -> None:
        size = len(network.places)  # Any further qubits were only borrowed.
        merged = unrouting.merged(size, [gate for gate in gates if gate[0][0] < size])
        if merged:
            self.budget.require(self.name, len(merged) * network.seconds_per_gate)
        with self.budget.task(self.name, len(merged)) as done:
            for gate in merged:
                network.apply(gate)
                done(network.seconds_per_gate)

    def _read(
        self, network: PairState, refinement: int, strings: Sequence[pauli.String]
    ) -> Approximation:
        placed = [tuple(sorted((network.places[q], p) for q, p in string)) for string in strings]
        dimension = _BOUNDARY_FACTOR * network.dimension
        means = boundaries.means(network.kets(), placed, dimension, self.budget)
        return Approximation(
            means, 1.0 if refinement > 1 else np.inf, least_ratio=_LEAST_CHANGE_RATIO
        )

    @functools.cached_property
    def _grid(self) -> Grid:
        assert self.workload.hamiltonian is not None
        supports = map(pauli.support, self.workload.hamiltonian.terms)
        return self._geometry(self.workload.size, [*supports, *(q for q, _ in self.preparation())])

    @functools.cached_property
    def _stepper(self) -> stepping.Stepper:
        assert self.workload.hamiltonian is not None
        parts = stepping.two_qubit_parts(self.workload.hamiltonian)
        return stepping.Stepper(self.workload.hamiltonian, parts)
