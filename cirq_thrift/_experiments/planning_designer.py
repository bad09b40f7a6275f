"""The designer that plans each time and each member of an experiment."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator

import cirq
import numpy as np

from cirq_thrift._accuracy.result import OBSERVABLES
from cirq_thrift._experiments import training
from cirq_thrift._experiments.design import TWIN, Run
from cirq_thrift._experiments.designer import Circuits, Designer, Measured
from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._mitigation import spending, techniques
from cirq_thrift._planning.members import weights_of
from cirq_thrift._planning.neighbours import Neighbour, in_series
from cirq_thrift._planning.noise import extrapolation
from cirq_thrift._planning.noise.expected_error import ExpectedError
from cirq_thrift._planning.planner import Choice, choose
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.request import Request
from cirq_thrift._planning.search.judges import judges_of_observables
from cirq_thrift._planning.twins import twin_of
from cirq_thrift._runtime import one_thread

_UNTRAINABLE = frozenset({"free_fermion", "magnus", "fer"})
"""The families whose gates do not show the interaction."""


class PlanningDesigner(Designer):
    """Plans an experiment on the device of `request`."""

    def __init__(self, experiment: Experiment, request: Request) -> None:
        chosen, bases = experiment.techniques, experiment.needed_bases()
        problem = experiment.problem(request, bases)
        # Borrowed qubits must end in 0, so reading them gives post-selection more to check.
        reads_borrowed = techniques.POSTSELECT in chosen
        backend = dataclasses.replace(problem.backend, reads_borrowed=reads_borrowed)
        problem = dataclasses.replace(problem, backend=backend)
        super().__init__(experiment, backend, bases)
        goal = dataclasses.replace(request, observables=None).goal()
        if goal.error is not None and goal.metric == OBSERVABLES:
            goal = dataclasses.replace(goal, error=goal.error / _error_growth(experiment))
        if techniques.TRAIN in chosen:
            goal = dataclasses.replace(goal, exclude=goal.exclude | _UNTRAINABLE)
        self._goal = dataclasses.replace(goal, treatment=self._treatment_to_plan_for())
        self._problems = [problem.starting_from(state) for state in experiment.states]
        self._judged = [each.judged_by(experiment.wanted) for each in self._problems]
        if goal.metric == OBSERVABLES:
            self._problems = self._judged
        if techniques.TRAIN in chosen:
            training.check_can_train(self._problems)
        self._planned: dict[tuple[float, int], tuple[Choice, extrapolation.Combination]] = {}

    def check_circuits(self, check: Callable[[cirq.Circuit], None]) -> None:
        """If planning needs a search, `check` first sees a single step: few circuits have less.

        It then sees the first member's circuit for each time, as soon as that is planned.
        """
        problem, goal = self._problems[0].at(max(self._experiment.times, key=abs)), self._goal
        if goal.fixed:
            check(problem.backend.circuit(choose(problem, goal).schedule))
            return
        if goal.max_depth is None:
            check(problem.backend.circuit(problem.routed(goal.method_for(problem), 1)))
        for choice in self._plan_series(0):
            check(problem.backend.circuit(choice.schedule))

    def _plan_series(self, member: int) -> Iterator[Choice]:
        """Plan all times of one member, and yield each choice."""
        for time, neighbour in in_series(self._experiment.times):
            choice = self._choice(self._problems[member].at(time), member, neighbour)
            combination = self._combination(self._judged[member].at(time), choice, neighbour)
            choice = choice._replace(judges=None)  # They hold much memory.
            self._planned[time, member] = choice, combination
            yield choice

    def _circuits(self, number: int, time: float, member: int) -> Circuits:
        if (time, member) not in self._planned:
            list(self._plan_series(member))
        problem, (choice, combination) = (
            self._problems[member].at(time),
            self._planned[time, member],
        )
        method, groups = choice.method, []
        routed = {
            steps: choice.schedule if steps == choice.steps else problem.routed(method, steps)
            for steps in combination.weights
        }
        for steps, (basis, letters) in itertools.product(routed, enumerate(self._bases)):
            run = Run(number, basis=basis, weight=combination.weights[steps])
            group: list[Measured] = [
                (run, problem.backend.measuring(letters).circuit(routed[steps]))
            ]
            if self._experiment.butterfly:
                circuit, bits = twin_of(problem, letters, method, steps)
                group.append((run._replace(role=TWIN, prepared=bits), circuit))
            elif techniques.TRAIN in self._experiment.techniques:
                group.append(
                    training.companion(self._experiment, run, problem, letters, method, steps)
                )
            groups.append(group)
        # No basis drops fewer gates than measuring nothing does.
        deepest = problem.backend.measuring(None).depth(choice.schedule)
        return Circuits(method.name, method.blocks, combination, deepest, groups)

    def _treatment_to_plan_for(self) -> spending.Treatment:
        """Return how the planner should expect one circuit to be treated."""
        experiment, has_companion = self._experiment, self._runs.treatment.has_companion
        treatment = self._runs.treatment.share(self._shares.max())
        rows = experiment.averaged(0, self._bases), experiment.wanted
        after, before = (np.linalg.norm(each.weights.data) for each in rows)
        return dataclasses.replace(
            treatment,
            folds=(True,) if has_companion else self._wanted_folds,  # It does a fold's work.
            shots=treatment.shots * len(experiment.mixture),  # Those states pool their shots.
            averaged=float(after / before) if before else 1.0,
        )

    def _choice(self, problem: Problem, member: int, neighbour: Neighbour) -> Choice:
        """Return the plan of one member. If no state could change it, it is that of the first."""
        goal = self._goal
        if member and goal.error is not None and goal.metric == "spectral" and not goal.optimize:
            (method, steps, _, _), _ = self._planned[problem.time, 0]
            return Choice(method, steps, problem.routed(method, steps), None)
        return choose(problem, goal, neighbour)

    def _combination(
        self, problem: Problem, choice: Choice, neighbour: Neighbour
    ) -> extrapolation.Combination:
        """Return the step counts to run, their weights, and the method's error in every row."""
        experiment, judges, method = self._experiment, choice.judges, choice.method
        with one_thread():
            if judges is None or self._problems is not self._judged:
                judges = judges_of_observables(problem, self._goal, neighbour.references)
            if judges is None:
                return extrapolation.Combination({choice.steps: 1.0}, None)
            combination = extrapolation.alone(
                judges, method, choice.steps, len(experiment.wanted.listed)
            )
            # Under `dt` or stretches, fewer steps are another circuit altogether.
            has_free_steps = self._goal.dt is None and not problem.hamiltonian.is_piecewise
            if techniques.STEPS in experiment.techniques and has_free_steps:
                expected, free = ExpectedError(problem, self._goal.treatment), self._goal.for_noise
                combination = extrapolation.best_combination(
                    judges, expected, method, combination, free=free
                )
            return combination


def _error_growth(experiment: Experiment) -> float:
    """Return the most by which adding up the members can multiply the error of each."""
    weights = weights_of(experiment.members)
    growth = math.hypot(abs(weights.real).sum(), abs(weights.imag).sum())
    return float(growth * abs(experiment.wanted.parts).sum(axis=1).max()) or 1.0
