"""Simulators that hold a state vector: of all basis states, or of those that particles reach."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Sequence

import numpy as np

from cirq_thrift._hamiltonians.fermions import hopping
from cirq_thrift._hamiltonians.operators import algebra, pauli
from cirq_thrift._hamiltonians.states.initial_states import State, particles_in
from cirq_thrift._schedule.packing import pack
from cirq_thrift._schedule.preparing import gates_for
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.interface import Cost, OutOfReach, SimulatedState, Simulator, Workload
from cirq_thrift._simulation.vectors import expectations, few_particles, subspaces
from cirq_thrift._simulation.vectors.evolution import Evolution
from cirq_thrift._simulation.vectors.few_particles import FewParticles
from cirq_thrift._simulation.vectors.sparse_operator import BYTES_PER_ENTRY
from cirq_thrift._simulation.vectors.subspaces import Basis, Subspace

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
_MOST_PARTICLES, _MOST_FEW_PARTICLE_STATES = 5, 2**19
"""What counts as few: five particles on 36 qubits, four on 59, three on 146, or two on 1023."""
_SECONDS_PER_ROW, _SECONDS_PER_ENTRY = 2e-8, 2e-7
"""The time of one Pauli string for each few-particle state, and of a hundred products with each
entry of H. The first was measured for three particles on 146 qubits; the second is a guess."""
_SECONDS_TO_READ_GATES = 0.03
"""A guess at the time to put a schedule into tables. It leaves small systems to `StateVectors`."""


@dataclasses.dataclass(frozen=True)
class _Vector(SimulatedState):
    amplitudes: np.ndarray
    subspace: Basis | None

    def means(self, strings: Sequence[pauli.String]) -> np.ndarray:
        return expectations.means(self.amplitudes, strings, self.subspace)

    def distance(self, other: SimulatedState) -> float:
        assert isinstance(other, _Vector)
        parallel = np.vdot(other.amplitudes, self.amplitudes) * other.amplitudes
        return float(np.linalg.norm(self.amplitudes - parallel))


@dataclasses.dataclass(frozen=True)
class _FewParticleVector(_Vector):
    subspace: FewParticles

    def means(self, strings: Sequence[pauli.String]) -> np.ndarray:
        of_z = np.array([not pauli.flips(string) for string in strings], dtype=bool)
        means = np.empty(len(strings))
        means[of_z] = self.subspace.means_of_z(self.amplitudes, itertools.compress(strings, of_z))
        means[~of_z] = super().means(list(itertools.compress(strings, ~of_z)))
        return means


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
        amplitudes, evolutions = self._count_amplitudes(), 2 if workload.butterfly else 1
        self.cost = Cost(
            evolutions * SECONDS_PER_AMPLITUDE * amplitudes, _BYTES_PER_AMPLITUDE * amplitudes
        )
        if workload.butterfly:
            self.suits_curves = amplitudes <= _MOST_STATES_FOR_ECHO_CURVES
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
        return self._state(vector)

    def after(self, schedule: Schedule) -> SimulatedState:
        """Return the state after the schedule, up to a phase."""
        vector = self._run(schedule, self._start)
        if (butterfly := self.workload.butterfly) and not self.workload.echoes_given:
            kicked = expectations.times_string(vector, butterfly, self._subspace)
            vector = self._run(schedule.mirrored(), kicked)
        return self._state(vector)

    def _state(self, vector: np.ndarray) -> SimulatedState:
        return _Vector(vector, self._subspace)

    def _count_amplitudes(self) -> int:
        """Return the length of a vector, or raise `OutOfReach` if the workload does not suit."""
        if self.workload.size > _MOST_QUBITS:
            raise OutOfReach("a state vector does not fit")
        return int(2**self.workload.size)

    def _run(self, schedule: Schedule, vector: np.ndarray) -> np.ndarray:
        return expectations.run(schedule, vector)

    @property
    def _subspace(self) -> Basis | None:
        return None

    @property
    def _start(self) -> np.ndarray:
        """The initial vector. That of a basis state is made anew each time, to save memory.

        A large lattice has a simulator for each of hundreds of windows.
        """
        if isinstance(bits := self.workload.state, tuple) and self._subspace is None:
            return self._vector_of(bits, ())
        return self._kept_start

    @functools.cached_property
    def _kept_start(self) -> np.ndarray:
        hamiltonian, state = self.workload.hamiltonian, self.workload.state
        if isinstance(state, np.ndarray):
            return np.asarray(state / np.linalg.norm(state))
        mode_order = range(self.workload.size) if hamiltonian is None else hamiltonian.mode_order
        return self._vector_of(state, mode_order)

    def _vector_of(self, state: State, mode_order: Sequence[int]) -> np.ndarray:
        return expectations.state_vector(state, mode_order)

    @functools.cached_property
    def _evolution(self) -> Evolution:
        assert self.workload.hamiltonian is not None
        budget = self.exact_budget
        return Evolution(self.workload.hamiltonian, subspace=self._subspace, budget=budget)


class FixedParticleVectors(StateVectors):
    """Simulates a Hamiltonian of hops, in the basis states with the initial numbers of particles.

    It follows schedules on modes only, since the gates of a Pauli network leave those states.
    """

    def _count_amplitudes(self) -> int:
        workload = self.workload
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
        return states

    def _run(self, schedule: Schedule, vector: np.ndarray) -> np.ndarray:
        return expectations.run(schedule, vector, self._subspace)

    def _vector_of(self, state: State, mode_order: Sequence[int]) -> np.ndarray:
        return expectations.state_vector(state, mode_order, self._subspace)

    @functools.cached_property
    def _subspace(self) -> Subspace:
        return subspaces.with_filling(self.workload.size, self._filling)


class FewParticleVectors(StateVectors):
    """Simulates a few particles that H conserves, on hundreds of qubits.

    Their number need not be definite, and a butterfly may add to it. It follows the schedules whose
    every gate conserves them, which rules out a Pauli network.
    """

    name = "few-particle state"

    def __init__(self, workload: Workload) -> None:
        super().__init__(workload)
        assert workload.hamiltonian is not None
        states, terms = (
            few_particles.dimension(workload.size, self._most),
            workload.hamiltonian.terms,
        )
        share = self._most / workload.size  # Of the states, those with a particle on some qubit.
        entries = states * (1 + 2 * share * len(set(map(pauli.flips, terms))))
        passes = len(terms) + sum(1 if pauli.flips(s) else share for s in workload.strings)
        seconds = _SECONDS_PER_ROW * passes * states + _SECONDS_PER_ENTRY * entries
        self.cost = Cost(
            self.cost.seconds + _SECONDS_TO_READ_GATES + seconds,
            self.cost.bytes + BYTES_PER_ENTRY * entries,
        )

    def _count_amplitudes(self) -> int:
        workload, size = self.workload, self.workload.size
        hamiltonian, state = workload.hamiltonian, workload.state
        if hamiltonian is None or isinstance(state, np.ndarray):
            raise OutOfReach("the number of particles is not known to stay fixed")
        if workload.schedules == "qubits" and hamiltonian.locality > 2:
            raise OutOfReach("a Pauli network changes the number of particles")
        if (ones := particles_in(state, range(size))) is not None:  # Refuse before listing them.
            self._checked_capacity(min(ones, size - ones))
        if not algebra.conserves(hamiltonian.terms, range(size)):
            raise OutOfReach("H does not conserve the number of particles")
        gates = gates_for(state, hamiltonian.mode_order)
        cut = few_particles.conserving_end(gates)
        self._amplitudes, self._moves = few_particles.amplitudes_after(gates[:cut]), gates[cut:]
        counts = list(map(len, self._amplitudes))
        particles, self._background = min((max(counts), 0), (size - min(counts), 1))
        self._most = self._checked_capacity(particles)
        states = few_particles.dimension(size, self._most)
        self.suits_curves = states * size <= _MOST_STATES_FOR_CURVES
        return states

    def _checked_capacity(self, particles: int) -> int:
        """Return the most particles that a vector must hold, if the initial state has so many."""
        size = self.workload.size
        most = max(1, particles + len(pauli.flips(self.workload.butterfly)))
        is_few = most <= _MOST_PARTICLES and 2 * most < size
        if not is_few or few_particles.dimension(size, most) > _MOST_FEW_PARTICLE_STATES:
            raise OutOfReach("the state has more than a few particles")
        return most

    def _run(self, schedule: Schedule, vector: np.ndarray) -> np.ndarray:
        return self._subspace.run(schedule, vector)

    def _vector_of(self, state: State, mode_order: Sequence[int]) -> np.ndarray:
        moves = Schedule(self.workload.size, pack(self.workload.size, self._moves))
        return self._subspace.run(moves, self._subspace.vector(self._amplitudes))

    def _state(self, vector: np.ndarray) -> SimulatedState:
        return _FewParticleVector(vector, self._subspace)

    @functools.cached_property
    def _subspace(self) -> FewParticles:
        return FewParticles(self.workload.size, self._most, self._background)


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
    """Return `FixedParticleVectors` if they apply, or else `StateVectors`, whatever they cost."""
    try:
        return FixedParticleVectors(workload)
    except OutOfReach:
        return StateVectors(workload)
