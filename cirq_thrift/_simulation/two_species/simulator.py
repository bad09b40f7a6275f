"""The exact simulator for two conserved species, which reaches 16 sites at half filling."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence

import numpy as np

from cirq_thrift._hamiltonians.fermions import hopping, jordan_wigner
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.determinants import Determinant
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._schedule.echo import inverse_gates, pauli_gates
from cirq_thrift._schedule.preparing import gates_for
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation import conservation, unrouting
from cirq_thrift._simulation.interface import (
    QUICK_SECONDS,
    Cost,
    OutOfReach,
    SimulatedState,
    Simulator,
    Workload,
    require_memory,
)
from cirq_thrift._simulation.two_species.evolution import Evolution
from cirq_thrift._simulation.two_species.gates import Stages
from cirq_thrift._simulation.two_species.space import Space, Start
from cirq_thrift._simulation.two_species.superposition import Superposition
from cirq_thrift._simulation.vectors import subspaces

_SECONDS_PER_AMPLITUDE = 2e-7
"""The time of a circuit with some hundreds of gates, or of a Hubbard evolution to t T = 1/2."""
_SECONDS_TO_SET_UP = 0.03
"""A guess at the time that the tables take. It leaves small systems to `FixedParticleVectors`."""
_UNREAD = Cost(2 * QUICK_SECONDS)
"""The cost of a circuit that has not been read yet. It is too high to be chosen unless the
evolution is exact too, which shows that the size is within reach."""
_MATRICES_HELD = 3
"""An evolution holds the amplitudes, and two terms of its series that are at most as large."""
_MOST_FOR_CURVES = 2**18
"""The most amplitudes for curves of many times. It is chosen to keep those quick, not fitted."""
_SINGLE_PRECISION = 2e-5
"""The uncertainty in single precision. The 4x4 means differ from published ones by 2e-6."""


@dataclasses.dataclass(frozen=True)
class _Amplitudes(SimulatedState):
    """A state in a space. Strings are in `mode_order`; a circuit's qubits have none.

    The `matrix` is fetched only when it is read, since a simulator evolves a single one in place.
    """

    space: Space
    matrix: Callable[[], np.ndarray]
    mode_order: Sequence[int] | None
    require_readable: Callable[[Sequence[pauli.String]], None] | None = None

    def means(self, strings: Sequence[pauli.String]) -> np.ndarray:
        if self.require_readable is not None:
            self.require_readable(strings)
        if self.mode_order is None:
            return self.space.means(self.matrix(), strings)
        moved, signs = jordan_wigner.carried(strings, self.mode_order, self.space.order)
        return np.asarray(signs * self.space.means(self.matrix(), moved))

    def distance(self, other: SimulatedState) -> float:
        assert isinstance(other, _Amplitudes)
        rows = list(zip(self.matrix(), other.matrix()))
        overlap = sum(complex(np.vdot(theirs, mine)) for mine, theirs in rows)
        return float(np.linalg.norm([np.linalg.norm(a - overlap * b) for a, b in rows]))

    @property
    def uncertainty(self) -> float:
        return _SINGLE_PRECISION if self.space.dtype == np.complex64 else 0.0


class TwoSpecies(Simulator):
    """Simulates hops that keep two species apart, with any interactions between densities.

    It follows schedules on modes, and finished circuits whose gates conserve both species. What
    such a circuit costs is known only once it has been read.
    """

    name = "two-species state"

    def __init__(self, workload: Workload) -> None:
        super().__init__(workload)
        hamiltonian, state = workload.hamiltonian, workload.state
        if hamiltonian is None and workload.model and workload.model.particles == "spinful":
            self.cost = _UNREAD
            self._budget = self.exact_budget
            return
        if hamiltonian is None or isinstance(state, np.ndarray) or workload.schedules == "qubits":
            raise OutOfReach("the numbers of particles are not known to stay fixed")
        if workload.butterfly_flips:
            raise OutOfReach("the butterfly may change the numbers of particles")
        if not hopping.only_hops(hamiltonian.terms, hamiltonian.lattice.order):
            raise OutOfReach("H has terms that are not hops or densities")
        bare_terms = hopping.without_jordan_wigner_strings(hamiltonian.terms)
        groups = _of_two_species(subspaces.species(workload.size, bare_terms))
        if hamiltonian.drives is not None:
            raise OutOfReach("two species are evolved only by a constant H")
        self._space = space = Space(groups, _start(state, hamiltonian))
        seconds = _SECONDS_TO_SET_UP + _SECONDS_PER_AMPLITUDE * space.amplitudes
        seconds *= 2 if workload.butterfly else 1
        self.cost = Cost(seconds, _MATRICES_HELD * space.amplitudes * space.dtype.itemsize)
        self._budget = self.exact_budget
        self.suits_curves = space.amplitudes <= _MOST_FOR_CURVES and not workload.butterfly
        self._latest: tuple[float, np.ndarray] | None = None

    def evolved(self, time: float) -> SimulatedState:
        """Return the state at `time`, carried on from the time that was last read."""
        at = self._echo_at if self.workload.butterfly else self._at
        return _Amplitudes(self._space, functools.partial(at, time), self._mode_order)

    def after(self, schedule: Schedule) -> SimulatedState:
        """Return the state after a schedule on modes or a finished circuit, up to a phase."""
        check: Callable[[Sequence[pauli.String]], None] | None = None
        if (model := self.workload.model) is not None:
            merged = unrouting.merged(schedule.size, schedule.gates())
            read = conservation.conserving(schedule.size, merged)
            preparation, gates, check = read.preparation, read.gates, read.require_readable
            groups = _of_two_species(
                unrouting.hopping_groups(schedule.size, gates, zip(*model.sites))
            )
            space, mode_order = (
                Space(groups, Superposition.of_gates(schedule.size, preparation)),
                None,
            )
            require_memory(self.name, space.amplitudes * space.dtype.itemsize)
        elif schedule.on_modes:
            gates = schedule.gates()
            if butterfly := self.workload.butterfly:
                gates += pauli_gates(butterfly) + inverse_gates(gates)
            space, mode_order = self._space, self._mode_order
        else:
            raise OutOfReach("a Pauli network leaves the states of fixed particle numbers")
        stages = Stages(space, gates, on_modes=schedule.on_modes)
        self._budget.require(self.name, stages.seconds)
        matrix = space.start(mode_order)
        stages.apply(matrix, self._budget)
        return _Amplitudes(space, lambda: matrix, mode_order, check)

    def _at(self, time: float) -> np.ndarray:
        """Return the amplitudes at `time`. They are overwritten when another time is asked for."""
        since, matrix = self._latest or (0.0, self._space.start(self._mode_order))
        if time != since:
            self._budget.require(self.name, self._evolution.seconds(matrix, time - since))
            self._latest = None  # An evolution that is given up leaves nothing to go on from.
            self._evolution.evolve(matrix, time - since, self._budget)
        self._latest = time, matrix
        return matrix

    def _echo_at(self, time: float) -> np.ndarray:
        """Return the amplitudes after the echo for `time`, which begins anew each time."""
        matrix, (rows, columns) = self._space.start(self._mode_order), self._space.species
        if time:
            self._budget.require(self.name, 2 * self._evolution.seconds(matrix, time))
            self._evolution.evolve(matrix, time, self._budget)
        matrix *= rows.signs(rows.masks(self.workload.butterfly)[1])[:, None]
        matrix *= columns.signs(columns.masks(self.workload.butterfly)[1])
        if time:
            self._evolution.evolve(matrix, -time, self._budget)
        return matrix

    @property
    def _mode_order(self) -> Sequence[int]:
        assert self.workload.hamiltonian is not None
        return self.workload.hamiltonian.mode_order

    @functools.cached_property
    def _evolution(self) -> Evolution:
        assert self.workload.hamiltonian is not None
        return Evolution(self._space, self.workload.hamiltonian.channel(0), self._mode_order)


def _of_two_species(groups: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
    """Return the groups of modes that hops join, or raise `OutOfReach` unless there are several."""
    if sum(len(group) > 1 for group in groups) < 2:
        raise OutOfReach("the particles are not of two species")
    return groups


def _start(state: State, hamiltonian: Hamiltonian) -> Start:
    if isinstance(state, Determinant):
        return state
    if isinstance(state, tuple):
        return Superposition.of_bits(state)
    return Superposition.of_gates(state.size, gates_for(state, hamiltonian.mode_order))
