"""Simulators that hold a state vector: of all basis states, or of those with fixed particles."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from cirq_thrift._hamiltonians.fermions import hopping
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.interface import Cost, OutOfReach, SimulatedState, Simulator, Workload
from cirq_thrift._simulation.vectors import expectations, subspaces
from cirq_thrift._simulation.vectors.evolution import Evolution
from cirq_thrift._simulation.vectors.subspaces import Subspace

SECONDS_PER_AMPLITUDE = 2.47e-6
"""The time of a circuit with some hundreds of gates, or of an evolution for a few radians. With
this value, 20 qubits are the most that count as quick."""
_BYTES_PER_AMPLITUDE = 160
"""Ten vectors in double precision, which the Chebyshev series and the gates work with."""
_MOST_QUBITS = 40
"""Larger systems are refused without predicting a cost."""
_MOST_STATES_FOR_CURVES = 2**18
"""A subspace evolves by a sparse matrix, so this many take as long as all states of 20 qubits."""
_MOST_STATES_FOR_ECHO_CURVES = 2**12
"""An echo goes all the way back from every time, so its curve takes forty times as long."""


@dataclasses.dataclass(frozen=True)
class _Vector(SimulatedState):
    amplitudes: np.ndarray
    subspace: Subspace | None

    def means(self, strings: Sequence[pauli.String]) -> np.ndarray:
        return expectations.means(self.amplitudes, strings, self.subspace)

    def distance(self, other: SimulatedState) -> float:
        assert isinstance(other, _Vector)
        parallel = np.vdot(other.amplitudes, self.amplitudes) * other.amplitudes
        return float(np.linalg.norm(self.amplitudes - parallel))


@dataclasses.dataclass(frozen=True)
class _Mixed(SimulatedState):
    weights: np.ndarray
    states: Sequence[SimulatedState]

    def means(self, strings: Sequence[pauli.String]) -> np.ndarray:
        return np.asarray(self.weights @ [state.means(strings) for state in self.states])


class StateVectors(Simulator):
    """Simulates any Hamiltonian and any schedule, by holding all 2^n amplitudes."""

    name = "state vector"

    def __init__(self, workload: Workload) -> None:
        super().__init__(workload)
        if workload.size > _MOST_QUBITS:
            raise OutOfReach("a state vector does not fit")
        self._set_cost(2**workload.size)
        self._latest: tuple[float, np.ndarray] | None = None

    def evolved(self, time: float) -> SimulatedState:
        """Return the state at `time`, carried on from the time that was last asked for."""
        since, vector = self._latest or (0.0, self._start)
        if self._latest is None or time != since:
            vector = self._evolution(vector[None], since, time)[0]
        self._latest = time, vector
        if butterfly := self.workload.butterfly:
            kicked = expectations.times_string(vector, butterfly, self._subspace)
            vector = self._evolution(kicked[None], time, 0.0)[0] if time else kicked
        return _Vector(vector, self._subspace)

    def after(self, schedule: Schedule) -> SimulatedState:
        """Return the state after the schedule, up to a phase."""
        vector = expectations.run(schedule, self._start, self._subspace)
        if (butterfly := self.workload.butterfly) and not self.workload.echoes_given:
            kicked = expectations.times_string(vector, butterfly, self._subspace)
            vector = expectations.run(schedule.mirrored(), kicked, self._subspace)
        return _Vector(vector, self._subspace)

    def _set_cost(self, amplitudes: int) -> None:
        evolutions = 2 if self.workload.butterfly else 1
        seconds = evolutions * SECONDS_PER_AMPLITUDE * amplitudes
        self.cost = Cost(seconds, _BYTES_PER_AMPLITUDE * amplitudes)
        if self.workload.butterfly:
            self.suits_curves = amplitudes <= _MOST_STATES_FOR_ECHO_CURVES

    @property
    def _subspace(self) -> Subspace | None:
        return None

    @functools.cached_property
    def _start(self) -> np.ndarray:
        hamiltonian, state = self.workload.hamiltonian, self.workload.state
        if isinstance(state, np.ndarray):
            return np.asarray(state / np.linalg.norm(state))
        mode_order = range(self.workload.size) if hamiltonian is None else hamiltonian.mode_order
        return expectations.state_vector(state, mode_order, self._subspace)

    @functools.cached_property
    def _evolution(self) -> Evolution:
        assert self.workload.hamiltonian is not None
        budget = self.exact_budget
        return Evolution(self.workload.hamiltonian, subspace=self._subspace, budget=budget)


class FixedParticleVectors(StateVectors):
    """Simulates a Hamiltonian of hops, in the basis states with the initial numbers of particles.

    It follows schedules on modes only, since the gates of a Pauli network leave those states.
    """

    def __init__(self, workload: Workload) -> None:
        super().__init__(workload)
        hamiltonian, state = workload.hamiltonian, workload.state
        if hamiltonian is None or isinstance(state, np.ndarray) or workload.schedules == "qubits":
            raise OutOfReach("the numbers of particles are not known to stay fixed")
        if workload.butterfly_flips:
            raise OutOfReach("the butterfly may change the numbers of particles")
        if workload.size > subspaces.MAX_MODES:
            raise OutOfReach(f"a subspace is limited to {subspaces.MAX_MODES} modes")
        if not hopping.only_hops(hamiltonian.terms, hamiltonian.lattice.order):
            raise OutOfReach("H has terms that are not hops or densities")
        bare_terms = hopping.without_jordan_wigner_strings(hamiltonian.terms)
        if (filling := subspaces.filling_of(state, workload.size, bare_terms)) is None:
            raise OutOfReach("the state has no definite numbers of particles")
        self._filling, states = filling, subspaces.dimension(filling)
        self.suits_curves = states <= _MOST_STATES_FOR_CURVES
        self._set_cost(states)

    @functools.cached_property
    def _subspace(self) -> Subspace:
        return subspaces.with_filling(self.workload.size, self._filling)


class MixedVectors(Simulator):
    """Simulates the sum of |v><v| over `rows` v, in place of the workload's initial state."""

    name = "state vector"

    def __init__(self, workload: Workload, rows: np.ndarray) -> None:
        super().__init__(workload)
        self._weights = np.linalg.norm(rows, axis=1) ** 2
        self._each = [StateVectors(dataclasses.replace(workload, state=row)) for row in rows]

    def evolved(self, time: float) -> SimulatedState:
        """Return the mixture at `time`."""
        return _Mixed(self._weights, [each.evolved(time) for each in self._each])

    def after(self, schedule: Schedule) -> SimulatedState:
        """Return the mixture after the schedule."""
        return _Mixed(self._weights, [each.after(schedule) for each in self._each])


def vector_simulator(workload: Workload) -> StateVectors:
    """Return the smaller of the two kinds of vector that applies, whatever it costs."""
    try:
        return FixedParticleVectors(workload)
    except OutOfReach:
        return StateVectors(workload)
