"""What every simulator is given, and what it offers.

    Workload --> Simulator --.evolved(time)---> SimulatedState --.means(strings)
                  .cost      `.after(schedule)'                 |.distance(other)
                                                                `.approximated(refinement, strings)

A simulator holds one initial state. It evolves that state by the Hamiltonian, or sends it through
a schedule. Setting one up is cheap, so that its `cost` can be asked before any work is done.

An approximate simulator has settings that are numbered by their *refinement*, from zero on. It only
computes what one of them gives; `convergence` decides how far to go, and what to believe.
"""

from __future__ import annotations

import abc
import dataclasses
from collections.abc import Callable, Sequence
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._schedule.layers import Gate
from cirq_thrift._schedule.preparing import gates_for
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.budget import UNLIMITED, Budget
from cirq_thrift._simulation.budget import OutOfReach as OutOfReach

QUICK_SECONDS = 2.6
"""Exact work that is predicted to take no longer goes before any approximation. A search that asks
for it a few times then stays near ten seconds."""
_NONE = np.zeros(0)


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
        hamiltonian: What the state evolves by; None if it only goes through a finished circuit,
            which starts from all zeros and may be routed.
        state: The initial state, as `initial_state` returns it, or a vector of all amplitudes.
        schedules: What the gates of schedules act on; None if none will be run.
        distances: Whether distances between states are needed, and not only means.
        budget: The time that all simulations may take; None rules out the approximate ones.
        model: For a finished circuit, the Hamiltonian whose indices its first qubits hold at the
            end. It serves only to tell the sites and their lattice.
        butterfly: A Pauli string W. If there is one, every evolution or schedule U stands for its
            echo U^dagger W U.
        echoes_given: Whether schedules are whole echoes already. Only state vectors take those.
        strings: The Pauli strings whose means will be read, if known. They count in the cost.
    """

    hamiltonian: Hamiltonian | None
    state: State | np.ndarray
    schedules: Literal["qubits", "modes"] | None = None
    distances: bool = False
    budget: Budget | None = None
    model: Hamiltonian | None = None
    butterfly: pauli.String = ()
    echoes_given: bool = False
    strings: Sequence[pauli.String] = ()

    @property
    def butterfly_flips(self) -> bool:
        """Whether W changes any bit, and so may change the numbers of particles."""
        return bool(pauli.flips(self.butterfly))

    @property
    def size(self) -> int:
        """The number of qubits."""
        if self.hamiltonian is not None:
            return self.hamiltonian.num_qubits
        assert isinstance(self.state, tuple), "without a Hamiltonian, the state is given as bits"
        return len(self.state)


class Approximation(NamedTuple):
    """The means of Pauli strings at one refinement.

    Attributes:
        caution: The least multiple of their change from the refinement before that is taken to be
            still to come. It is infinite if that change says nothing.
        discarded: The weight that truncation has dropped.
        least_ratio: The least ratio of one change to the one before that is believed.
        witnesses: Other means, whose changes count too. They show that refining is not finished
            where the means that were asked for have not yet been reached.
    """

    means: np.ndarray
    caution: float = 1.0
    discarded: float = 0.0
    least_ratio: float = 0.1
    witnesses: np.ndarray = _NONE

    @property
    def watched(self) -> np.ndarray:
        """The means, followed by the witnesses."""
        return np.concatenate([self.means, self.witnesses])


class SimulatedState(abc.ABC):
    """The state at the end of a simulation, in whatever form its simulator holds it."""

    @abc.abstractmethod
    def means(self, strings: Sequence[pauli.String]) -> np.ndarray:
        """Return the expectation value of each Pauli string."""

    def distance(self, other: SimulatedState) -> float:
        """Return sqrt(1 - |<other|self>|^2), for another state of the same simulator."""
        raise OutOfReach("this simulator gives no overlaps")

    def approximated(self, refinement: int, strings: Sequence[pauli.String]) -> Approximation:
        """Return the means at a refinement, or raise `OutOfReach` if that is too much work."""
        return Approximation(self.means(strings))

    @property
    def uncertainty(self) -> float:
        """How far the means may be off at any refinement, rounding in double precision aside."""
        return 0.0


@dataclasses.dataclass(frozen=True)
class RefinableState(SimulatedState):
    """The state of an approximate simulator, which is computed only when means are asked for.

    Attributes:
        compute: Returns the means of strings at a refinement.
        floor: Its `uncertainty`.
    """

    compute: Callable[[int, Sequence[pauli.String]], Approximation]
    floor: float = 0.0

    @property
    def uncertainty(self) -> float:
        """How far the means may be off at any refinement."""
        return self.floor

    def means(self, strings: Sequence[pauli.String]) -> np.ndarray:
        """Refuse, since only refinements can be read."""
        raise OutOfReach("this simulator gives only approximate means")

    def approximated(self, refinement: int, strings: Sequence[pauli.String]) -> Approximation:
        """Return the means at a refinement, or raise `OutOfReach` if that is too much work."""
        return self.compute(refinement, strings)


class Simulator(abc.ABC):
    """One way to carry out a workload. The constructor raises `OutOfReach` if it does not apply.

    Attributes:
        name: As it is reported in `Accuracy.engine`.
        exact: Whether its results hold up to rounding.
        cost: That of one evolution or one schedule.
        is_slow: Whether, for this workload, it goes after the others in the table.
        is_last_resort: Whether it is tried only where all others look hopeless.
        follows_echoes: Whether it takes a workload with a butterfly.
        suits_curves: Whether reading it at a hundred times costs little more than at one.
    """

    name: ClassVar[str]
    exact: ClassVar[bool] = True
    is_last_resort: ClassVar[bool] = False
    follows_echoes: ClassVar[bool] = True
    cost: Cost
    is_slow: bool = False
    suits_curves: bool = True

    def __init__(self, workload: Workload) -> None:
        if workload.butterfly and not self.follows_echoes:
            raise OutOfReach(f"the {self.name} cannot follow an echo")
        self.workload = workload

    @property
    def exact_budget(self) -> Budget:
        """What an exact simulator charges its work to, once its `cost` is set."""
        budget = self.workload.budget or UNLIMITED
        return budget.for_quick_work() if self.cost.is_quick else budget

    @abc.abstractmethod
    def evolved(self, time: float) -> SimulatedState:
        """Return the state after the exact evolution. Ascending times are the quickest."""

    @abc.abstractmethod
    def after(self, schedule: Schedule) -> SimulatedState:
        """Return the state after a schedule, or raise `OutOfReach` if it cannot be followed."""


class ApproximateSimulator(Simulator):
    """A simulator of `RefinableState`s, which needs a budget.

    How much a problem will take cannot be told beforehand, so its cost is the whole budget.
    """

    exact = False
    suits_curves = False

    def __init__(self, workload: Workload) -> None:
        super().__init__(workload)
        if isinstance(workload.state, np.ndarray) or workload.distances or not workload.budget:
            raise OutOfReach(f"the {self.name} gives only means, and only within a time budget")
        self.state, self.budget = workload.state, workload.budget
        self.cost = Cost(self.budget.seconds)

    def preparation(self) -> list[Gate]:
        """Return the gates that make the initial state from all zeros."""
        hamiltonian = self.workload.hamiltonian
        return gates_for(self.state, hamiltonian.mode_order if hamiltonian else ())


def require_memory(name: str, needed_bytes: float) -> None:
    """Raise `OutOfReach` if a simulation does not fit in the memory."""
    try:
        _checks.fits_in_memory(f"a {name}", needed_bytes, "use fewer qubits or a shorter time")
    except ValueError as refusal:
        raise OutOfReach(str(refusal)) from None
