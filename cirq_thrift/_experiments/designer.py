"""From an experiment to its design: a circuit for each time, and a share of the shots for each."""

from __future__ import annotations

import dataclasses
import itertools

import cirq
import numpy as np

from cirq_thrift._accuracy.result import OBSERVABLES
from cirq_thrift._experiments.design import Design, Point, Run
from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._experiments.results import method_errors
from cirq_thrift._experiments.saved import identity
from cirq_thrift._hardware import limits
from cirq_thrift._mitigation import folding, shares, techniques
from cirq_thrift._planning.backend import Backend
from cirq_thrift._planning.noise import extrapolation
from cirq_thrift._planning.noise.expected_error import ExpectedError, Treatment
from cirq_thrift._planning.planner import Choice, choose
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.request import Request
from cirq_thrift._runtime import one_thread, progress, warn
from cirq_thrift._schedule.endpoints import Ends
from cirq_thrift._schedule.schedule import Schedule


class Designer:
    """Plans an experiment on the device of `request`.

    Attributes:
        backend: Where its circuits will run.
    """

    def __init__(self, experiment: Experiment, request: Request) -> None:
        self._experiment, chosen = experiment, experiment.techniques
        self._bases = experiment.needed_bases()
        problem = experiment.problem(request, self._bases)
        treatment = Treatment(
            twirled=techniques.TWIRL in chosen,
            postselected=experiment.selects_numbers(self._bases),
            removed=techniques.NOISE in chosen,
            shots=experiment.repetitions / len(self._bases),
        )
        goal = dataclasses.replace(request, observables=None).goal()
        self._goal = dataclasses.replace(goal, treatment=treatment)
        self._problems = [problem.starting_from(state) for state in experiment.states]
        self._judged = [each.judged_by(experiment.judged) for each in self._problems]
        # A target means what it does in `build_circuit`, whose usual rows are sites and bonds.
        has_usual_target = request.observables is None and not goal.for_noise
        if goal.metric == OBSERVABLES and not has_usual_target:
            self._problems = self._judged
        self.backend = problem.backend
        self._circuits: list[cirq.Circuit] = []
        self._runs: list[Run] = []
        self._planned: dict[tuple[float, int], tuple[Choice, extrapolation.Combination]] = {}

    def design(self, *, simulated: bool) -> Design:
        """Return the design for all times. `simulated` says that the default sampler runs it."""
        experiment, backend = self._experiment, self.backend
        readout_shots = 0
        if experiment.mitigated and techniques.READOUT in experiment.techniques:
            readout_shots = shares.for_readout(experiment.repetitions)
        # Refuse too few shots now, before the slow planning.
        shots = (experiment.repetitions - readout_shots) / len(experiment.members)
        self._repetitions(shots / len(self._bases), 1)
        wanted = list(itertools.product(experiment.times, range(len(experiment.members))))
        points = [
            self._point(number, time, member, shots)
            for number, (time, member) in enumerate(progress("planning", wanted))
        ]
        return Design(
            self._bases,
            points,
            [identity.of_observable(observable) for observable in experiment.wanted.listed],
            experiment.request.metric,
            self._readout_runs() + self._runs,
            self._circuits,
            backend.all_qubits,
            backend.gateset.name if backend.gateset else None,
            simulated,
        )

    def _readout_runs(self) -> list[Run]:
        """Add the circuits that prepare all zeros and all ones, and return their runs.

        They measure the readout error of every qubit, since an index may end on any of them.
        """
        experiment, backend = self._experiment, self.backend
        if techniques.READOUT not in experiment.techniques:
            return []
        runs = []
        shots, size = experiment.repetitions, len(backend.all_qubits)
        if experiment.mitigated:  # They get what the other circuits have left.
            used = sum(run.twirls * run.repetitions for run in self._runs)
            shots = min(shots, (len(experiment.times) * shots - used) // 2)
        for bit in (0, 1):
            prepared = Backend(
                backend.all_qubits, backend.gateset, backend.chip, Ends((bit,) * size, "Z")
            )
            runs.append(Run(None, len(self._circuits), list(range(size)), shots))
            self._circuits.append(prepared.circuit(Schedule(size)))
        return runs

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
        total, depths = sum(map(abs, weights.values())) * len(bases), []
        for steps, weight in weights.items():
            schedule = (
                choice.schedule if steps == choice.steps else problem.routed(choice.method, steps)
            )
            read = list(schedule.outputs or range(len(self.backend.qubits)))
            for basis, letters in enumerate(bases):
                ends = dataclasses.replace(problem.backend.ends, basis=letters)
                backend = dataclasses.replace(problem.backend, ends=ends)
                run = Run(number, len(self._circuits), read, 0, basis, weight)
                self._circuits.append(backend.circuit(schedule))
                depths.append(backend.depth(schedule))
                self._add(run, shots * abs(weight) / total, depths[-1], folds=folds)
        steps, fewer = max(weights), min(weights) if len(weights) > 1 else None
        method, spreads = choice.method, self._experiment.wanted.spreads
        point = Point(
            time, method.name, steps, max(depths), fewer, method.blocks, None, None, member
        )
        if errors is None:
            return point
        largest = float((errors[spreads > 0] / spreads[spreads > 0]).max())
        return point._replace(method_errors=np.round(errors, 12).tolist(), error_per_spread=largest)

    def _choice(self, problem: Problem, member: int) -> Choice:
        """Return the plan of one member. If no state could change it, it is that of the first."""
        goal = self._goal
        if member and goal.error is not None and goal.metric != OBSERVABLES and not goal.optimize:
            method, steps, _, _ = self._planned[problem.time, 0][0]
            return Choice(method, steps, problem.routed(method, steps), None)
        return choose(problem, goal)

    def _folds(self, judged: Problem, schedule: Schedule, time: float) -> bool:
        """Return whether the circuit gets a fold, from which to extrapolate the noise.

        It does if that technique was named, or if all techniques were asked for and this one pays.
        It never does if the fold would be too long for a processor.
        """
        chosen, chip = self._experiment.techniques, self.backend.chip
        noise = judged.backend.noise(schedule)
        wanted = techniques.NOISE in chosen
        if noise is not None and chosen == set(techniques.TECHNIQUES):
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

    def _add(self, run: Run, shots: float, depth: int, *, folds: bool) -> None:
        """Add the run of a circuit, and of its fold if it has one, with their twirls and shots."""
        chosen = self._experiment.techniques
        copies = [(run, shots, depth)]
        if depth and folds:
            folded = run._replace(folded=True), shares.FOLDED * shots, folding.SCALE * depth
            copies = [(run, (1 - shares.FOLDED) * shots, depth), folded]
        for copy, budget, layers in copies:
            exponents = 3 * (layers + 1) * len(self.backend.all_qubits)
            count, balanced_sets, per_job = 1, 1, 1
            if depth and techniques.TWIRL in chosen:
                count, balanced_sets, per_job = shares.twirls(budget, exponents)
            twirled = copy._replace(twirls=count, blocks=balanced_sets, twirls_per_job=per_job)
            self._runs.append(twirled._replace(repetitions=self._repetitions(budget, count)))

    def _repetitions(self, shots: float, circuits: int) -> int:
        """Return the shots of each of `circuits` circuits; raise if too few for an error bar."""
        if (repetitions := int(shots / circuits)) < 2:
            raise ValueError(
                f"repetitions must leave two shots for every circuit of a time, but "
                f"{self._experiment.repetitions} leave fewer; use some hundreds for each basis "
                "and state"
            )
        return repetitions

    def _combination(self, problem: Problem, choice: Choice) -> extrapolation.Combination:
        """Return the step counts to run, their weights, and the method's error in every row.

        Errors are computed for the judged observables, and extended from those to all rows.
        """
        experiment, judges, method = self._experiment, choice.judges, choice.method
        with one_thread():
            if judges is None or self._problems is not self._judged:
                judges = method_errors.judges_of_observables(problem, self._goal)
            if judges is None:
                return extrapolation.Combination({choice.steps: 1.0}, None)
            combination = extrapolation.alone(
                judges, method, choice.steps, len(experiment.judged.listed)
            )
            if techniques.STEPS in experiment.techniques:
                expected, free = ExpectedError(problem, self._goal.treatment), self._goal.for_noise
                combination = extrapolation.best_combination(
                    judges, expected, method, combination, free=free
                )
            if combination.errors is None:
                return combination
            errors = method_errors.of_all_rows(
                experiment, judges, method, choice.steps, combination.errors
            )
            return combination._replace(errors=errors)
