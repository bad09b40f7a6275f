"""The simulator for free fermions, whose state is a covariance matrix of Majorana operators."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._runtime import interruptible
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.budget import SECONDS
from cirq_thrift._simulation.free_fermions import rotations, wick
from cirq_thrift._simulation.interface import OutOfReach, SimulatedState, Simulator, Workload

_SECONDS_TO_READ_GATES = 0.021
"""Reading a schedule's matchgates takes about as long as a state vector of 13 qubits."""
_WORTH_A_THREAD = 0.1
"""The seconds from which diagonalising H would keep Ctrl-C waiting."""


@dataclasses.dataclass(frozen=True)
class _Rotated(SimulatedState):
    """A Gaussian state after a rotation, whose gates were `defect` away from free ones."""

    start: wick.GaussianState
    rotation: np.ndarray
    defect: float = 0.0

    def means(self, strings: Sequence[pauli.String]) -> np.ndarray:
        return self.start.means(self.rotation, strings)

    def distance(self, other: SimulatedState) -> float:
        assert isinstance(other, _Rotated)
        return self.start.distance(self.rotation, other.rotation) + self.defect

    @property
    def uncertainty(self) -> float:
        return self.defect


class FreeFermions(Simulator):
    """Simulates free hopping, and the spin chains that the Jordan-Wigner map makes free."""

    name = "free_fermion"

    def __init__(self, workload: Workload) -> None:
        super().__init__(workload)
        hamiltonian, state = workload.hamiltonian, workload.state
        if hamiltonian is None or isinstance(state, np.ndarray) or workload.echoes_given:
            raise OutOfReach("free fermions start from no vector, and take no finished echo")
        # Following Jordan-Wigner strings through a Pauli network is too slow for a search.
        has_networks = workload.schedules == "qubits" and hamiltonian.locality > 2
        fits = workload.size <= rotations.MAX_QUBITS and not has_networks
        if not fits or (chain := wick.chain_for(hamiltonian, state)) is None:
            raise OutOfReach("H is not one of free fermions, or the state is not Gaussian")
        self._chain, self._state = chain, state
        self._latest: tuple[float, np.ndarray] | None = None
        reading = _SECONDS_TO_READ_GATES if workload.schedules else 0.0
        self.cost = rotations.cost(workload.size, reading)
        self.suits_curves = 100 * (self.cost.seconds - reading) <= SECONDS

    def evolved(self, time: float) -> SimulatedState:
        """Return the state at `time`, carried on from the time that was last asked for."""
        if self._latest is None:
            self._latest = time, self._rotation(0.0, time)
        elif time != self._latest[0]:
            since, before = self._latest
            self._latest = time, self._rotation(since, time) @ before
        return self._state_after(self._latest[1], 0.0)

    def after(self, schedule: Schedule) -> SimulatedState:
        """Return the state after a schedule of matchgates."""
        return self._state_after(*rotations.of_schedule(self._chain, schedule))

    def _rotation(self, start: float, end: float) -> np.ndarray:
        job = functools.partial(rotations.exact_rotation, self._chain, start, end)
        return interruptible(job, wanted=self.cost.seconds > _WORTH_A_THREAD)

    def _state_after(self, rotation: np.ndarray, defect: float) -> SimulatedState:
        """Return the state after a rotation or, with a butterfly, after its echo."""
        if butterfly := self.workload.butterfly:
            signs = self._start.signs_under(butterfly)
            rotation, defect = rotation.T @ (signs[:, None] * rotation), 2 * defect
        return _Rotated(self._start, rotation, defect)

    @functools.cached_property
    def _start(self) -> wick.GaussianState:
        return wick.GaussianState(self._chain, self._state)
