"""Errors on one state vector: of the whole state, and of the means of Pauli strings."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from cirq_thrift._accuracy.result import Accuracy, in_metric, rounding
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.vectors import expectations
from cirq_thrift._simulation.vectors.evolution import Evolution
from cirq_thrift._simulation.vectors.subspaces import FockSpace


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
        evolve = Evolution(self._hamiltonian, space=self._space)
        return evolve(self._start[None], 0.0, self._time)[0]

    def error(self, schedule: Schedule, metric: str) -> Accuracy:
        """The error of `schedule` on the state."""
        state, wanted = expectations.run(schedule, self._start, self._space), self._wanted
        distance = np.linalg.norm(state - np.vdot(wanted, state) * wanted)
        floor = rounding(schedule, self._hamiltonian, self._time)
        value, floor = (in_metric(float(figure), metric) for figure in (distance, floor))
        return Accuracy(value, self._kind, metric, self._engine, floor)


class ObservedState:
    """How far schedules leave the means of some strings from those of the exact evolution."""

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        time: float,
        start: np.ndarray,
        strings: Sequence[pauli.String],
        space: FockSpace | None = None,
    ) -> None:
        self._hamiltonian, self._time, self._space = hamiltonian, time, space
        self._start, self._strings = start, strings

    @functools.cached_property
    def exact(self) -> np.ndarray:
        """The means at the end of the exact evolution."""
        evolve = Evolution(self._hamiltonian, space=self._space)
        return self._means(evolve(self._start[None], 0.0, self._time)[0])

    def deviations(self, schedule: Schedule) -> np.ndarray:
        """The signed error of each mean."""
        return self._means(expectations.run(schedule, self._start, self._space)) - self.exact

    def _means(self, vector: np.ndarray) -> np.ndarray:
        return expectations.means(vector, self._strings, self._space)
