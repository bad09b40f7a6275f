"""What the judge is asked, the circuits that it judges, and what its engines answer."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Hashable
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from cirq_thrift._accuracy.result import OBSERVABLES, Accuracy
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._hamiltonians.states.observables import Observables
from cirq_thrift._layout.layout import Layout
from cirq_thrift._methods.method import Method
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.budget import Budget
from cirq_thrift._simulation.interface import OutOfReach, Workload

T = TypeVar("T")

References = dict[Hashable, Any]
"""Simulations of the exact evolution by one Hamiltonian, each of which carries on from the time
that it last reached."""


@dataclasses.dataclass(frozen=True)
class Question:
    """An evolution, and what is to be known about circuits for it.

    Attributes:
        layout: How the methods that will be judged are laid out; None for a finished circuit.
        target: The error that circuits are to meet. It sets the precision that is needed.
        state: The initial state, if only the error of that state matters.
        observables: What is measured, for the metric of that name.
        butterfly: The Pauli string W, if it is the echo U^dagger W U that is judged. A finished
            circuit is the whole echo, while other subjects are those of U.
        phase_blind: Whether an infidelity without a state is the mean over basis states, and not
            over random ones.
        samples: How many random states a sampled infidelity averages; None for the default.
        seed: Seeds those states.
        simulator: "qsim" or "cirq" for the sampled engine; None lets it choose.
        widest: The most states in a sector of the exact engine.
        references: Those that it shares with questions about other times.
    """

    hamiltonian: Hamiltonian
    time: float
    metric: str
    layout: Layout | None = None
    target: float | None = None
    state: State | None = None
    observables: Observables | None = None
    butterfly: pauli.String = ()
    phase_blind: bool = False
    samples: int | None = None
    seed: int = 0
    simulator: str | None = None
    widest: float = math.inf
    references: References = dataclasses.field(default_factory=dict, compare=False)

    def reference(self, key: Hashable, make: Callable[[], T]) -> T:
        """Return the reference with this key, which `make` makes if there is none yet."""
        if key not in self.references:
            self.references[key] = make()
        found: T = self.references[key]
        return found

    def latest_networks(self, start: State | None) -> dict[int, Any]:
        """Return for each refinement the longest time so far, and the matrix product there.

        They are those of the state `start` or, for None, of the operator.
        """
        return self.reference(("networks", start), dict)

    @property
    def on_modes(self) -> bool:
        """Whether the schedules that will be judged act on fermionic modes."""
        return self.layout is not None and self.layout.partition.bare_hops

    @property
    def echoes_given(self) -> bool:
        """Whether subjects are whole echoes, and not their forward halves."""
        return bool(self.butterfly) and self.layout is None

    @property
    def states(self) -> str:
        """What errors are the errors of, as `Accuracy.states` says it."""
        if self.state is not None:
            return "initial state"
        if self.metric == "spectral":
            return "worst state"
        return "basis states" if self.phase_blind else "random states"

    def workload(self, budget: Budget | None = None) -> Workload:
        """Return what a simulator has to do for the errors of the initial state."""
        assert self.state is not None
        gates: Literal["modes", "qubits"] = "modes" if self.on_modes else "qubits"
        distances = self.metric != OBSERVABLES
        return Workload(
            self.hamiltonian,
            self.state,
            gates,
            distances,
            budget,
            butterfly=self.butterfly,
            echoes_given=self.echoes_given,
            strings=self.observables.strings if self.observables else (),
        )


class Recipe(NamedTuple):
    """How a schedule is made, for engines that make smaller ones or none."""

    layout: Layout
    method: Method
    steps: int


class Subject(NamedTuple):
    """What is judged: gates, made on demand, and their recipe if it is known."""

    schedule: Callable[[], Schedule]
    recipe: Recipe | None = None

    def known_recipe(self) -> Recipe:
        """Return the recipe, or raise `OutOfReach` if it is not known."""
        if self.recipe is None:
            raise OutOfReach("the method that made the circuit is not known")
        return self.recipe


class Finding(NamedTuple):
    """An error as an engine finds it. The judge then applies the margin and the uncertainty.

    Attributes:
        margin: The name of the judge's margin that it calls for, if any.
        uncertainty: How much larger the error may be, by the engine's own computation. For
            observables it may have an entry for each.
        deviations: The signed error of each observable, if the engine knows them.
    """

    accuracy: Accuracy
    margin: str | None = None
    uncertainty: float | np.ndarray = 0.0
    deviations: np.ndarray | None = None
