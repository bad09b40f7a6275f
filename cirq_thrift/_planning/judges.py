"""The error figures that a search runs on: a quick screen, and the judge whose word is final."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable

import numpy as np

from cirq_thrift._accuracy import gaussian, sampled, sectors
from cirq_thrift._accuracy.bounds import Bounds
from cirq_thrift._accuracy.evolution import Evolution
from cirq_thrift._accuracy.result import Accuracy, CannotJudge, in_metric, rounding
from cirq_thrift._accuracy.states import apply_gates, basis_vector, merge_gates
from cirq_thrift._accuracy.windows import Estimator
from cirq_thrift._formulas.methods import Method
from cirq_thrift._formulas.schedule import Schedule
from cirq_thrift._hamiltonians.free_fermions import find_free_chain
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.problem import Problem

Figure = Callable[[Method, int], Accuracy]

_QUICK_WORK = 3e8
_EXACT_WORK = 2.5e9
_LAST_RESORT_WORK = 7e10
_SAMPLED_QUBITS = 22
_STATE_QUBITS = 16


@dataclasses.dataclass(frozen=True)
class Judges:
    """How one problem is judged. Every figure is remembered.

    Attributes:
        final: The figure that is reported, and held against the target.
        screen: A cheaper figure that ranks candidates; it may be `final` itself.
        finalists: How many candidates `final` can afford to look at.
        thorough: Whether `screen` can afford every formula.
        of_schedule: `final` for a schedule that no method made, where that is possible.
        doubt: A warning about the figure of a method, or None.
    """

    final: Figure
    screen: Figure
    finalists: int
    thorough: bool = True
    of_schedule: Callable[[Schedule], Accuracy] | None = None
    doubt: Callable[[Method], str | None] = lambda _: None


def judges_for(problem: Problem, goal: Goal) -> Judges:
    """The best figure within interactive reach: exact, else an estimate, a sample or a bound."""
    own_state = _initial_state_judges(problem) if goal.for_noise else None
    return own_state or _Chooser(problem, goal.metric, goal.certified, goal.error).best()


class _Chooser:
    def __init__(
        self, problem: Problem, metric: str, certified: bool, target: float | None
    ) -> None:
        self.problem, self.metric, self.certified = problem, metric, certified
        self.hamiltonian, self.size = problem.hamiltonian, problem.hamiltonian.num_qubits
        self.dense, self.work = None, math.inf
        if self.size <= sectors.MAX_QUBITS:
            self.dense = sectors.SectorEngine(self.hamiltonian, problem.time)
            self.work = self.dense.sectors.work * (1 if self.hamiltonian.drives is None else 10)
        self.estimator: Estimator | None = None
        with contextlib.suppress(CannotJudge):
            self.estimator = Estimator(problem.partition, problem.time, metric, target)

    def best(self) -> Judges:
        chain = find_free_chain(self.hamiltonian) if self.size <= gaussian.MAX_QUBITS else None
        if chain is None or (self.metric == "infidelity" and self.work <= _EXACT_WORK):
            return self.interacting()
        engine = gaussian.GaussianEngine(chain, self.problem.time)
        free = self.direct(
            engine.certain if self.certified else engine.error, 12 if self.size <= 300 else 3
        )
        fallback = functools.cache(self.interacting)

        @functools.cache
        def final(method: Method, steps: int) -> Accuracy:
            try:
                return free.final(method, steps)
            except CannotJudge:  # A parity ladder can leave the free-fermion gates.
                return fallback().final(method, steps)

        return dataclasses.replace(
            free, final=final, screen=final if free.screen is free.final else free.screen
        )

    def interacting(self) -> Judges:
        estimator, time = self.estimator, self.problem.time
        if self.dense is not None and self.work <= _EXACT_WORK:
            return self.direct(self.dense.error, 12 if self.work <= _QUICK_WORK else 3)
        if estimator is not None and not self.certified:
            final = functools.cache(lambda m, steps: estimator.error(m, self.pieces(m, steps)))
            return Judges(final, self.windows(estimator), 3, doubt=estimator.doubt)
        if self.dense is not None and self.work <= _LAST_RESORT_WORK:
            return self.direct(self.dense.error, 2)
        if self.size <= _SAMPLED_QUBITS and not self.certified:
            return self.direct(sampled.SampledEngine(self.hamiltonian, time).error, 1)
        try:
            bounds = Bounds(self.problem.scheduler, time)
        except CannotJudge as reason:
            raise ValueError(
                f"planning needs an error figure, but {self.size} qubits are beyond exact "
                f"simulation and {reason}; give build_circuit steps="
                + " or drop certified=True"
                * self.certified
            ) from None
        bound = functools.cache(functools.partial(bounds.error, metric=self.metric))
        return Judges(bound, bound, 1, thorough=False)

    def direct(self, engine: Callable[[Schedule, str], Accuracy], finalists: int) -> Judges:
        """Judges around an engine that reads whole schedules."""

        def measure(schedule: Schedule) -> Accuracy:
            return engine(schedule, self.metric)

        final = functools.cache(lambda method, steps: measure(self.problem.schedule(method, steps)))
        thorough = self.hamiltonian.locality <= 2
        if self.size <= 6:
            return Judges(final, final, finalists, thorough, measure)
        if self.estimator is not None:
            return Judges(final, self.windows(self.estimator), finalists, thorough, measure)
        start = np.random.default_rng(0).normal(size=2 * 2**self.size).view(complex)
        rough = _OneState(self.problem, start, self.metric, "estimate", "one random state")
        states = functools.cache(lambda method, steps: rough(self.problem.schedule(method, steps)))
        return Judges(final, states, min(2, finalists), False, measure)

    def windows(self, estimator: Estimator) -> Figure:
        return functools.cache(lambda method, steps: estimator.rough(self.pieces(method, steps)))

    def pieces(self, method: Method, steps: int) -> Callable[..., Schedule]:
        return functools.partial(self.problem.schedule, method, steps)


def _initial_state_judges(problem: Problem) -> Judges | None:
    """The exact infidelity of the problem's own initial state, if it has one within reach.

    Dropped gates lower the noise for that state alone, so it is the one to weigh them against.
    """
    size = problem.hamiltonian.num_qubits
    if problem.bits is None or size > _STATE_QUBITS:
        return None
    start = basis_vector(problem.bits).astype(complex)
    measure = _OneState(problem, start, "infidelity", "exact", "initial state")
    final = functools.cache(lambda method, steps: measure(problem.schedule(method, steps)))
    return Judges(final, final, 3, problem.hamiltonian.locality <= 2, measure)


class _OneState:
    """The error on one state: its distance from the exact one, or the square of that."""

    def __init__(
        self, problem: Problem, start: np.ndarray, metric: str, kind: str, engine: str
    ) -> None:
        self._problem, self._start = problem, start / np.linalg.norm(start)
        self._metric, self._kind, self._engine = metric, kind, engine

    @functools.cached_property
    def _wanted(self) -> np.ndarray:
        return Evolution(self._problem.hamiltonian)(self._start[None], 0.0, self._problem.time).T

    def __call__(self, schedule: Schedule) -> Accuracy:
        state, wanted = self._start[:, None], self._wanted
        head, body, tail = (
            merge_gates(run, state.size) for run in (schedule.head, schedule.body, schedule.tail)
        )
        for gates in (head, *[body] * schedule.repeats, tail):
            state = apply_gates(gates, state)
        distance = np.linalg.norm(state - np.vdot(wanted, state) * wanted)
        floor = rounding(schedule, self._problem.hamiltonian, self._problem.time)
        value, floor = (in_metric(float(figure), self._metric) for figure in (distance, floor))
        return Accuracy(value, self._kind, self._metric, self._engine, floor)
