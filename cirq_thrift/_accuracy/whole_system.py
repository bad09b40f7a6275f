"""The engines that simulate a whole system, its preparation included.

Each function here sets one up for a question. That is quick, and predicts the cost of one error. It
raises `OutOfReach` where the engine does not reach the system. `judge` decides which is used.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cirq_thrift._accuracy import sampled
from cirq_thrift._accuracy.comparison import Comparison
from cirq_thrift._accuracy.free_fermions import FreeFermionEngine
from cirq_thrift._accuracy.matrices import SectorEngine
from cirq_thrift._accuracy.networks import NetworkEngine
from cirq_thrift._accuracy.one_state import StateEngine
from cirq_thrift._accuracy.questions import Finding, Question
from cirq_thrift._accuracy.reading import widest_gate
from cirq_thrift._accuracy.result import OBSERVABLES, Accuracy, in_metric, rounding
from cirq_thrift._hamiltonians.fermions.free_fermions import find_free_chain, find_free_fermions
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation import simulators
from cirq_thrift._simulation.budget import Budget
from cirq_thrift._simulation.free_fermions import rotations
from cirq_thrift._simulation.interface import Cost, OutOfReach, Simulator
from cirq_thrift._simulation.tensor_networks.chain_evolution import ChainEvolution, cells_of
from cirq_thrift._simulation.vectors import unitaries

_FREE_SAMPLES_PLANNING = 32
"""The basis states of a free-fermion infidelity in a search, which needs many errors."""
_FREE_SAMPLES_VERIFYING = 64
"""The basis states of one in `verify`, which can afford less noise."""
_SECONDS_TO_READ_A_CIRCUIT = 0.008
"""The matchgates of a finished circuit hide behind one-qubit gates. Finding them takes as long as
the dense matrices of eight qubits."""
_PRECISION = 0.1
"""The share of the largest error of an observable to which approximations are refined."""
_VAGUEST = 0.3
"""A matrix product gives no error if its floor is above this share of that and of the target."""
_LEAST_TARGET = 1e-6
"""Approximations cannot resolve a smaller distance, since truncation squares it."""
_DMRG_SECONDS_PER_QUBIT = 0.045
"""The time to find the worst state of a matrix product, measured on a Heisenberg chain of 50."""
_SECONDS_PER_GATE = 2e-4
"""No approximation reaches its third refinement in less time for each gate."""


class NotAsked(Exception):
    """An engine computes another quantity than the question is about."""


class Allowance(NamedTuple):
    """What the judge allows the engines.

    Attributes:
        seconds: The predicted seconds of one error by an approximation, its refinements included.
        patience: Those of one exact simulation.
        safety: The factor on the changes that further refinements would bring.
        evolution: The matrix product of the exact evolution, if tuning has already computed it.
        certified: Whether a sampled error is to give way to a bound, where there is one.
    """

    seconds: float
    patience: float
    safety: float
    evolution: ChainEvolution | None = None
    certified: bool = False


class Engine(NamedTuple):
    """One way to measure the error of a schedule.

    Attributes:
        name: What the log calls it, and what `verify` takes as `engine=`.
        kind: The kind of error that it gives.
        error: Raises `OutOfReach` for a schedule that it cannot take.
    """

    name: str
    kind: str
    cost: Cost
    error: Callable[[Schedule], Finding]


def free_fermions(question: Question, allowance: Allowance) -> Engine:
    """Return the engine that compares two rotations of Majorana operators."""
    _require_no_state(question)
    size, planning = question.hamiltonian.num_qubits, question.layout is not None
    # Following Jordan-Wigner strings through a Pauli network is too slow for a search.
    find = find_free_chain if planning and not question.on_modes else find_free_fermions
    if size > rotations.MAX_QUBITS or (chain := find(question.hamiltonian)) is None:
        raise OutOfReach(
            "H is not free hopping, nor a free-fermion chain, of at most "
            f"{rotations.MAX_QUBITS} sites"
        )
    usual = _FREE_SAMPLES_PLANNING if planning else _FREE_SAMPLES_VERIFYING
    samples, kind = (question.samples or usual), "sampled"
    if question.states != "basis states":
        samples, kind = 0, "exact"
    elif allowance.certified:  # The infidelity of random states bounds that of basis states.
        samples, kind = 0, "bound"
    engine = FreeFermionEngine(
        chain,
        question.time,
        samples=samples or None,
        seed=question.seed,
        butterfly=question.butterfly,
        echoes_given=question.echoes_given,
    )

    def error(schedule: Schedule) -> Finding:
        if widest_gate(schedule) > 2:
            raise OutOfReach("a gate on three or more qubits has no exact decomposition")
        return Finding(dataclasses.replace(engine.error(schedule, question.metric), kind=kind))

    cost = rotations.cost(size, 0.0 if planning else _SECONDS_TO_READ_A_CIRCUIT)
    return Engine("free_fermion", kind, cost, error)


def sectors(question: Question, allowance: Allowance) -> Engine:
    """Return the engine that compares whole unitaries, sector by sector."""
    _require_no_state(question)
    engine = SectorEngine(
        question.hamiltonian,
        question.time,
        phase_blind=question.phase_blind,
        butterfly=question.butterfly,
        echoes_given=question.echoes_given,
    )
    if (width := engine.unitaries.sectors.width) > question.widest:
        raise OutOfReach(f"a sector holds {width} states")
    widest = unitaries.WIDEST if math.isinf(question.widest) else int(question.widest)

    def error(schedule: Schedule) -> Finding:
        return Finding(engine.error(schedule, question.metric, widest=widest))

    return Engine("sectors", "exact", engine.unitaries.cost(on_modes=question.on_modes), error)


def random_vectors(question: Question, allowance: Allowance) -> Engine:
    """Return the engine that runs a few random state vectors."""
    _require_no_state(question)
    engine = sampled.SampledEngine(
        question.hamiltonian,
        question.time,
        simulator=question.simulator,
        samples=question.samples,
        seed=question.seed,
        phase_blind=question.phase_blind,
        butterfly=question.butterfly,
        echoes_given=question.echoes_given,
    )

    def error(schedule: Schedule) -> Finding:
        return Finding(engine.error(schedule, question.metric))

    return Engine("sampled", "sampled", engine.cost(question.metric), error)


def one_state(question: Question, allowance: Allowance) -> Engine:
    """Return the engine that simulates the initial state exactly."""
    if question.state is None:
        raise NotAsked
    usable, observables = (
        simulators.ranked(question.workload(), allowance.patience),
        question.observables,
    )
    engine = StateEngine(usable, question.time, observables.strings if observables else ())

    def error(schedule: Schedule) -> Finding:
        if observables is None:
            return Finding(engine.error(schedule, question.metric))
        of_strings, floor, name = engine.deviations(schedule)
        deviations, floor = observables.weights @ of_strings, 2 * observables.norm * floor
        accuracy = Accuracy(float(np.abs(deviations).max()), "exact", OBSERVABLES, name, floor)
        return Finding(accuracy, deviations=deviations)

    return Engine("one state", "exact", usable[0].cost, error)


def matrix_product(question: Question, allowance: Allowance) -> Engine:
    """Return the engine that compares the states or the operators of a chain as matrix products."""
    if question.on_modes:
        raise NotAsked
    cells_of(question.hamiltonian)  # It refuses what is no chain.
    if question.metric == OBSERVABLES:
        return _refined("matrix product", question, allowance)
    if question.states == "worst state" and allowance.evolution is None:
        seconds = _DMRG_SECONDS_PER_QUBIT * question.hamiltonian.num_qubits
        Budget(allowance.seconds).require("search for the worst state", seconds)

    @functools.cache
    def engine() -> NetworkEngine:
        if allowance.evolution is None:
            _require_resolved(question)
        evolution = allowance.evolution or ChainEvolution(
            question.hamiltonian,
            question.time,
            question.state,
            seconds=allowance.seconds / 3,  # Two refinements and the circuit are the least.
            butterfly=question.butterfly,
            latest=question.latest_networks(question.state),
        )
        return NetworkEngine(evolution, question)

    def error(schedule: Schedule) -> Finding:
        if allowance.evolution is None:
            _require_time_for(schedule, Budget(allowance.seconds))
        found = engine().error(schedule)
        scale = max(found.accuracy.value, question.target or 0.0)
        if allowance.evolution is None and found.accuracy.floor > _VAGUEST * scale:
            raise OutOfReach("the matrix product cannot be made precise enough")
        return found

    return Engine("matrix product", "estimate", Cost(allowance.seconds), error)


def refined_means(question: Question, allowance: Allowance) -> Engine:
    """Return the engine that refines approximations of the observables on a lattice or a graph."""
    if _is_chain(question):
        raise NotAsked
    return _refined("refined means", question, allowance)


def _refined(name: str, question: Question, allowance: Allowance) -> Engine:
    """Return the engine that refines approximations of the observables until their errors agree."""
    if (observables := question.observables) is None:
        raise NotAsked
    _require_resolved(question)

    def approximations() -> tuple[Budget, list[Simulator]]:
        budget = Budget(allowance.seconds)
        ranked = simulators.ranked(question.workload(budget), 0.0)
        return budget, [simulator for simulator in ranked if not simulator.exact]

    key = "approximations", question.state, question.on_modes
    budget, usable = question.reference(key, approximations)
    comparison = Comparison(
        usable, question.time, observables, budget, _PRECISION, allowance.safety, question.target
    )

    def error(schedule: Schedule) -> Finding:
        budget.renew()
        _require_time_for(schedule, budget)
        found = comparison.of(schedule, usable, observables.strings)
        floor = 2 * observables.norm * rounding(schedule, question.hamiltonian, question.time)
        accuracy = dataclasses.replace(found.accuracy, floor=found.accuracy.floor + floor)
        return found._replace(accuracy=accuracy)

    return Engine(name, "estimate", Cost(allowance.seconds), error)


def _is_chain(question: Question) -> bool:
    try:
        return bool(cells_of(question.hamiltonian)) and not question.on_modes
    except OutOfReach:
        return False


def _require_no_state(question: Question) -> None:
    if question.state is not None:
        raise NotAsked


def _require_resolved(question: Question) -> None:
    """Raise `OutOfReach` if the target is too small for an approximation to tell."""
    scale = question.observables.norm if question.observables else 1.0
    if (question.target or math.inf) < in_metric(_LEAST_TARGET, question.metric) * scale:
        raise OutOfReach("the target is below what an approximation resolves")


def _require_time_for(schedule: Schedule, budget: Budget) -> None:
    budget.require("simulation", _SECONDS_PER_GATE * schedule.total(lambda layer: len(layer.pairs)))
