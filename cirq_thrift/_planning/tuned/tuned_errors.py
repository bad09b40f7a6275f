"""The error of tuned gates, by a measurement that shares nothing with the cost that tuned them."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cirq_thrift._accuracy.one_state import OneState
from cirq_thrift._accuracy.result import OBSERVABLES, Accuracy
from cirq_thrift._accuracy.sampled import SampledEngine
from cirq_thrift._accuracy.windows.window_sums import EXACT_QUBITS, Estimator
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.search.search import Search
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.vectors.sectors import SectorEngine
from cirq_thrift._tuning.estimate import ChainEstimator
from cirq_thrift._tuning.tuner import Tuned
from cirq_thrift._tuning.windows import shares_angles

_SAMPLED_QUBITS = 16
"""Up to here tuned gates are judged on state vectors of the whole system."""
_WINDOWS = {"spectral": ((12, 14), 3), "infidelity": ((12, 16), 4)}
"""The sizes and the number of the windows that judge shared angles. They are larger than those that
tuned them, and take a few seconds."""


class TunedFigures(NamedTuple):
    """For tuned gates, with any warning; and for any schedule, unless windows are all there is."""

    of_tuned: Callable[[Tuned], Accuracy]
    of_schedule: Callable[[Schedule], Accuracy] | None = None
    warning: Callable[[Tuned], str | None] = lambda _: None


def tuned_figures(search: Search, goal: Goal, state: np.ndarray | None) -> TunedFigures:
    """The figures for one initial state if that is given, and else for the whole operator."""
    problem, metric, direct = search.problem, search.metric, search.figures.of_schedule
    hamiltonian, time, size = problem.hamiltonian, problem.time, problem.hamiltonian.num_qubits

    def whole(error: Callable[[Schedule], Accuracy]) -> TunedFigures:
        return TunedFigures(lambda tuned: error(tuned.ansatz.schedule()), error)

    engine: OneState | SectorEngine | SampledEngine
    if state is not None and metric != OBSERVABLES:
        engine = OneState(hamiltonian, time, state, "exact", "initial state")
    elif direct is not None:
        return whole(direct)
    elif metric == OBSERVABLES:
        raise ValueError(
            f"optimize=True with metric='observables' needs an exact figure, got {size} qubits, "
            "which have only estimates; leave optimize out, or use metric='infidelity'"
        )
    elif size <= EXACT_QUBITS:
        engine = SectorEngine(hamiltonian, time)
    elif size <= _SAMPLED_QUBITS:
        engine = SampledEngine(hamiltonian, time, seed=goal.seed)
    elif shares_angles(problem.partition):
        sample = functools.cache(  # A graph that needs no tuning may have no windows.
            lambda: Estimator(problem.partition, time, metric, goal.error, _WINDOWS[metric])
        )
        return TunedFigures(
            lambda tuned: sample().error(tuned, tuned.ansatz.schedule),
            warning=lambda tuned: sample().warning(tuned),
        )
    else:
        windows = ChainEstimator(problem.partition, time, metric)
        return TunedFigures(lambda tuned: windows.error(tuned.ansatz, tuned.body_time))
    return whole(lambda schedule: engine.error(schedule, metric))
