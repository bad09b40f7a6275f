"""Errors from one initial state, by simulating both the schedule and the exact evolution."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._accuracy.result import Accuracy, in_metric, rounding
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.interface import Simulator
from cirq_thrift._simulation.simulators import first_answer


class Deviations(NamedTuple):
    """How far the means after a schedule are from those of the exact evolution.

    Attributes:
        values: The signed error of each mean.
        floor: The error that rounding alone can cause.
        simulator: The name of what computed them.
    """

    values: np.ndarray
    floor: float
    simulator: str


class StateEngine:
    """Compares schedules with the evolution of a state for one time.

    Args:
        simulators: For one workload, the best first. A schedule goes to the first that follows it.
        time: The evolution time.
        strings: The Pauli strings whose means `deviations` compares.
    """

    def __init__(
        self, simulators: Sequence[Simulator], time: float, strings: Sequence[pauli.String] = ()
    ) -> None:
        self._simulators, self._time, self._strings = simulators, time, strings
        self._exact_means: dict[Simulator, np.ndarray] = {}

    def error(self, schedule: Schedule, metric: str) -> Accuracy:
        """Return the distance from the exact state, or for the infidelity its square."""

        def compared(simulator: Simulator) -> tuple[float, str]:
            return simulator.after(schedule).distance(simulator.evolved(self._time)), simulator.name

        distance, name = first_answer(self._simulators, compared)
        value, floor = in_metric(distance, metric), in_metric(self._rounding(schedule), metric)
        return Accuracy(value, "exact", metric, name, floor)

    def deviations(self, schedule: Schedule) -> Deviations:
        """Return how far the schedule leaves each mean from that of the exact evolution."""

        def compared(simulator: Simulator) -> Deviations:
            state = simulator.after(schedule)
            values = state.means(self._strings) - self._of_evolution(simulator)
            return Deviations(values, self._rounding(schedule) + state.uncertainty, simulator.name)

        return first_answer(self._simulators, compared)

    def reading(self, strings: Sequence[pauli.String]) -> StateEngine:
        """Return the engine for other strings, which shares the evolved state with this one."""
        return StateEngine(self._simulators, self._time, strings)

    def exact_means(self, *, at_start: bool = False) -> np.ndarray:
        """Return the means after the exact evolution, or after that for no time at all."""
        simulator = self._simulators[0]
        if at_start:
            return simulator.evolved(0.0).means(self._strings)
        return self._of_evolution(simulator)

    def _of_evolution(self, simulator: Simulator) -> np.ndarray:
        """Return the means after the exact evolution."""
        if simulator not in self._exact_means:
            self._exact_means[simulator] = simulator.evolved(self._time).means(self._strings)
        return self._exact_means[simulator]

    def _rounding(self, schedule: Schedule) -> float:
        hamiltonian = self._simulators[0].workload.hamiltonian
        assert hamiltonian is not None
        return rounding(schedule, hamiltonian, self._time)
