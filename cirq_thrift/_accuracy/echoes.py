"""The engines for the error of an echo E = U^dagger W U, as a whole circuit.

Whatever U gets wrong outside W's light cone cancels, so this error stops growing with the system.

    matrices    A small system's echo is compared with the exact one, entry by entry.
    window      Both echoes are simulated on the terms nearest to W, from the initial state for
                observables, and from random states for the infidelity.
    doubling    The spectral error of E is at most twice that of U. An estimate of the latter
                looks only at the qubits within W's reach.

The *reach* comes from the bound exp(2 |t| h) on how an operator spreads, where h is the matrix of
the couplings' strengths (Chen and Lucas, arXiv:1905.03682).
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from cirq_thrift._accuracy import observed
from cirq_thrift._accuracy.matrices import distance
from cirq_thrift._accuracy.one_state import Deviations, StateEngine
from cirq_thrift._accuracy.questions import Meter, Question, Subject
from cirq_thrift._accuracy.result import LARGEST, Accuracy, in_metric, rounding
from cirq_thrift._accuracy.windows import light_cones
from cirq_thrift._accuracy.windows.margins import MARGINS
from cirq_thrift._hamiltonians.fermions import jordan_wigner
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._layout.layout import Layout
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.interface import OutOfReach, Workload
from cirq_thrift._simulation.vectors.expectations import state_vector
from cirq_thrift._simulation.vectors.simulator import StateVectors
from cirq_thrift._simulation.vectors.subspaces import Sectors
from cirq_thrift._simulation.vectors.unitaries import Unitaries

Start = Callable[[Question], Meter]

_MOST_FOR_MATRICES = 10
"""W breaks the symmetries that make larger matrices affordable."""
_ROUGH_QUBITS, _FINAL_QUBITS = 10, 16
"""The sizes of the window, for a rough error and for the final one."""
_LEAST_SPREAD = 0.01
"""Where the bound on W's spread is below this, errors are too small to count."""
_MOST_RADIANS = 300
"""Beyond this product of a time and a qubit's couplings, the bound would overflow."""
_AT_THE_EDGE = 0.03
"""An echo that moves a spin at the edge of the window by this much has outgrown it."""


def by_matrices(question: Question) -> Meter:
    """Return the meter that compares the two echoes as dense matrices."""
    hamiltonian, metric = question.hamiltonian, question.metric
    if (size := hamiltonian.num_qubits) > _MOST_FOR_MATRICES:
        raise OutOfReach(f"the matrices of an echo stop at {_MOST_FOR_MATRICES} qubits")
    unitaries = Unitaries(hamiltonian, question.time, Sectors(np.zeros(2**size, dtype=int)))
    butterfly = scipy.sparse.csr_array(pauli.matrix(pauli.word(question.butterfly, range(size))))

    def of(forward: list[np.ndarray]) -> list[np.ndarray]:
        return [(forward[0][0].conj().T @ (butterfly @ forward[0][0]))[None]]

    exact = functools.cache(lambda: of(unitaries.exact))

    def error(subject: Subject) -> Accuracy:
        floor = 2 * rounding(schedule := subject.schedule(), hamiltonian, question.time)
        value = distance(of(unitaries.beside_exact(schedule, floor)[0]), exact(), metric)
        return Accuracy(value, "exact", metric, "matrices", in_metric(floor, metric))

    return Meter(error, unitaries.cost(on_modes=question.on_modes))


def doubled(error: Accuracy, metric: str, kind: str) -> Accuracy:
    """Return an echo's error in `metric`, of this `kind`, given the error of its evolution."""

    def scaled(value: float) -> float:
        forward = value**0.5 if error.metric == "infidelity" else value
        return min(LARGEST[metric], in_metric(2 * forward, metric))

    engine = f"{error.engine}, doubled for the echo"
    return Accuracy(scaled(error.value), kind, metric, engine, scaled(error.floor))


def by_doubling(start: Start, kind: str, *, within_reach: bool = False) -> Start:
    """Return the engine that doubles the spectral error of the evolution, which `start` gives.

    With `within_reach`, that engine sees only the terms that W can reach. That suits only one which
    builds its own schedules from the method.
    """

    def started(question: Question) -> Meter:
        forward = dataclasses.replace(question, metric="spectral", butterfly=(), target=None)
        assert question.layout is not None
        qubits = _reach(question) if within_reach else None
        if qubits is not None:
            layout = question.layout.restricted(qubits)
            hamiltonian = layout.partition.qubit_hamiltonian
            forward = dataclasses.replace(forward, hamiltonian=hamiltonian, layout=layout)
        meter = start(forward)

        def judged(of_forward: Callable[[Subject], Accuracy], subject: Subject) -> Accuracy:
            if qubits is not None:
                recipe = subject.known_recipe()
                schedule = functools.partial(recipe.within, question.time, qubits)
                subject = Subject(
                    schedule, recipe._replace(layout=recipe.layout.restricted(qubits))
                )
            return doubled(of_forward(subject), question.metric, kind)

        error = functools.partial(judged, meter.error)
        rough = meter.rough and functools.partial(judged, meter.rough)
        return meter._replace(error=error, rough=error if meter.rough is meter.error else rough)

    return started


def infidelity_in_a_window(question: Question) -> Meter:
    """Return the meter for the infidelity of one random state in the window around W.

    Where W reaches beyond the window, the infidelity is scaled up to all that it reaches.
    """
    reached = len(_reach(question) or range(question.hamiltonian.num_qubits))
    window = functools.cache(lambda layout, qubits: _Window(question, layout, qubits))

    def error(qubits: int, subject: Subject) -> Accuracy:
        around = window(subject.known_recipe().layout, qubits)
        found = around.engine.error(around.schedule(subject), "infidelity")
        scale = MARGINS["echoes"]["infidelity"] * max(1, reached / len(around.members))
        value = min(1.0, scale * found.value)
        return dataclasses.replace(found, value=value, kind="estimate", engine=around.name)

    window(question.layout, _ROUGH_QUBITS)  # It refuses what is not local.
    final, rough = (functools.partial(error, size) for size in (_FINAL_QUBITS, _ROUGH_QUBITS))
    return Meter(final, rough=rough, most_finalists=3)


def observables_in_a_window(question: Question) -> Meter:
    """Return the meter for the errors of the observables, from the window around W.

    A string has the error of its part in the window. If it also acts on a qubit outside that W can
    reach, its error is at least the largest of any spin at the window's edge or, once the echo has
    outgrown the window, of any spin in it.
    """
    observables = question.observables
    assert observables is not None
    reached = set(_reach(question) or range(question.hamiltonian.num_qubits))
    window = functools.cache(lambda layout, qubits: _Window(question, layout, qubits))
    acted_on = [_acted_on(string, question) & reached for string in observables.strings]

    def deviations(qubits: int, subject: Subject) -> Deviations:
        around = window(subject.known_recipe().layout, qubits)
        found = around.engine.deviations(around.schedule(subject))
        values = np.append(found.values, 0.0)[around.columns]
        witnesses = range(len(around.spins)) if around.is_outgrown else around.edge_spins
        largest = np.abs(found.values[witnesses]).max(initial=0)
        leaves = np.array([not modes.issubset(around.members) for modes in acted_on])
        values = np.where(leaves & (np.abs(values) < largest), largest, values)
        note = ", outgrown" if around.is_outgrown else ""
        margin = MARGINS[f"echoes{note}"]["observables"]
        return Deviations(margin * values, found.floor, around.name + note)

    window(question.layout, _ROUGH_QUBITS)  # It refuses what is not local.
    final, rough = (
        observed.meter_of(functools.partial(deviations, size), observables, "estimate")
        for size in (_FINAL_QUBITS, _ROUGH_QUBITS)
    )
    return final._replace(rough=rough.error, most_finalists=3)


class _Window:
    """The terms on at most so many `qubits` around W, and the engine that simulates their echo.

    Attributes:
        members: The window's qubits, ascending.
        spins: The first strings that the engine reads: each letter on each qubit.
        edge_spins: The numbers of those whose qubits have a coupling that leaves the window.
        columns: For each of the observables' strings, the number of its part in the window among
            the engine's strings, or -1 if it has none.
    """

    def __init__(self, question: Question, layout: Layout, qubits: int) -> None:
        self._question, partition = question, layout.partition
        centre = _acted_on(question.butterfly, question)
        self.members, edge = light_cones.around(partition, centre, qubits)
        self.name = f"a window of {len(self.members)} qubits around the butterfly"
        piece, size = layout.restricted(self.members).partition, len(self.members)
        letters = "Z" if partition.bare_hops else "XYZ"
        self.spins = [((qubit, letter),) for qubit in range(size) for letter in letters]
        self.edge_spins = [k for k, ((q, _),) in enumerate(self.spins) if self.members[q] in edge]
        numbers: dict[pauli.String, int] = {spin: k for k, spin in enumerate(self.spins)}
        parts = map(self._inside, question.observables.strings if question.observables else ())
        self.columns = [numbers.setdefault(part, len(numbers)) if part else -1 for part in parts]
        self._workload = Workload(
            piece.qubit_hamiltonian,
            self._start(partition),
            "modes" if piece.bare_hops else "qubits",
            distances=question.observables is None,
            butterfly=self._inside(question.butterfly),
        )
        self.engine = StateEngine([StateVectors(self._workload)], question.time, list(numbers))

    def schedule(self, subject: Subject) -> Schedule:
        """Return the subject's evolution of the terms in the window."""
        if not (recipe := subject.known_recipe()).method.fits_windows:
            raise OutOfReach("the circuit is right only for the whole system")
        return recipe.within(self._question.time, self.members)

    @functools.cached_property
    def is_outgrown(self) -> bool:
        """Whether the exact echo of randomly turned spins clearly moves one at the edge."""
        spins = np.random.default_rng(0).normal(size=(len(self.members), 4)).view(complex)
        start = functools.reduce(np.kron, spins)
        simulator = StateVectors(dataclasses.replace(self._workload, state=start))
        strings = [self.spins[k] for k in self.edge_spins]
        before, after = (simulator.evolved(t).means(strings) for t in (0, self._question.time))
        return bool(np.abs(after - before).max(initial=0) > _AT_THE_EDGE)

    def _inside(self, string: pauli.String) -> pauli.String:
        return tuple((self.members.index(q), letter) for q, letter in string if q in self.members)

    def _start(self, partition: Partition) -> np.ndarray:
        """Return the window's part of the initial state or, without observables, a random state."""
        state, members = self._question.state, self.members
        if state is None or self._question.observables is None:
            return np.random.default_rng(0).normal(size=2 << len(members)).view(complex)
        order = [members.index(q) for q in partition.qubit_hamiltonian.mode_order if q in members]
        return state_vector(light_cones.state_within(state, members), order)


def _acted_on(string: pauli.String, question: Question) -> set[int]:
    """Return the qubits of a string or, for routed fermions, its modes."""
    return jordan_wigner.acted_on(string) if question.on_modes else set(pauli.support(string))


def _reach(question: Question) -> tuple[int, ...] | None:
    """Return the ascending qubits, in whole sites, that W can reach; None if that may be all."""
    assert question.layout is not None
    partition = question.layout.partition
    hamiltonian, size = partition.hamiltonian, partition.hamiltonian.num_qubits
    if hamiltonian.drives is not None or hamiltonian.locality > 2:
        return None
    couplings = scipy.sparse.dok_array((size, size))
    for string, value in hamiltonian.channel(0).items():
        if len(string) == 2:
            couplings[pauli.support(string)] += 2 * abs(question.time * value)
    symmetric = (couplings + couplings.T).tocsr()
    if symmetric.sum(axis=0).max() > _MOST_RADIANS:
        return None
    start = np.isin(range(size), list(_acted_on(question.butterfly, question)))
    spread = scipy.sparse.linalg.expm_multiply(symmetric, start.astype(float))
    least = min(_LEAST_SPREAD, np.sort(spread)[-min(size, _ROUGH_QUBITS)])  # At least a window.
    sites = [site for site in partition.sites if spread[list(site)].max() >= least]
    qubits = tuple(sorted(qubit for site in sites for qubit in site))
    return qubits if len(qubits) < size else None
