"""The table of accuracy engines: where each applies, what it costs and what figure it gives.

The planner takes the first row that applies and that it can afford. `verify` takes the rows that
can judge any circuit from its gates, whatever they cost.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

from cirq_thrift._accuracy import observed, sampled
from cirq_thrift._accuracy.bounds import Bounds
from cirq_thrift._accuracy.one_state import OneState
from cirq_thrift._accuracy.questions import Meter, Question, Subject
from cirq_thrift._accuracy.reading import widest_gate
from cirq_thrift._accuracy.result import OBSERVABLES, Accuracy, CannotJudge
from cirq_thrift._accuracy.windows import long_range
from cirq_thrift._accuracy.windows.window_sums import Estimator
from cirq_thrift._hamiltonians.fermions.free_fermions import find_free_chain, find_free_fermions
from cirq_thrift._layout.layout import Layout
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.free_fermions import rotations
from cirq_thrift._simulation.vectors import sectors, subspaces
from cirq_thrift._simulation.vectors.gates import basis_vector

_DRIVEN_COST = 10
"""Integrating a driven evolution takes about this many times as long as diagonalising."""
_FEW_STATES = 2**14
"""Up to here a state vector of fermions is quick enough to screen every method."""
_FREE_SAMPLES = {"planning": 32, "verifying": 64}


class Engine(NamedTuple):
    """One row of the table.

    Attributes:
        name: As in `Accuracy.engine`.
        kind: The kind of figure that it gives.
        start: Sets it up, or raises `CannotJudge` where it does not apply.
        finalists: For each limit on the work, how many candidates a search can have it judge.
        metrics: The metrics that the row is for.
        reads_gates: Whether it needs the gates alone, and not their recipe.
        verifies: Whether `verify` offers it.
        polynomial: Whether its time is polynomial in the size, so that it can screen for itself.
    """

    name: str
    kind: str
    start: Callable[[Question], Meter]
    finalists: dict[float, int]
    metrics: tuple[str, ...] = ("spectral", "infidelity")
    reads_gates: bool = True
    verifies: bool = False
    polynomial: bool = False


def _of_gates(error: Callable[[Schedule, str], Accuracy], question: Question, work: float) -> Meter:
    return Meter(lambda subject: error(subject.schedule(), question.metric), work)


def _initial_state(question: Question) -> Meter:
    """Its work is the number of qubits."""
    bits, time = question.state, question.time
    if not isinstance(bits, tuple):
        raise CannotJudge("there is no initial state")

    @functools.cache
    def engine() -> OneState:
        start = basis_vector(bits).astype(complex)
        return OneState(question.hamiltonian, time, start, "exact", "initial state")

    meter = _of_gates(lambda *arguments: engine().error(*arguments), question, len(bits))
    return meter._replace(rough=meter.error)


def _initial_fermions(question: Question) -> Meter:
    """Its work is the number of states with the initial particle numbers."""
    bits, layout, size = question.state, question.layout, question.hamiltonian.num_qubits
    routed = layout is not None and layout.partition.bare_hops and size <= subspaces.MAX_MODES
    if not isinstance(bits, tuple) or layout is None or not routed:
        raise CannotJudge("there is no initial state of a few routed fermions")
    filling = subspaces.filling_of(bits, size, layout.partition.hamiltonian.terms)
    assert filling is not None  # A basis state has definite numbers.

    @functools.cache
    def engine() -> OneState:
        space, names = subspaces.FockSpace(size, filling), ("exact", "initial state")
        return OneState(question.hamiltonian, question.time, space.vector(bits), *names, space)

    work = subspaces.dimension(filling)
    meter = _of_gates(lambda *arguments: engine().error(*arguments), question, work)
    return meter._replace(rough=meter.error if work <= _FEW_STATES else None)


def _free_fermions(question: Question, *, certain: bool = False) -> Meter:
    """Its work is the number of qubits."""
    size = question.hamiltonian.num_qubits
    # Following strings through a Pauli network is too slow for a search.
    quick = question.layout is None or question.layout.partition.bare_hops
    find, limit = find_free_fermions if quick else find_free_chain, rotations.MAX_QUBITS
    if size > limit or (chain := find(question.hamiltonian)) is None:
        raise CannotJudge(
            f"H is not free hopping, nor a free-fermion chain, of at most {limit} sites"
        )
    samples = question.samples or _FREE_SAMPLES["planning" if question.layout else "verifying"]
    engine = rotations.GaussianEngine(chain, question.time, samples=samples, seed=question.seed)

    def error(schedule: Schedule, metric: str) -> Accuracy:
        if widest_gate(schedule) > 2:
            raise CannotJudge("a gate on three or more qubits has no exact decomposition")
        return (engine.certain if certain else engine.error)(schedule, metric)

    return _of_gates(error, question, size)


def _sectors(question: Question) -> Meter:
    """Its work is the multiplications in a product of two matrices, and as many for the gates."""
    engine = sectors.SectorEngine(question.hamiltonian, question.time)
    if engine.sectors.width > question.widest:
        raise CannotJudge(f"a sector holds {engine.sectors.width} states")
    widest = sectors.WIDEST if math.isinf(question.widest) else int(question.widest)
    fermionic = question.layout is not None and question.layout.partition.bare_hops
    work = engine.work(fermionic=fermionic)
    work *= 1 if question.hamiltonian.drives is None else _DRIVEN_COST
    return _of_gates(functools.partial(engine.error, widest=widest), question, work)


def _sampled(question: Question) -> Meter:
    """Its work is the number of qubits."""
    engine = sampled.SampledEngine(
        question.hamiltonian,
        question.time,
        simulator=question.simulator,
        samples=question.samples,
        seed=question.seed,
    )
    return _of_gates(engine.error, question, question.hamiltonian.num_qubits)


def _windows(question: Question) -> Meter:
    """The estimate from small windows, whose rough figure also screens for other engines."""
    time, latest = question.time, {}

    @functools.cache
    def estimator(layout: Layout) -> Estimator | long_range.LongRangeEstimator:
        if long_range.applies(layout.partition):
            return long_range.LongRangeEstimator(layout.partition, time, question.metric)
        return Estimator(layout.partition, time, question.metric, question.target)

    def error(subject: Subject) -> Accuracy:
        recipe = subject.known_recipe()
        latest[recipe.method] = own = estimator(recipe.layout)
        return own.error(recipe.method, functools.partial(recipe.within, time))

    def rough(subject: Subject) -> Accuracy:
        recipe = subject.known_recipe()
        return estimator(recipe.layout).rough(functools.partial(recipe.within, time))

    estimator(question.layout)  # It refuses a Hamiltonian that is not local.
    return Meter(error, 0.0, rough, lambda m: latest[m].warning(m) if m in latest else None)


def _bounds(question: Question) -> Meter:
    bounds = functools.cache(lambda layout: Bounds(layout, question.time))

    def error(subject: Subject) -> Accuracy:
        layout, method, steps = subject.known_recipe()
        return bounds(layout).error(method, steps, question.metric)

    bounds(question.layout)  # It refuses drives.
    return Meter(error, 0.0, error)


_SPECTRAL, _INFIDELITY = ("spectral",), ("infidelity",)
_FREE_LIMITS = {300: 12, math.inf: 3}
_free_engine = functools.partial(Engine, "free_fermion", polynomial=True)
_certain_free_fermions = functools.partial(_free_fermions, certain=True)
_of_observables = functools.partial(Engine, metrics=(OBSERVABLES,))
ENGINES = (
    # The limits keep a whole search to about ten seconds, and the last rows to about a minute.
    Engine("initial state", "exact", _initial_fermions, {_FEW_STATES: 3, 2**20: 2}, _INFIDELITY),
    Engine("initial state", "exact", _initial_state, {16: 3}, _INFIDELITY),
    _free_engine("exact", _free_fermions, _FREE_LIMITS, _SPECTRAL, verifies=True),
    Engine("sectors", "exact", _sectors, {4.5e8: 12, 1.3e9: 3, 2.6e9: 2}, verifies=True),
    _free_engine("sampled", _free_fermions, _FREE_LIMITS, _INFIDELITY, verifies=True),
    _free_engine("bound", _certain_free_fermions, _FREE_LIMITS, _INFIDELITY),
    Engine("windows", "estimate", _windows, {math.inf: 3}, reads_gates=False),
    Engine("sectors", "exact", _sectors, {7e10: 2}),
    Engine("sampled", "sampled", _sampled, {22: 1}, verifies=True),
    Engine("commutators", "bound", _bounds, {math.inf: 1}, reads_gates=False),
    _of_observables("state vector", "exact", observed.state_vectors, {observed.FEW_STATES: 12}),
    _of_observables("free_fermion", "exact", observed.free_fermions, _FREE_LIMITS, polynomial=True),
    _of_observables("state vector", "exact", observed.state_vectors, {2**17: 4, 2**20: 2}),
    _of_observables("windows", "estimate", observed.windows, {math.inf: 6}, reads_gates=False),
    _of_observables("state vector", "exact", observed.state_vectors, {2**22: 1}),
    _of_observables(
        "commutators", "bound", observed.bounded_by(_bounds), {math.inf: 1}, reads_gates=False
    ),
)
CERTAIN = ("exact", "bound")
"""The kinds of figure that `certified=True` accepts."""
