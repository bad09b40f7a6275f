"""The error of tuned gates, by a measurement that shares nothing with the cost that tuned them."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cirq_thrift._accuracy.one_state import OneState
from cirq_thrift._accuracy.result import OBSERVABLES, Accuracy
from cirq_thrift._accuracy.sampled import SampledEngine
from cirq_thrift._accuracy.sectors import SectorEngine
from cirq_thrift._planning.search import Search
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._tuning.estimate import ChainEstimator
from cirq_thrift._tuning.tuner import Tuned
from cirq_thrift._tuning.windows import site_order

_EXACT, _SAMPLED_CHAIN, SAMPLED_GRAPH = 10, 16, 22
"""The most qubits at which tuned gates are judged exactly, and on state vectors; only chains have
windows."""


class TunedFigures(NamedTuple):
    """For tuned gates; and for any schedule, unless windows are all there is."""

    of_tuned: Callable[[Tuned], Accuracy]
    of_schedule: Callable[[Schedule], Accuracy] | None


def tuned_figures(search: Search, state: np.ndarray | None, seed: int) -> TunedFigures:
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
    elif size <= _EXACT:
        engine = SectorEngine(hamiltonian, time)
    elif size <= _SAMPLED_CHAIN or site_order(problem.partition) is None:
        engine = SampledEngine(hamiltonian, time, seed=seed)
    else:
        windows = ChainEstimator(problem.partition, time, metric)
        return TunedFigures(lambda tuned: windows.error(tuned.ansatz, tuned.body_time), None)
    return whole(lambda schedule: engine.error(schedule, metric))
