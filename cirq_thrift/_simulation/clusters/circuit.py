"""A circuit on the whole lattice, of which single clusters are simulated exactly."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from cirq_thrift._hamiltonians.fermions import jordan_wigner
from cirq_thrift._hamiltonians.lattice import Sites
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.layers import Gate
from cirq_thrift._simulation import unrouting
from cirq_thrift._simulation.clusters.cutting import Cutter
from cirq_thrift._simulation.interface import Cost
from cirq_thrift._simulation.two_species.gates import Stages
from cirq_thrift._simulation.two_species.space import Space
from cirq_thrift._simulation.two_species.superposition import Superposition
from cirq_thrift._simulation.vectors import expectations
from cirq_thrift._simulation.vectors.gates import apply_gates, basis_vector, widen

_SECONDS_PER_GATE = 2.5e-5
"""The time that Python takes for a two-qubit gate of a cluster. This and the next three were fitted
on 7x9 spins and 6x6 fermions."""
_SECONDS_FOR_SPINS, _SECONDS_FOR_ONE_SPECIES, _SECONDS_FOR_TWO = 1e-9, 5e-9, 1e-10
"""What each amplitude adds to that."""
_BYTES_PER_AMPLITUDE = 64
"""A vector is copied by its gates, and read in double precision."""
_BYTES_IN_PLACE = 16
"""The amplitudes of fermions are changed in place."""


class LatticeCircuit:
    """Gates that act on the basis state `bits`. With `on_modes` they act on fermions.

    Attributes:
        strengths: Those of the `Cutter`.
    """

    def __init__(
        self, gates: Sequence[Gate], bits: Sequence[int], *, on_modes: bool = False
    ) -> None:
        self._cutter, self.on_modes = Cutter(gates, bits), on_modes
        self.strengths = self._cutter.strengths
        self._bits = [int(bit) for bit in bits]
        self._gates_per_qubit = sum(len(qubits) == 2 for qubits, _ in gates) / len(bits)

    def cost(self, sites: Sites) -> Cost:
        """Return the cost of the cluster of these sites."""
        qubits = len(sites) * len(sites[0])
        amplitudes, per_amplitude, per_entry = 2.0**qubits, _SECONDS_FOR_SPINS, _BYTES_PER_AMPLITUDE
        if self._has_species(sites):
            counts = [sum(self._bits[mode] for mode in modes) for modes in zip(*sites)]
            amplitudes, per_entry = (
                math.prod(math.comb(len(sites), n) for n in counts),
                _BYTES_IN_PLACE,
            )
            per_amplitude = _SECONDS_FOR_TWO if len(counts) == 2 else _SECONDS_FOR_ONE_SPECIES
        per_gate = _SECONDS_PER_GATE + per_amplitude * amplitudes
        return Cost(self._gates_per_qubit * qubits * per_gate, per_entry * amplitudes)

    def means(self, sites: Sites, strings: Sequence[pauli.String]) -> np.ndarray:
        """Return the means of strings in a cluster. Jordan-Wigner strings skip the other modes."""
        qubits = sorted(qubit for site in sites for qubit in site)
        gates, inside = self._cutter.within(qubits), pauli.renumbered(strings, qubits)
        bits = [self._bits[qubit] for qubit in qubits]
        if not self._has_species(sites):
            start = basis_vector(bits).astype(np.complex64)
            merged = [(on, gate.astype(start.dtype)) for on, gate in widen(gates, len(start))]
            vector = apply_gates(merged, start[:, None])[:, 0].astype(complex)
            return expectations.means(vector / np.linalg.norm(vector), inside)
        groups = unrouting.hopping_groups(len(bits), gates)
        space = Space(groups, Superposition.of_bits(bits), single_precision=True)
        matrix, signs = space.start(), np.ones(len(inside))
        Stages(space, gates, on_modes=self.on_modes).apply(matrix)
        if self.on_modes:
            inside, signs = jordan_wigner.carried(inside, (), space.order)
        *means, norm = space.means(matrix, [*inside, ()])  # Rounding moves the norm most of all.
        return np.asarray(signs * means / norm)

    def _has_species(self, sites: Sites) -> bool:
        """Return whether clusters are kept within their numbers of fermions."""
        return self._cutter.conserves and (self.on_modes or len(sites[0]) > 1)
