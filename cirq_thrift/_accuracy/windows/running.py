"""Cutting windows out of a system, and running a method on them.

A *piece* has the terms within a window, and the engine that measures their error: as an operator,
or from the initial state there. Identical windows share one piece, so a uniform lattice costs
hardly more than a few windows do.

The initial state of a piece is right only away from its edge. `state_within` says what stands in
for the rest, and `unknown_state` measures how much that matters. If a preparation reaches far, that
stand-in is wrong in the middle too. Means are then read from the window's true, mixed state.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar

import networkx as nx
import numpy as np

from cirq_thrift._accuracy.matrices import SectorEngine
from cirq_thrift._accuracy.one_state import StateEngine
from cirq_thrift._accuracy.questions import Question, Recipe
from cirq_thrift._accuracy.result import OBSERVABLES
from cirq_thrift._accuracy.sampled import SampledEngine
from cirq_thrift._accuracy.windows.choosing import is_long_range, neighbour_graph
from cirq_thrift._accuracy.windows.half_filling import HalfFilling
from cirq_thrift._hamiltonians.fermions import jordan_wigner
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._hamiltonians.states.determinants import Determinant
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._hamiltonians.states.mixtures import mixture_on
from cirq_thrift._hamiltonians.states.prepared import Prepared
from cirq_thrift._layout.layout import Layout
from cirq_thrift._methods.method import Method
from cirq_thrift._runtime import checkpoint, in_threads
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.interface import OutOfReach, Simulator, Workload
from cirq_thrift._simulation.two_species.simulator import TwoSpecies
from cirq_thrift._simulation.vectors.expectations import state_vector
from cirq_thrift._simulation.vectors.simulator import MixedVectors, vector_simulator

Result = TypeVar("Result")

_MOST_FOR_MATRICES = 10
"""Beyond so many qubits, a few state vectors are quicker than the whole operator."""
_MOST_PURE_STATES = 4
"""The most that a window's mixture may have, since each is simulated. Two cut singlets take 4."""
_SHALLOW = 2
"""A preparation is deep if its gates lead to some qubit from more than so many bonds away."""
_THREADED_OPERATORS, _THREADED_STATES = 9, 13
"""The qubits from which pieces are slow enough to gain from threads."""


@dataclasses.dataclass(frozen=True, eq=False)
class Piece:
    """The terms within a window, numbered from zero, and the engine that measures their error."""

    layout: Layout
    engine: SectorEngine | HalfFilling | SampledEngine | StateEngine


class Pieces:
    """The pieces of one layout, each made when it is first needed."""

    def __init__(self, question: Question, layout: Layout) -> None:
        self.question, self.layout, self.partition = question, layout, layout.partition
        self._distinct: dict[Hashable, Piece] = {}
        self.of_operator = functools.cache(self._of_operator)
        self.of_state = functools.cache(self._of_state)
        self.mixture = functools.cache(self._mixture)

    @functools.cached_property
    def entangling_gates(self) -> Prepared | None:
        """The initial state, if it comes from a circuit with gates on pairs."""
        state = self.question.state
        return state if isinstance(state, Prepared) and state.pairs else None

    @functools.cached_property
    def _is_deeply_prepared(self) -> bool:
        state, sites = self.entangling_gates, self.partition.sites
        if state is None:
            return False
        graph = neighbour_graph(self.partition)
        for site, qubits in enumerate(sites):
            near = nx.single_source_shortest_path_length(graph, site, _SHALLOW)
            allowed = {qubit for other in near for qubit in sites[other]}
            if not all(state.causes[qubit] <= allowed for qubit in qubits):
                return True
        return False

    def acted_on(self, string: pauli.String) -> set[int]:
        """Return the qubits of a string or, for routed fermions, its modes."""
        if self.partition.bare_hops:
            return jordan_wigner.acted_on(string)
        return set(pauli.support(string))

    def run(
        self, pieces: Sequence[Piece], recipe: Recipe, measure: Callable[[Piece, Schedule], Result]
    ) -> list[Result]:
        """Return what `measure` makes of each piece and the recipe's schedule for its terms."""
        require_fit(recipe.method)
        jobs: dict[Piece, Callable[[], Result]] = {}
        for piece in dict.fromkeys(pieces):
            checkpoint()
            schedule = piece.layout.schedule(recipe.method, self.question.time, recipe.steps)
            jobs[piece] = functools.partial(measure, piece, schedule)
        found = dict(zip(jobs, in_threads(list(jobs.values()), wanted=any(map(is_slow, jobs)))))
        return [found[piece] for piece in pieces]

    def _of_operator(self, qubits: tuple[int, ...]) -> Piece:
        """Return the piece that measures the error of the evolution as an operator."""
        layout, time = self.layout.restricted(qubits), self.question.time
        if (key := _terms_of(layout.partition)) not in self._distinct:
            hamiltonian = layout.partition.hamiltonian
            # The error of an echo follows from that of its evolution only if phases count.
            phase_blind = self.question.phase_blind and not self.question.butterfly
            engine: SectorEngine | HalfFilling | SampledEngine
            if layout.partition.bare_hops:
                engine = HalfFilling(layout.partition, time)
            elif len(qubits) <= _MOST_FOR_MATRICES:
                engine = SectorEngine(hamiltonian, time, phase_blind=phase_blind)
            else:
                engine = SampledEngine(hamiltonian, time, phase_blind=phase_blind)
            self._distinct[key] = Piece(layout, engine)
        return self._distinct[key]

    def _of_state(self, qubits: tuple[int, ...], butterfly: pauli.String) -> Piece:
        """Return the piece that runs the initial state through the evolution, or through its echo.

        Couplings of long range that leave the window act on it as the initial mean field.
        """
        assert self.question.state is not None
        if is_long_range(self.partition):
            layout = self.layout.in_mean_field(qubits, self._one_qubit_means)
        else:
            layout = self.layout.restricted(qubits)
        piece, state = layout.partition, state_within(self.question.state, qubits)
        rows = self.mixture(qubits)
        contents = _contents(state) if rows is None else rows.tobytes()
        (butterfly_inside,) = pauli.renumbered([butterfly], qubits)
        key = _terms_of(piece), contents, butterfly_inside

        def simulator() -> Simulator:
            workload = Workload(piece.qubit_hamiltonian, state, "modes", butterfly=butterfly_inside)
            if not piece.bare_hops and rows is None:
                order = [
                    qubits.index(q) for q in self.question.hamiltonian.mode_order if q in qubits
                ]
                start = state if isinstance(state, tuple) else state_vector(state, order)
                workload = dataclasses.replace(workload, state=start, schedules="qubits")
            return _simulator(workload) if rows is None else MixedVectors(workload, rows)

        if key not in self._distinct:
            # Spins share their evolution whatever the parts. Threads cannot share one of fermions.
            terms = key[0] if piece.bare_hops else piece.hamiltonian
            shared = self.question.reference(("window", terms, *key[1:]), simulator)
            self._distinct[key] = Piece(layout, StateEngine([shared], self.question.time))
        return self._distinct[key]

    def _mixture(self, qubits: tuple[int, ...]) -> np.ndarray | None:
        """Return the true initial state of a window as `mixture_on` does, if it is to be used.

        The result is None unless observables are read after a deep preparation. It is also None for
        long range, whose mean field is correlated with the window, and for routed fermions, whose
        signs depend on modes outside it.
        """
        partition, state = self.partition, self.entangling_gates
        if self.question.metric != OBSERVABLES or is_long_range(partition) or partition.bare_hops:
            return None
        if state is None or not self._is_deeply_prepared:
            return None
        return mixture_on(state, qubits, _MOST_PURE_STATES)

    @functools.cached_property
    def _one_qubit_means(self) -> dict[pauli.String, float]:
        """The mean of each Pauli matrix on each qubit, by the gates on that qubit alone."""
        assert self.question.state is not None
        means: dict[pauli.String, float] = {}
        for qubit in range(self.question.hamiltonian.num_qubits):
            vector = state_vector(state_within(self.question.state, [qubit]), [0])
            for letter in "XYZ":
                mean = np.vdot(vector, pauli.matrix(letter) @ vector).real
                means[((qubit, letter),)] = round(mean, 12)
        return means


def require_fit(method: Method) -> None:
    """Raise `OutOfReach` unless the method gives a circuit for any window."""
    if not method.fits_windows:
        raise OutOfReach("the circuit is right only for the whole system")


def is_slow(piece: Piece) -> bool:
    """Return whether a piece is so large that several are better run side by side."""
    least = _THREADED_STATES if isinstance(piece.engine, StateEngine) else _THREADED_OPERATORS
    return piece.layout.partition.hamiltonian.num_qubits >= least


def state_within(state: State, qubits: Sequence[int]) -> State:
    """Return a pure state that stands in for the initial state on these qubits.

    Of a determinant, that is its orbitals there that are more than half occupied. Of a circuit, the
    gates that leave the window are dropped.
    """
    if isinstance(state, tuple):
        return tuple(state[qubit] for qubit in qubits)
    if isinstance(state, Prepared):
        return state.within(qubits)
    weights, orbitals = np.linalg.eigh(state.density[np.ix_(qubits, qubits)])
    kept = orbitals[:, weights > 0.5]
    return Determinant(kept @ kept.conj().T)


def _simulator(workload: Workload) -> Simulator:
    """Return the quickest exact simulator of a window."""
    simulator = vector_simulator(workload)
    with contextlib.suppress(OutOfReach):
        return min(simulator, TwoSpecies(workload), key=lambda option: option.cost.seconds)
    return simulator


def _terms_of(piece: Partition) -> Hashable:
    """Return what is equal for pieces with the same terms in the same parts."""
    return piece.hamiltonian, tuple(map(tuple, piece.parts))


def _contents(state: State) -> Hashable:
    """Return what is equal for equal bits, gates or orbitals."""
    if isinstance(state, tuple):
        return state
    if isinstance(state, Determinant):
        return state.density.tobytes()
    return tuple((qubits, matrix.tobytes()) for qubits, matrix in state.gates)
