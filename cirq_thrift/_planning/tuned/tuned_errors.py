"""The error of tuned gates, by a measurement that shares nothing with the cost that tuned them."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cirq_thrift._accuracy.choosing import Chooser
from cirq_thrift._accuracy.one_state import StateEngine
from cirq_thrift._accuracy.questions import Meter, Question, Subject
from cirq_thrift._accuracy.result import OBSERVABLES, Accuracy
from cirq_thrift._accuracy.windows.tuned_chains import ChainEstimator
from cirq_thrift._accuracy.windows.window_sums import Estimator
from cirq_thrift._log import log
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.search.search import Search
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation import simulators
from cirq_thrift._simulation.interface import Workload
from cirq_thrift._tuning.tuner import Tuned
from cirq_thrift._tuning.windows import shares_angles

_WINDOWS = {"spectral": ((12, 14), 3), "infidelity": ((12, 16), 4)}
"""The sizes and the number of the windows that judge shared angles. They are larger than those that
tuned them, and take a few seconds."""


class TunedJudges(NamedTuple):
    """For tuned gates, with any warning; and for any schedule, unless windows are all there is."""

    of_tuned: Callable[[Tuned], Accuracy]
    of_schedule: Callable[[Schedule], Accuracy] | None = None
    warning: Callable[[Tuned], str | None] = lambda _: None


def tuned_judges(search: Search, goal: Goal, state: np.ndarray | None) -> TunedJudges:
    """The figures for one initial state if that is given, and else for the whole operator."""
    problem, metric = search.problem, search.metric
    hamiltonian, time = problem.hamiltonian, problem.time
    of_schedule = search.judges.of_schedule
    if state is not None and metric != OBSERVABLES:
        usable = simulators.ranked(Workload(hamiltonian, state, "qubits", distances=True))
        of_schedule = functools.partial(StateEngine(usable, time).error, metric=metric)
    elif of_schedule is None and metric == OBSERVABLES:
        raise ValueError(
            f"optimize=True with metric='observables' needs an exact figure, got "
            f"{hamiltonian.num_qubits} qubits, which have only estimates; leave optimize out, or "
            "use metric='infidelity'"
        )
    elif of_schedule is None:
        of_schedule = _by_a_quick_engine(Question(hamiltonian, time, metric, seed=goal.seed))
    if of_schedule is not None:
        return TunedJudges(lambda tuned: of_schedule(tuned.ansatz.schedule()), of_schedule)
    if shares_angles(problem.partition):
        sample = functools.cache(  # A graph that needs no tuning may have no windows.
            lambda: Estimator(problem.partition, time, metric, goal.error, _WINDOWS[metric])
        )
        return TunedJudges(
            lambda tuned: sample().error(tuned, tuned.ansatz.schedule),
            warning=lambda tuned: sample().warning(tuned),
        )
    chain = ChainEstimator(problem.partition, time, metric)
    return TunedJudges(
        lambda tuned: chain.error(tuned.ansatz.shape.start, tuned.ansatz.schedule, tuned.body_time)
    )


def _by_a_quick_engine(question: Question) -> Callable[[Schedule], Accuracy] | None:
    """Return the error of a schedule by the best engine that reads gates quickly, if any does."""
    for engine, meter in Chooser(question).for_gates():
        if meter.cost.is_quick:
            log.debug("tuned gates are judged by the engine %s", engine.name)
            return functools.partial(_of_schedule, meter)
    return None


def _of_schedule(meter: Meter, schedule: Schedule) -> Accuracy:
    return meter.error(Subject(lambda: schedule))
