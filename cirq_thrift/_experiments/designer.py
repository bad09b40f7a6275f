"""From an experiment to its design: a circuit for each time, and a share of the shots for each."""

from __future__ import annotations

import bisect
import dataclasses
import itertools
import math
from collections.abc import Callable, Sequence

import cirq
import numpy as np

from cirq_thrift._accuracy.result import OBSERVABLES
from cirq_thrift._experiments.bases import columns
from cirq_thrift._experiments.companion_circuits import Planned, check_can_train, companion_for
from cirq_thrift._experiments.design import Design, Point, Run
from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._experiments.jobs import Jobs
from cirq_thrift._experiments.members import Member
from cirq_thrift._experiments.results import method_errors
from cirq_thrift._experiments.run_list import RunList
from cirq_thrift._experiments.saved import identity
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hardware import limits
from cirq_thrift._layout.preparation import links
from cirq_thrift._mitigation import folding, spending, techniques
from cirq_thrift._planning.noise import extrapolation
from cirq_thrift._planning.noise.expected_error import ExpectedError
from cirq_thrift._planning.planner import Choice, choose
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.request import Request
from cirq_thrift._runtime import one_thread, progress, warn
from cirq_thrift._schedule.schedule import Schedule

_LEAST_FACTOR = 0.1
"""Members share the shots by the sizes of their factors, which count as at least this."""
_STEPS_OF_SCALING = 1000
"""The shots are scaled to the processor's time in so many steps."""
_UNTRAINABLE = frozenset({"free_fermion", "magnus", "fer"})
"""The families whose gates do not show the interaction."""


class Designer:
    """Plans an experiment on the device of `request`.

    Attributes:
        backend: Where its circuits will run.
        deviations: For each point so far, the signed error of the method in each row, if known.
    """

    def __init__(self, experiment: Experiment, request: Request) -> None:
        self._experiment, chosen = experiment, experiment.techniques
        self._bases = experiment.needed_bases()
        problem = experiment.problem(request, self._bases)
        self.backend, self._runs = problem.backend, RunList(experiment, problem.backend)
        portions = np.maximum(_LEAST_FACTOR, [abs(member.factor) for member in experiment.members])
        self._shares = portions / portions.sum() / len(self._bases)
        treatment = self._treatment_to_plan_for()
        goal = dataclasses.replace(request, observables=None).goal()
        if goal.error is not None and goal.metric == OBSERVABLES:
            goal = dataclasses.replace(goal, error=goal.error / _error_growth(experiment.members))
        if techniques.TRAIN in chosen:
            goal = dataclasses.replace(goal, exclude=goal.exclude | _UNTRAINABLE)
        self._goal = dataclasses.replace(goal, treatment=treatment)
        self._problems = [problem.starting_from(state) for state in experiment.states]
        self._judged = [each.judged_by(experiment.wanted) for each in self._problems]
        if goal.metric == OBSERVABLES:
            self._problems = self._judged
        by_basis, strings = columns(experiment.wanted, self._bases), experiment.wanted.strings
        self._products = [[pauli.support(strings[k]) for k in own] for own in by_basis]
        self.deviations: list[np.ndarray | None] = []
        if techniques.TRAIN in chosen:
            check_can_train(self._problems)
        self._choices: dict[tuple[float, int], Choice] = {}
        self._combinations: dict[tuple[float, int], extrapolation.Combination] = {}

    def check_circuits(self, check: Callable[[cirq.Circuit], None]) -> None:
        """Let `check` refuse the circuit of the longest time, before any other is planned.

        If planning needs a search, it first sees a single step, since few circuits have less.
        """
        problem, goal = self._problems[0].at(max(self._experiment.times, key=abs)), self._goal
        if not goal.fixed and goal.max_depth is None:
            check(problem.backend.circuit(problem.routed(goal.method_for(problem), 1)))
        check(problem.backend.circuit(self._choice(problem, 0).schedule))

    def design(self, *, simulated: bool) -> Design:
        """Return the design for all times. `simulated` says that the default sampler runs it."""
        experiment, backend, points = self._experiment, self.backend, list[Point]()
        members = len(experiment.members)
        wanted = list(itertools.product(experiment.times, range(members)))
        for time, member in progress("planning", wanted):
            points.append(self._point(len(points), time, member))
            if member == members - 1:
                self._runs.add_random_readouts(len(points) - members)
        design = Design(
            self._bases,
            points,
            [identity.of_observable(observable) for observable in experiment.wanted.listed],
            experiment.request.metric,
            self._runs.finished(),
            self._runs.circuits,
            backend.all_qubits,
            backend.gateset.name if backend.gateset else None,
            simulated,
            sorted(experiment.techniques),
        )
        return design if experiment.processor_seconds is None else _fitted(experiment, design)

    def _treatment_to_plan_for(self) -> spending.Treatment:
        """Return how the planner should expect one circuit to be treated.

        Shots or seconds that are too few for any circuit are refused here, before any planning.
        """
        experiment, has_companion = self._experiment, self._runs.treatment.has_companion
        least = self._shares.min() * (spending.COMPANION if has_companion else 1)
        self._runs.check_is_enough(least, (False,), depth=0)
        treatment = self._runs.treatment.share(self._shares.max())
        rows = experiment.averaged(0, self._bases), experiment.wanted
        after, before = (np.linalg.norm(each.weights.data) for each in rows)
        return dataclasses.replace(
            treatment,
            folds=(True,) if has_companion else self._wanted_folds,  # It does a fold's work.
            shots=treatment.shots * len(experiment.mixture),  # Those states pool their shots.
            averaged=float(after / before) if before else 1.0,
        )

    def _point(self, number: int, time: float, member: int) -> Point:
        """Plan one time for one member, add its circuits and runs, and return its point.

        The member's shots are shared equally among the bases, and by weight among the step counts.
        """
        problem = self._problems[member].at(time)
        choice = self._choice(problem, member)
        if (time, member) not in self._combinations:
            judged = self._judged[member].at(time)
            self._combinations[time, member] = self._combination(judged, choice)
            self._choices[time, member] = choice._replace(judges=None)  # They hold much memory.
        weights, errors, deviations = self._combinations[time, member]
        self.deviations.append(deviations)
        folds = self._folds(self._judged[member], choice.schedule, time)
        total, depths, method = sum(map(abs, weights.values())), [], choice.method
        for steps, weight in weights.items():
            schedule = choice.schedule if steps == choice.steps else problem.routed(method, steps)
            for basis, (letters, products) in enumerate(zip(self._bases, self._products)):
                own = Planned(Run(number, basis=basis, weight=weight), problem, schedule)
                circuits = [(own, 1.0)]
                if companion := companion_for(self._experiment, own, letters, method, steps):
                    circuits = [(own, 1 - spending.COMPANION), (companion, spending.COMPANION)]
                for circuit, share in circuits:
                    ends = dataclasses.replace(circuit.problem.backend.ends, basis=letters)
                    backend = dataclasses.replace(circuit.problem.backend, ends=ends)
                    share *= self._shares[member] * abs(weight) / total
                    added = self._runs.add(
                        circuit.run, backend, circuit.routed, products, share, folds
                    )
                    if circuit is own:
                        depths.append(added.depth)
                        # A companion must be corrected just as its circuit is.
                        folds = (added.has_fold,) if companion else folds
        steps, fewer = max(weights), min(weights) if len(weights) > 1 else None
        _, position, factor = self._experiment.members[member]
        saved_errors = None if errors is None else np.round(errors, 12).tolist()
        point = Point(time, method.name, steps, max(depths), fewer, method.blocks, saved_errors)
        return point._replace(member=member, position=position, factor=(factor.real, factor.imag))

    def _choice(self, problem: Problem, member: int) -> Choice:
        """Return the plan of one member. If no state could change it, it is that of the first."""
        goal = self._goal
        if (problem.time, member) not in self._choices:
            if (
                member
                and goal.error is not None
                and goal.metric == "spectral"
                and not goal.optimize
            ):
                method, steps, _, _ = self._choices[problem.time, 0]
                choice = Choice(method, steps, problem.routed(method, steps), None)
            else:
                choice = choose(problem, goal)
            self._choices[problem.time, member] = choice
        return self._choices[problem.time, member]

    @property
    def _wanted_folds(self) -> tuple[bool, ...]:
        """Whether circuits may go without a fold, or with one. `mitigate=True` allows both."""
        if techniques.NOISE not in self._experiment.techniques:
            return (False,)
        is_calibrated = self.backend.chip is not None and self.backend.chip.rates is not None
        return (False, True) if self._experiment.is_automatic and is_calibrated else (True,)

    def _folds(self, judged: Problem, schedule: Schedule, time: float) -> tuple[bool, ...]:
        """Return the `_wanted_folds` of one circuit.

        With `mitigate=True` an echo needs none if its twin has all its gates. A fold that would be
        too long for a processor is never made.
        """
        wanted, chip = self._wanted_folds, self.backend.chip
        has_full_twin = judged.butterfly and not links(
            judged.initial_state, judged.given.mode_order
        )
        if self._experiment.is_automatic and has_full_twin:
            return (False,)
        if not any(wanted) or chip is None:
            return wanted
        # No basis drops fewer gates than measuring nothing does.
        ends = dataclasses.replace(judged.backend.ends, basis=None)
        depth = folding.SCALE * dataclasses.replace(self.backend, ends=ends).depth(schedule)
        if limits.runs_in_time(depth, chip.timing):
            return wanted
        warn(
            f"the noise is not extrapolated at time {time:g}, since the folded circuit would take "
            f"{chip.timing.duration_ns(depth) / 1000:.3g} microseconds and processors refuse more "
            f"than about {limits.MAX_DURATION_NS / 1000:g}; use fewer steps to have it extrapolated"
        )
        return (False,)

    def _combination(self, problem: Problem, choice: Choice) -> extrapolation.Combination:
        """Return the step counts to run, their weights, and the method's error in every row."""
        experiment, judges, method = self._experiment, choice.judges, choice.method
        with one_thread():
            if judges is None or self._problems is not self._judged:
                judges = method_errors.judges_of_observables(problem, self._goal)
            if judges is None:
                return extrapolation.Combination({choice.steps: 1.0}, None)
            combination = extrapolation.alone(
                judges, method, choice.steps, len(experiment.wanted.listed)
            )
            if techniques.STEPS in experiment.techniques:
                expected, free = ExpectedError(problem, self._goal.treatment), self._goal.for_noise
                combination = extrapolation.best_combination(
                    judges, expected, method, combination, free=free
                )
            return combination


def _fitted(experiment: Experiment, design: Design) -> Design:
    """Return the design with all its shots scaled down, until its jobs fit the processor's time.

    The shots of the readout, and the loading of jobs that are split, were not yet counted.
    """

    def scaled(share: float) -> Design:
        runs = [r._replace(repetitions=max(2, int(share * r.repetitions))) for r in design.runs]
        return dataclasses.replace(design, runs=runs)

    def is_too_long(step: int) -> bool:
        tried = scaled(step / _STEPS_OF_SCALING)
        seconds = Jobs(experiment, tried).cost(tried.jobs).processor_seconds
        return seconds > (experiment.processor_seconds or math.inf)

    fitting = bisect.bisect(range(1, _STEPS_OF_SCALING + 1), False, key=is_too_long)
    return scaled(fitting / _STEPS_OF_SCALING)


def _error_growth(members: Sequence[Member]) -> float:
    """Return the most by which adding up the members can multiply the error of each."""
    real, imaginary = np.abs([(m.factor.real, m.factor.imag) for m in members]).sum(axis=0)
    return math.hypot(real, imaginary) / (1 + members[-1].position)
