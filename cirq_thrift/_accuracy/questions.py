"""What an accuracy engine is asked, what it judges, and what it answers with."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from cirq_thrift._accuracy.result import Accuracy
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._hamiltonians.states.observables import Observables
from cirq_thrift._layout.layout import Layout
from cirq_thrift._methods.method import Method
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.interface import Cost, OutOfReach, Workload

_UNPREDICTED = Cost(0.0)


@dataclasses.dataclass(frozen=True)
class Question:
    """An evolution, and what is to be known about circuits for it.

    Attributes:
        layout: How the methods that will be judged are laid out; None for a finished circuit.
        target: An error beyond which a rough value will do.
        state: The initial state, if only the error of that state matters.
        observables: What is measured, for the metric of that name.
        butterfly: The Pauli string W, if it is the echo U^dagger W U that is judged. Subjects are
            still those of U.
        samples: How many random states a sampled infidelity averages; None for the default.
        seed: Seeds those states.
        simulator: "qsim" or "cirq" for the sampled engine; None lets it choose.
        widest: The most states in a sector of the exact engine.
    """

    hamiltonian: Hamiltonian
    time: float
    metric: str
    layout: Layout | None = None
    target: float | None = None
    state: State | None = None
    observables: Observables | None = None
    butterfly: pauli.String = ()
    samples: int | None = None
    seed: int = 0
    simulator: str | None = None
    widest: float = math.inf

    @property
    def on_modes(self) -> bool:
        """Whether the schedules that will be judged act on fermionic modes."""
        return self.layout is not None and self.layout.partition.bare_hops

    def workload(self, *, distances: bool = False) -> Workload:
        """Return what a simulator has to do for the errors of the initial state."""
        assert self.state is not None
        gates: Literal["modes", "qubits"] = "modes" if self.on_modes else "qubits"
        return Workload(self.hamiltonian, self.state, gates, distances, butterfly=self.butterfly)


class Recipe(NamedTuple):
    """How a schedule is made, for engines that make smaller ones or none."""

    layout: Layout
    method: Method
    steps: int

    def within(self, time: float, qubits: tuple[int, ...]) -> Schedule:
        """Return the method's schedule for only the terms within the ascending `qubits`."""
        return self.layout.restricted(qubits).schedule(self.method, time, self.steps)


class Subject(NamedTuple):
    """What is judged: gates, made on demand, and their recipe if it is known."""

    schedule: Callable[[], Schedule]
    recipe: Recipe | None = None

    def known_recipe(self) -> Recipe:
        """Return the recipe, or raise `OutOfReach` if it is not known."""
        if self.recipe is None:
            raise OutOfReach("the method that made the circuit is not known")
        return self.recipe


class Meter(NamedTuple):
    """An engine set up for one question.

    Attributes:
        error: Returns the error of a subject, or raises `OutOfReach` if it cannot take it.
        cost: The cost of one error, for an engine that reads gates.
        rough: Returns a rough error far more cheaply, if the engine can.
        warning: Returns what a caller should know about the latest error of a method.
        deviations: The signed error of each observable, if the engine knows them.
        most_finalists: A limit on the candidates that a search has it judge, whatever its cost.
    """

    error: Callable[[Subject], Accuracy]
    cost: Cost = _UNPREDICTED
    rough: Callable[[Subject], Accuracy] | None = None
    warning: Callable[[Method], str | None] = lambda _: None
    deviations: Callable[[Subject], np.ndarray] | None = None
    most_finalists: int = 12
