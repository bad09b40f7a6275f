"""The error on one state vector."""

from __future__ import annotations

import functools

import numpy as np

from cirq_thrift._accuracy.evolution import Evolution
from cirq_thrift._accuracy.fock import FockSpace
from cirq_thrift._accuracy.result import Accuracy, CannotJudge, in_metric, rounding
from cirq_thrift._accuracy.states import apply_gates, merge_gates
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._schedule.schedule import Schedule


class OneState:
    """The distance of an evolved state from the exact one, or the square of that.

    `kind` and `engine` label the figures, whose worth depends on the state. With a `space`, the
    vector is of its states, and schedules must be fermionic.
    """

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        time: float,
        start: np.ndarray,
        kind: str,
        engine: str,
        space: FockSpace | None = None,
    ) -> None:
        self._hamiltonian, self._time, self._space = hamiltonian, time, space
        self._start, self._kind, self._engine = start / np.linalg.norm(start), kind, engine

    @functools.cached_property
    def _wanted(self) -> np.ndarray:
        return Evolution(self._hamiltonian, space=self._space)(self._start[None], 0.0, self._time).T

    def error(self, schedule: Schedule, metric: str) -> Accuracy:
        """The error of `schedule` on the state."""
        if self._space is not None and not schedule.fermionic:
            raise CannotJudge("a Pauli network leaves the states of fixed particle numbers")
        state, wanted = self._start[:, None], self._wanted
        if schedule.fermionic:
            state = (self._space or FockSpace(schedule.size)).run(schedule, state)
        else:
            runs = (schedule.head, schedule.body, schedule.tail)
            head, body, tail = (merge_gates(run, state.size) for run in runs)
            for gates in (head, *[body] * schedule.repeats, tail):
                state = apply_gates(gates, state)
        distance = np.linalg.norm(state - np.vdot(wanted, state) * wanted)
        floor = rounding(schedule, self._hamiltonian, self._time)
        value, floor = (in_metric(float(figure), metric) for figure in (distance, floor))
        return Accuracy(value, self._kind, metric, self._engine, floor)
