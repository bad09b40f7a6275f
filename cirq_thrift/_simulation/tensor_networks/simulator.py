"""The approximate simulator for chains and ladders, by matrix product states."""

from __future__ import annotations

import dataclasses
import functools
import time as clock
from collections.abc import Sequence

import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.interface import Cost, OutOfReach, SimulatedState, Simulator, Workload
from cirq_thrift._simulation.tensor_networks import converged


@dataclasses.dataclass(frozen=True)
class _Refined(SimulatedState):
    """A state at one time. It is computed only when means are asked for, which set its accuracy."""

    source: converged.Converged
    time: float

    def means(self, strings: Sequence[pauli.String]) -> np.ndarray:
        return self.source.means(self.time, strings)

    @property
    def uncertainty(self) -> float:
        return self.source.uncertainty

    @property
    def discarded(self) -> float:
        return self.source.discarded


class MatrixProductStates(Simulator):
    """Simulates chains and ladders approximately, within the workload's budget of seconds.

    How entangled the state will get cannot be told beforehand. So the predicted cost is the whole
    budget, and a simulation is given up only once it is seen to exceed that.
    """

    name = "matrix product state"
    exact = False
    suits_curves = False

    def __init__(self, workload: Workload) -> None:
        super().__init__(workload)
        if isinstance(workload.state, np.ndarray) or workload.distances:
            raise OutOfReach("matrix product states give only means, and start from no vector")
        self._state, self.cost = workload.state, Cost(workload.seconds or 0.0)
        self._deadline = clock.monotonic() + self.cost.seconds

    def evolved(self, time: float) -> SimulatedState:
        """Return the state at `time`. All times share the budget."""
        return _Refined(self._evolution, time)

    def after(self, schedule: Schedule) -> SimulatedState:
        """Return the state after a schedule on qubits, from a basis state."""
        if schedule.on_modes or not isinstance(self._state, tuple):
            raise OutOfReach("a matrix product state runs gates on qubits, from a basis state")
        gates = [gate for layer in schedule for gate in layer]
        seconds_left = max(0.0, self._deadline - clock.monotonic())
        return _Refined(converged.of_gates(gates, self._state, seconds_left), 0.0)

    @functools.cached_property
    def _evolution(self) -> converged.Converged:
        assert self.workload.hamiltonian is not None
        return converged.of_evolution(self.workload.hamiltonian, self._state, self.cost.seconds)
