"""The error figures that a search runs on: a quick screen, and the judge whose word is final."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable

import numpy as np

from cirq_thrift._accuracy import gaussian, sampled, sectors
from cirq_thrift._accuracy.bounds import Bounds
from cirq_thrift._accuracy.evolution import Evolution
from cirq_thrift._accuracy.result import Accuracy, CannotJudge, in_metric, rounding
from cirq_thrift._accuracy.states import apply_gates, merge_gates
from cirq_thrift._accuracy.windows import Estimator
from cirq_thrift._formulas.methods import Method
from cirq_thrift._formulas.schedule import Schedule
from cirq_thrift._hamiltonians.free_fermions import find_free_chain
from cirq_thrift._planning.problem import Problem

Figure = Callable[[Method, int], Accuracy]

_QUICK_WORK = 3e8
_EXACT_WORK = 2.5e9
_LAST_RESORT_WORK = 7e10
_SAMPLED_QUBITS = 22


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


def choose_judges(
    problem: Problem, metric: str, *, certified: bool, target: float | None = None
) -> Judges:
    """The best figure within interactive reach: exact, else an estimate, a sample or a bound."""
    hamiltonian, time = problem.hamiltonian, problem.time
    size = hamiltonian.num_qubits
    dense = sectors.SectorEngine(hamiltonian, time) if size <= sectors.MAX_QUBITS else None
    work = math.inf if dense is None else dense.sectors.work
    chain = find_free_chain(hamiltonian) if size <= gaussian.MAX_QUBITS else None
    try:
        estimator = Estimator(problem.partition, time, metric, target)
    except CannotJudge:
        estimator = None

    def pieces(method: Method, steps: int) -> Callable[..., Schedule]:
        return functools.partial(problem.schedule, method, steps)

    def direct(engine: Callable[[Schedule, str], Accuracy], finalists: int) -> Judges:
        measure = functools.partial(engine, metric=metric)  # type: ignore[call-arg]
        final = functools.cache(lambda method, steps: measure(problem.schedule(method, steps)))
        if size <= 6:
            return Judges(final, final, finalists, hamiltonian.locality <= 2, measure)
        if estimator is not None:
            return Judges(final, screen, finalists, True, measure)
        states = functools.cache(_StateScreen(problem, metric))
        return Judges(final, states, min(2, finalists), False, measure)

    @functools.cache
    def screen(method: Method, steps: int) -> Accuracy:
        assert estimator is not None
        return estimator.rough(pieces(method, steps))

    if chain is not None and (metric == "spectral" or (work > _EXACT_WORK and not certified)):
        return direct(gaussian.GaussianEngine(chain, time).error, 12 if size <= 300 else 3)
    if dense is not None and work <= _EXACT_WORK:
        return direct(dense.error, 12 if work <= _QUICK_WORK else 3)
    if estimator is not None and not certified:
        final = functools.cache(lambda m, steps: estimator.error(m, pieces(m, steps)))
        return Judges(final, screen, 3, doubt=estimator.doubt)
    if dense is not None and work <= _LAST_RESORT_WORK:
        return direct(dense.error, 2)
    if size <= _SAMPLED_QUBITS and not certified:
        return direct(sampled.SampledEngine(hamiltonian, time).error, 1)
    try:
        bounds = Bounds(problem.scheduler, time)
    except CannotJudge as reason:
        raise ValueError(
            f"planning needs an error figure, but these {size} qubits are beyond exact simulation "
            f"and {reason}; give build_circuit steps=" + " or drop certified=True" * certified
        ) from None
    bound = functools.cache(functools.partial(bounds.error, metric=metric))
    return Judges(bound, bound, 1, thorough=False)


class _StateScreen:
    """The root-mean-square error on one random state, for systems that have no windows."""

    def __init__(self, problem: Problem, metric: str) -> None:
        self._problem, self._metric = problem, metric

    @functools.cached_property
    def _states(self) -> tuple[np.ndarray, np.ndarray]:
        hamiltonian = self._problem.hamiltonian
        start = np.random.default_rng(0).normal(size=2 * 2**hamiltonian.num_qubits).view(complex)
        start /= np.linalg.norm(start)
        return start[:, None], Evolution(hamiltonian)(start[None], 0.0, self._problem.time).T

    def __call__(self, method: Method, steps: int) -> Accuracy:
        schedule, (state, wanted) = self._problem.schedule(method, steps), self._states
        head, body, tail = (
            merge_gates(run, state.size) for run in (schedule.head, schedule.body, schedule.tail)
        )
        for gates in (head, *[body] * schedule.repeats, tail):
            state = apply_gates(gates, state)
        distance = np.linalg.norm(state - np.exp(1j * np.angle(np.vdot(wanted, state))) * wanted)
        floor = rounding(schedule, self._problem.hamiltonian, self._problem.time)
        value, floor = (in_metric(float(figure), self._metric) for figure in (distance, floor))
        return Accuracy(value, "estimate", self._metric, "one random state", floor)
