"""What every simulator is given, and what it offers.

    Workload --> Simulator --.evolved(time)---> SimulatedState --.means(strings)
                  .cost      `.after(schedule)'                 `.distance(other)

A simulator holds one initial state. It evolves that state by the Hamiltonian, or sends it through
a schedule. Setting one up is cheap, so that its `cost` can be asked before any work is done.
"""

from __future__ import annotations

import abc
import dataclasses
from collections.abc import Sequence
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._schedule.schedule import Schedule

QUICK_SECONDS = 2.6
"""Exact work that is predicted to take no longer goes before any approximation. A search that asks
for it a few times then stays near ten seconds."""


class OutOfReach(ValueError):
    """A simulator or an engine does not apply to this Hamiltonian or circuit, or would not end."""


class Cost(NamedTuple):
    """What one simulation, or one error, is predicted to take.

    The seconds are rough, and serve to rank. They do not depend on the machine, so that every
    machine makes the same choice.

    Attributes:
        seconds: The time, on about two cores.
        bytes: The memory.
        polynomial: Whether the time grows only as a power of the number of qubits.
    """

    seconds: float
    bytes: float = 0.0
    polynomial: bool = False

    @property
    def is_quick(self) -> bool:
        """Whether the work is cheap enough that no approximation is looked for."""
        return self.polynomial or self.seconds <= QUICK_SECONDS


@dataclasses.dataclass(frozen=True, eq=False)
class Workload:
    """What a simulator will be asked.

    Attributes:
        hamiltonian: What the state evolves by; None if it only goes through schedules.
        state: The initial state, as `initial_state` returns it, or a vector of all amplitudes.
        schedules: What the gates of schedules act on; None if none will be run.
        distances: Whether distances between states are needed, and not only means.
        seconds: The time that an approximate simulator may take; None rules those out.
    """

    hamiltonian: Hamiltonian | None
    state: State | np.ndarray
    schedules: Literal["qubits", "modes"] | None = None
    distances: bool = False
    seconds: float | None = None

    @property
    def size(self) -> int:
        """The number of qubits."""
        if self.hamiltonian is not None:
            return self.hamiltonian.num_qubits
        assert isinstance(self.state, tuple), "without a Hamiltonian, the state is given as bits"
        return len(self.state)


class SimulatedState(abc.ABC):
    """The state at the end of a simulation, in whatever form its simulator holds it."""

    @abc.abstractmethod
    def means(self, strings: Sequence[pauli.String]) -> np.ndarray:
        """Return the expectation value of each Pauli string."""

    def distance(self, other: SimulatedState) -> float:
        """Return sqrt(1 - |<other|self>|^2), for another state of the same simulator."""
        raise OutOfReach("this simulator gives no overlaps")

    @property
    def uncertainty(self) -> float:
        """How far the means that have been read may be off, rounding aside."""
        return 0.0

    @property
    def discarded(self) -> float:
        """The weight that truncation has dropped."""
        return 0.0


class Simulator(abc.ABC):
    """One way to carry out a workload. The constructor raises `OutOfReach` if it does not apply.

    Attributes:
        name: As it is reported in `Accuracy.engine`.
        exact: Whether its results hold up to rounding.
        cost: That of one evolution or one schedule.
        suits_curves: Whether reading it at a hundred times costs little more than at one.
    """

    name: ClassVar[str]
    exact: ClassVar[bool] = True
    cost: Cost
    suits_curves: bool = True

    def __init__(self, workload: Workload) -> None:
        self.workload = workload

    @abc.abstractmethod
    def evolved(self, time: float) -> SimulatedState:
        """Return the state after the exact evolution. Ascending times are the quickest."""

    @abc.abstractmethod
    def after(self, schedule: Schedule) -> SimulatedState:
        """Return the state after a schedule, or raise `OutOfReach` if it cannot be followed."""
