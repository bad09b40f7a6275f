"""Chooses how the error of tuned gates is measured, independently of the cost that tuned them.

The first of these that applies is used:

1. For one initial state, the error of that state.
2. The search's engine for whole schedules, or else any other engine that is quick.
3. For shared angles, an estimate from a sample of windows that run the whole evolution.
4. For a chain with separate angles, an estimate from the local errors of its repeated unit.
"""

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
    """The functions that measure errors during tuning.

    Attributes:
        of_tuned: Returns the error of tuned gates.
        of_schedule: Returns the error of any schedule. It is None if only windows can be used.
        warning: Returns a warning about the error of tuned gates, if there is one.
    """

    of_tuned: Callable[[Tuned], Accuracy]
    of_schedule: Callable[[Schedule], Accuracy] | None = None
    warning: Callable[[Tuned], str | None] = lambda _: None


def tuned_judges(search: Search, goal: Goal, state: np.ndarray | None) -> TunedJudges:
    """Return the judges for the initial `state` if that is given, and else for the operator."""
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
        # It is built on first use, since a graph that needs no tuning may have no windows.
        estimator = functools.cache(
            lambda: Estimator(problem.partition, time, metric, goal.error, _WINDOWS[metric])
        )
        return TunedJudges(
            lambda tuned: estimator().error(tuned, tuned.ansatz.schedule),
            warning=lambda tuned: estimator().warning(tuned),
        )
    chain = ChainEstimator(problem.partition, time, metric)
    return TunedJudges(
        lambda tuned: chain.error(tuned.ansatz.shape.start, tuned.ansatz.schedule, tuned.body_time)
    )


def _by_a_quick_engine(question: Question) -> Callable[[Schedule], Accuracy] | None:
    """Return a function for a schedule's error, by the best engine that is quick, or else None."""
    for engine, meter in Chooser(question).for_gates():
        if meter.cost.is_quick:
            log.debug("tuned gates are judged by the engine %s", engine.name)
            return functools.partial(_of_schedule, meter)
    return None


def _of_schedule(meter: Meter, schedule: Schedule) -> Accuracy:
    return meter.error(Subject(lambda: schedule))
