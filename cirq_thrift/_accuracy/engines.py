"""The table of engines: for each way to compute an error, its kind and how it is set up.

Setting an engine up for a `Question` gives a `Meter` with a predicted cost, or raises `OutOfReach`.
`choosing` picks among the meters.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

from cirq_thrift._accuracy import echoes, observed, sampled
from cirq_thrift._accuracy.bounds import Bounds
from cirq_thrift._accuracy.free_fermions import FreeFermionEngine
from cirq_thrift._accuracy.matrices import SectorEngine
from cirq_thrift._accuracy.one_state import StateEngine
from cirq_thrift._accuracy.questions import Meter, Question, Subject
from cirq_thrift._accuracy.reading import widest_gate
from cirq_thrift._accuracy.result import OBSERVABLES, Accuracy
from cirq_thrift._accuracy.windows import long_range
from cirq_thrift._accuracy.windows.window_sums import Estimator
from cirq_thrift._hamiltonians.fermions.free_fermions import find_free_chain, find_free_fermions
from cirq_thrift._layout.layout import Layout
from cirq_thrift._methods.method import Method
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation import simulators
from cirq_thrift._simulation.free_fermions import rotations
from cirq_thrift._simulation.interface import QUICK_SECONDS, Cost, OutOfReach
from cirq_thrift._simulation.vectors import unitaries

_STATE_SECONDS_ON_QUBITS = 0.17
"""The error of one initial state is planned on up to this cost, which is that of 16 spins."""
_STATE_SECONDS_TO_SCREEN_MODES = 0.041
"""Routed fermions are planned on at any quick cost, but screen every method only up to this."""
_FREE_SAMPLES_PLANNING = 32
"""The basis states of a free-fermion infidelity in a search, which needs many errors."""
_FREE_SAMPLES_VERIFYING = 64
"""The basis states of one in `verify`, which can afford less noise."""
_SECONDS_TO_READ_A_CIRCUIT = 0.008
"""The matchgates of a finished circuit hide behind one-qubit gates. Finding them takes as long as
the dense matrices of eight qubits."""


class Engine(NamedTuple):
    """One row of the table.

    Attributes:
        name: What the log calls it, and what `verify` takes as `engine=`.
        kind: The kind of error that it gives.
        start: Sets it up, or raises `OutOfReach` where it does not apply.
        metrics: The metrics that the row is for.
        reads_gates: Whether it needs the gates alone, and not the method that made them.
        of_one_state: Whether it narrows a metric of the whole operator to the initial state.
        patience: The most seconds that a search waits for it, where no estimate applies.
    """

    name: str
    kind: str
    start: Callable[[Question], Meter]
    metrics: tuple[str, ...] = ("spectral", "infidelity")
    reads_gates: bool = True
    of_one_state: bool = False
    patience: float = QUICK_SECONDS


def _of_gates(error: Callable[[Schedule, str], Accuracy], question: Question, cost: Cost) -> Meter:
    """Return the meter that calls `error` with a subject's schedule and the question's metric."""
    return Meter(lambda subject: error(subject.schedule(), question.metric), cost)


def _initial_state(question: Question) -> Meter:
    """Return the meter for the error of the initial basis state alone."""
    if not isinstance(question.state, tuple):
        raise OutOfReach("there is no initial basis state")
    patience = QUICK_SECONDS if question.on_modes else _STATE_SECONDS_ON_QUBITS
    usable = simulators.ranked(question.workload(distances=True), patience)
    meter = _of_gates(StateEngine(usable, question.time).error, question, usable[0].cost)
    if question.on_modes and meter.cost.seconds > _STATE_SECONDS_TO_SCREEN_MODES:
        return meter._replace(most_finalists=2)
    return meter._replace(rough=meter.error, most_finalists=3)


def _free_fermions(question: Question, *, certain: bool = False) -> Meter:
    """Return the meter for free fermions. If `certain`, it bounds an infidelity, not samples it."""
    size, planning = question.hamiltonian.num_qubits, question.layout is not None
    # Following Jordan-Wigner strings through a Pauli network is too slow for a search.
    find = find_free_chain if planning and not question.on_modes else find_free_fermions
    if size > rotations.MAX_QUBITS or (chain := find(question.hamiltonian)) is None:
        raise OutOfReach(
            "H is not free hopping, nor a free-fermion chain, of at most "
            f"{rotations.MAX_QUBITS} sites"
        )
    samples = question.samples or (_FREE_SAMPLES_PLANNING if planning else _FREE_SAMPLES_VERIFYING)
    engine = FreeFermionEngine(chain, question.time, samples=samples, seed=question.seed)

    def error(schedule: Schedule, metric: str) -> Accuracy:
        if widest_gate(schedule) > 2:
            raise OutOfReach("a gate on three or more qubits has no exact decomposition")
        return (engine.certain if certain else engine.error)(schedule, metric)

    reading = 0.0 if planning else _SECONDS_TO_READ_A_CIRCUIT
    return _of_gates(error, question, rotations.cost(size, reading))


def _sectors(question: Question) -> Meter:
    """Return the meter that compares whole unitaries, sector by sector."""
    engine = SectorEngine(question.hamiltonian, question.time)
    if (width := engine.unitaries.sectors.width) > question.widest:
        raise OutOfReach(f"a sector holds {width} states")
    widest = unitaries.WIDEST if math.isinf(question.widest) else int(question.widest)
    cost = engine.unitaries.cost(on_modes=question.on_modes)
    return _of_gates(functools.partial(engine.error, widest=widest), question, cost)


def _sampled(question: Question) -> Meter:
    """Return the meter that runs a few random state vectors."""
    engine = sampled.SampledEngine(
        question.hamiltonian,
        question.time,
        simulator=question.simulator,
        samples=question.samples,
        seed=question.seed,
    )
    meter = _of_gates(engine.error, question, engine.cost(question.metric))
    return meter._replace(most_finalists=1)


def _windows(question: Question) -> Meter:
    """Return the meter that estimates from windows, with one estimator for each layout."""
    time, latest = question.time, {}

    @functools.cache
    def estimator(layout: Layout) -> Estimator | long_range.LongRangeEstimator:
        if long_range.applies(layout.partition):
            return long_range.LongRangeEstimator(layout.partition, time, question.metric)
        return Estimator(layout.partition, time, question.metric, question.target)

    def error(subject: Subject) -> Accuracy:
        recipe = subject.known_recipe()
        latest[recipe.method] = estimator(recipe.layout)
        return latest[recipe.method].error(recipe.method, functools.partial(recipe.within, time))

    def rough(subject: Subject) -> Accuracy:
        recipe = subject.known_recipe()
        return estimator(recipe.layout).rough(functools.partial(recipe.within, time))

    def warning(method: Method) -> str | None:
        return latest[method].warning(method) if method in latest else None

    estimator(question.layout)  # It refuses a Hamiltonian that is not local.
    return Meter(error, rough=rough, warning=warning, most_finalists=3)


def _bounds(question: Question) -> Meter:
    """Return the meter that bounds the error by commutators."""
    bounds = functools.cache(lambda layout: Bounds(layout, question.time))

    def error(subject: Subject) -> Accuracy:
        layout, method, steps = subject.known_recipe()
        return bounds(layout).error(method, steps, question.metric)

    bounds(question.layout)  # It refuses drives.
    return Meter(error, rough=error, most_finalists=1)


_SPECTRAL = ("spectral",)
_INFIDELITY = ("infidelity",)
_OBSERVABLES = (OBSERVABLES,)
ENGINES = [
    Engine("initial state", "exact", _initial_state, _INFIDELITY, of_one_state=True),
    Engine("sectors", "exact", _sectors, patience=70),
    Engine("free_fermion", "exact", _free_fermions, _SPECTRAL),
    Engine("free_fermion", "sampled", _free_fermions, _INFIDELITY),
    Engine("free_fermion", "bound", functools.partial(_free_fermions, certain=True), _INFIDELITY),
    Engine("sampled", "sampled", _sampled, patience=170),
    Engine("windows", "estimate", _windows, reads_gates=False),
    Engine("commutators", "bound", _bounds, reads_gates=False),
    Engine("simulation", "exact", observed.simulated, _OBSERVABLES, patience=observed.PATIENCE),
    Engine("light cones", "estimate", observed.estimated, _OBSERVABLES, reads_gates=False),
    Engine("commutators", "bound", observed.bounded_by(_bounds), _OBSERVABLES, reads_gates=False),
]
_ECHO_WINDOWS = echoes.by_doubling(_windows, "estimate", within_reach=True)
_ECHO_BOUNDS = echoes.by_doubling(_bounds, "bound")
ECHO_ENGINES = [
    Engine("initial state", "exact", _initial_state, _INFIDELITY, of_one_state=True),
    Engine("matrices", "exact", echoes.by_matrices, patience=70),
    Engine("free_fermion", "estimate", echoes.by_doubling(_free_fermions, "estimate"), _SPECTRAL),
    Engine("free_fermion", "bound", echoes.by_doubling(_free_fermions, "bound"), _SPECTRAL),
    Engine("window", "estimate", echoes.infidelity_in_a_window, _INFIDELITY, reads_gates=False),
    Engine("windows", "estimate", _ECHO_WINDOWS, reads_gates=False),
    Engine("sectors", "estimate", echoes.by_doubling(_sectors, "estimate"), patience=70),
    Engine("sectors", "bound", echoes.by_doubling(_sectors, "bound"), patience=70),
    Engine("sampled", "estimate", echoes.by_doubling(_sampled, "estimate"), patience=170),
    Engine("commutators", "bound", _ECHO_BOUNDS, reads_gates=False),
    Engine("simulation", "exact", observed.simulated, _OBSERVABLES, patience=observed.PATIENCE),
    Engine("window", "estimate", echoes.observables_in_a_window, _OBSERVABLES, reads_gates=False),
    Engine(
        "commutators", "bound", observed.bounded_by(_ECHO_BOUNDS), _OBSERVABLES, reads_gates=False
    ),
]
"""The table for a question with a butterfly."""
