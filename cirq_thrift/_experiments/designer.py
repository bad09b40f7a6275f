"""From an experiment to its design: a circuit for each time, and a share of the shots for each."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Sequence

import numpy as np

from cirq_thrift._accuracy.result import OBSERVABLES
from cirq_thrift._experiments.bases import columns
from cirq_thrift._experiments.companion_circuits import Planned, check_can_train, companion_for
from cirq_thrift._experiments.design import Design, Point, Run
from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._experiments.members import Member
from cirq_thrift._experiments.results import method_errors
from cirq_thrift._experiments.run_list import RunList
from cirq_thrift._experiments.saved import identity
from cirq_thrift._hardware import damping, limits
from cirq_thrift._layout.preparation import links
from cirq_thrift._mitigation import folding, shares, techniques
from cirq_thrift._planning.noise import extrapolation
from cirq_thrift._planning.noise.expected_error import ExpectedError, Treatment
from cirq_thrift._planning.planner import Choice, choose
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.request import Request
from cirq_thrift._runtime import one_thread, progress, warn
from cirq_thrift._schedule.schedule import Schedule

_LEAST_FACTOR = 0.1
"""Members share the shots by the sizes of their factors, which count as at least this."""
_ENOUGH_TO_POOL = 8
"""The fewest Pauli strings in a basis that can share a thin fold."""
_WEAK_DAMPING = 0.12
"""The most damping of one spin for which a fold is thin; about 30 CZ layers on Willow."""
_UNTRAINABLE = frozenset({"free_fermion", "magnus", "fer"})
"""The families whose gates do not show the interaction."""


class Designer:
    """Plans an experiment on the device of `request`.

    Attributes:
        backend: Where its circuits will run.
    """

    def __init__(self, experiment: Experiment, request: Request) -> None:
        self._experiment, chosen = experiment, experiment.techniques
        self._bases = experiment.needed_bases()
        problem = experiment.problem(request, self._bases)
        # A probe's four states are subtracted, so unlike a mixture's they do not pool their shots.
        states_per_result = len(experiment.members) / (1 + experiment.members[-1].position)
        treatment = Treatment(
            twirled=techniques.TWIRL in chosen,
            postselected=experiment.selects_numbers(self._bases),
            removed=bool(chosen & {techniques.NOISE, techniques.TRAIN} or experiment.butterfly),
            shots=experiment.repetitions / len(self._bases) / states_per_result,
        )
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
        self.backend = problem.backend
        self._runs = RunList(experiment, self.backend, len(self._bases))
        by_basis = columns(experiment.wanted, self._bases)
        self._pools = [len(strings) >= _ENOUGH_TO_POOL for strings in by_basis]
        if techniques.TRAIN in chosen:
            check_can_train(self._problems)
        self._planned: dict[tuple[float, int], tuple[Choice, extrapolation.Combination]] = {}

    def design(self, *, simulated: bool) -> Design:
        """Return the design for all times. `simulated` says that the default sampler runs it."""
        experiment, backend, points = self._experiment, self.backend, list[Point]()
        portions = np.maximum(_LEAST_FACTOR, [abs(member.factor) for member in experiment.members])
        wanted = list(itertools.product(experiment.times, range(len(portions))))
        for time, member in progress("planning", wanted):
            shots = self._runs.shots * portions[member] / portions.sum()
            points.append(self._point(len(points), time, member, shots))
            if member == len(portions) - 1:
                self._runs.add_random_readouts(len(points) - len(portions))
        return Design(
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

    def _point(self, number: int, time: float, member: int, shots: float) -> Point:
        """Plan one time for one member, add its circuits and runs, and return its point.

        The `shots` are shared equally among the bases, and by weight among the step counts.
        """
        problem, bases = self._problems[member].at(time), self._bases
        if (time, member) not in self._planned:
            choice = self._choice(problem, member)
            combination = self._combination(self._judged[member].at(time), choice)
            self._planned[time, member] = choice._replace(judges=None), combination
        choice, (weights, errors) = self._planned[time, member]
        folds = self._folds(self._judged[member], choice.schedule, time)
        is_thin = folds and self._is_weakly_damped(problem, choice.schedule)
        total, depths, method = sum(map(abs, weights.values())) * len(bases), [], choice.method
        for steps, weight in weights.items():
            schedule = choice.schedule if steps == choice.steps else problem.routed(method, steps)
            for basis, letters in enumerate(bases):
                run = Run(number, basis=basis, weight=weight, thin=is_thin and self._pools[basis])
                own = Planned(run, problem, schedule)
                circuits = [(own, 1.0)]
                if companion := companion_for(self._experiment, own, letters, method, steps):
                    circuits = [(own, 1 - shares.COMPANION), (companion, shares.COMPANION)]
                for circuit, share in circuits:
                    ends = dataclasses.replace(circuit.problem.backend.ends, basis=letters)
                    backend = dataclasses.replace(circuit.problem.backend, ends=ends)
                    budget = share * shots * abs(weight) / total
                    depth = self._runs.add(
                        circuit.run, backend, circuit.routed, budget, folds=folds
                    )
                    depths += [depth] if circuit is own else []
        steps, fewer = max(weights), min(weights) if len(weights) > 1 else None
        _, position, factor = self._experiment.members[member]
        saved_errors = None if errors is None else np.round(errors, 12).tolist()
        point = Point(time, method.name, steps, max(depths), fewer, method.blocks, saved_errors)
        return point._replace(member=member, position=position, factor=(factor.real, factor.imag))

    def _choice(self, problem: Problem, member: int) -> Choice:
        """Return the plan of one member. If no state could change it, it is that of the first."""
        goal = self._goal
        if member and goal.error is not None and goal.metric == "spectral" and not goal.optimize:
            method, steps, _, _ = self._planned[problem.time, 0][0]
            return Choice(method, steps, problem.routed(method, steps), None)
        return choose(problem, goal)

    def _is_weakly_damped(self, problem: Problem, schedule: Schedule) -> bool:
        """Return whether the circuit is twirled, and the calibration says that it loses little."""
        noise = problem.backend.noise(schedule)
        if noise is None or techniques.TWIRL not in self._experiment.techniques:
            return False
        per_qubit = noise.loss / problem.hamiltonian.num_qubits
        return bool(damping.of_products(per_qubit, 1) <= _WEAK_DAMPING)

    def _folds(self, judged: Problem, schedule: Schedule, time: float) -> bool:
        """Return whether the circuit gets a fold, from which to extrapolate the noise.

        It does if that technique was named. With `mitigate=True` it does only where that pays: not
        if an echo's twin has all its gates, and not if the shots are too few for the noise. A fold
        that would be too long for a processor is never made.
        """
        wanted, chip = techniques.NOISE in self._experiment.techniques, self.backend.chip
        if self._experiment.is_automatic:
            if judged.butterfly and not links(judged.initial_state, judged.given.mode_order):
                return False
            if (noise := judged.backend.noise(schedule)) is not None:
                wanted = ExpectedError(judged, self._goal.treatment).removal_pays(noise.loss)
        if not wanted or chip is None:
            return wanted
        # No basis drops fewer gates than measuring nothing does.
        ends = dataclasses.replace(judged.backend.ends, basis=None)
        depth = folding.SCALE * dataclasses.replace(self.backend, ends=ends).depth(schedule)
        if limits.runs_in_time(depth, chip.timing):
            return True
        warn(
            f"the noise is not extrapolated at time {time:g}, since the folded circuit would take "
            f"{chip.timing.duration_ns(depth) / 1000:.3g} microseconds and processors refuse more "
            f"than about {limits.MAX_DURATION_NS / 1000:g}; use fewer steps to have it extrapolated"
        )
        return False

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


def _error_growth(members: Sequence[Member]) -> float:
    """Return the most by which adding up the members can multiply the error of each."""
    real, imaginary = np.abs([(m.factor.real, m.factor.imag) for m in members]).sum(axis=0)
    return math.hypot(real, imaginary) / (1 + members[-1].position)
