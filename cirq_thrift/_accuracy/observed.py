"""The engines for metric="observables": the largest error of a mean, from one initial state."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from cirq_thrift._accuracy.one_state import ObservedState
from cirq_thrift._accuracy.questions import Meter, Question, Subject
from cirq_thrift._accuracy.result import OBSERVABLES, Accuracy, CannotJudge, rounding
from cirq_thrift._accuracy.windows import light_cones
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._hamiltonians.states.observables import Observables
from cirq_thrift._layout.layout import Layout
from cirq_thrift._simulation.free_fermions import rotations, wick
from cirq_thrift._simulation.vectors import subspaces
from cirq_thrift._simulation.vectors.expectations import state_vector

FEW_STATES = 2**13
"""Up to here a state vector is quick enough to screen every method."""
_Deviations = Callable[[Subject], tuple[np.ndarray, float]]
"""The signed error of each string, and the distance that rounding alone can make."""


def state_vectors(question: Question) -> Meter:
    """Its work is the number of amplitudes: for routed fermions, those of their sector."""
    state, observed = _asked(question)
    hamiltonian, layout = question.hamiltonian, question.layout
    assert layout is not None
    size, filling = hamiltonian.num_qubits, None
    if size > subspaces.MAX_MODES:
        raise CannotJudge("a state vector does not fit")
    if layout.partition.bare_hops:
        filling = subspaces.filling_of(state, size, layout.partition.hamiltonian.terms)

    @functools.cache
    def engine(own: subspaces.Filling | None) -> ObservedState:
        space = None if own is None else subspaces.FockSpace(size, own)
        start = state_vector(state, hamiltonian.mode_order, space)
        return ObservedState(hamiltonian, question.time, start, observed.strings, space)

    def deviations(subject: Subject) -> tuple[np.ndarray, float]:
        schedule = subject.schedule()
        found = engine(filling if schedule.on_modes else None).deviations(schedule)
        return found, rounding(schedule, hamiltonian, question.time)

    work = 2**size if filling is None else subspaces.dimension(filling)
    meter = _meter(deviations, observed, "exact", "state vector")._replace(work=work)
    return meter._replace(rough=meter.error if work <= FEW_STATES else None)


def free_fermions(question: Question) -> Meter:
    """Its work is the number of qubits."""
    state, observed = _asked(question)
    hamiltonian, layout, time = question.hamiltonian, question.layout, question.time
    assert layout is not None
    # Following strings through a Pauli network is too slow for a search.
    quick = layout.partition.bare_hops or hamiltonian.locality <= 2
    fits = quick and hamiltonian.num_qubits <= rotations.MAX_QUBITS
    if not fits or (chain := wick.chain_for(hamiltonian, state)) is None:
        raise CannotJudge("H is not free hopping, nor a free-fermion chain")
    engine, start = rotations.GaussianEngine(chain, time), wick.GaussianState(chain, state)
    exact = functools.cache(lambda: start.means(engine.exact, observed.strings))

    def deviations(subject: Subject) -> tuple[np.ndarray, float]:
        rotation, defect = engine.rotation(schedule := subject.schedule())
        found = start.means(rotation, observed.strings) - exact()
        return found, rounding(schedule, hamiltonian, time) + defect

    meter = _meter(deviations, observed, "exact", "free_fermion")
    return meter._replace(work=hamiltonian.num_qubits)


def windows(question: Question) -> Meter:
    """The estimate from light cones, whose rough figure also screens for other engines."""
    (state, observed), time = _asked(question), question.time
    assert question.layout is not None

    @functools.cache
    def cones(layout: Layout, qubits: int) -> light_cones.LightCones:
        return light_cones.LightCones(layout.partition, time, state, observed.strings, qubits)

    def meter(qubits: int, read: Callable[..., np.ndarray]) -> Meter:
        def deviations(subject: Subject) -> tuple[np.ndarray, float]:
            recipe = subject.known_recipe()
            if not recipe.method.stepped:
                raise CannotJudge("a window does not show the error of a compression")
            own = cones(recipe.layout, qubits)
            build = functools.cache(functools.partial(recipe.within, time))
            found = light_cones.MARGIN * read(own, build)
            return found, rounding(build(own.example), question.hamiltonian, time)

        return _meter(deviations, observed, "estimate", f"light cones of {qubits} qubits")

    small, large = light_cones.window_sizes(question.layout.partition)
    cones(question.layout, small)  # It refuses what is not local.
    rough = meter(small, light_cones.LightCones.rough)
    return meter(large, light_cones.LightCones.deviations)._replace(rough=rough.error)


def bounded_by(start: Callable[[Question], Meter]) -> Callable[[Question], Meter]:
    """The engine that turns a certain spectral error e into the bound 2 e |O| for each O."""

    def started(question: Question) -> Meter:
        factor = 2 * _asked(question)[1].norm
        spectral = start(dataclasses.replace(question, metric="spectral"))

        def error(subject: Subject) -> Accuracy:
            found = spectral.error(subject)
            value = factor * min(1.0, found.value + found.floor)
            return Accuracy(value, "bound", OBSERVABLES, found.engine, factor * found.floor)

        return Meter(error, spectral.work, error)

    return started


def _asked(question: Question) -> tuple[State, Observables]:
    assert question.state is not None
    assert question.observables is not None
    return question.state, question.observables


def _meter(of_strings: _Deviations, observed: Observables, kind: str, engine: str) -> Meter:
    known: dict[object, tuple[np.ndarray, float]] = {}

    def measured(subject: Subject) -> tuple[np.ndarray, float]:
        if subject.recipe is None or subject.recipe not in known:
            known[subject.recipe] = of_strings(subject)
        deviations, floor = known[subject.recipe]
        return observed.weights @ deviations, 2 * observed.norm * floor

    def error(subject: Subject) -> Accuracy:
        deviations, floor = measured(subject)
        return Accuracy(float(np.abs(deviations).max()), kind, OBSERVABLES, engine, floor)

    return Meter(error, deviations=lambda subject: measured(subject)[0])
