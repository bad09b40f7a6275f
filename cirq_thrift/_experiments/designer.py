"""From an experiment to its design: a circuit for each time, and a share of the shots for each."""

from __future__ import annotations

import collections
import dataclasses

import cirq
import numpy as np

from cirq_thrift._accuracy.result import OBSERVABLES
from cirq_thrift._experiments.design import Design, Point, Run
from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._hardware import limits
from cirq_thrift._mitigation import folding, parts, shares, systematic
from cirq_thrift._planning import extrapolation
from cirq_thrift._planning.backend import Backend
from cirq_thrift._planning.expected_error import ExpectedError, Treatment
from cirq_thrift._planning.figures import figures_for
from cirq_thrift._planning.planner import Choice, choose
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.request import Request
from cirq_thrift._runtime import one_thread, progress
from cirq_thrift._schedule.endpoints import Ends
from cirq_thrift._schedule.schedule import Schedule


class Designer:
    """Plans an experiment on the device of `request`.

    Attributes:
        backend: Where its circuits will run.
    """

    def __init__(self, experiment: Experiment, request: Request) -> None:
        self._experiment, own = experiment, experiment.parts
        letters = experiment.bases[0].letters
        # A circuit that is laid out for X keeps the signs of fermions, so it suits any basis.
        letter = letters if len(letters) == 1 == len(experiment.bases) else "X"
        request = dataclasses.replace(request, measure=letter, observables=None)
        self._problem = request.problem(symmetric=any(not s.parity for s in experiment.selected))
        treatment = Treatment(
            twirled=parts.TWIRL in own,
            postselected=any(not symmetry.parity for symmetry in experiment.selected),
            removed=parts.NOISE in own,
            shots=experiment.repetitions / len(experiment.bases),
        )
        self._goal = dataclasses.replace(request.goal(), treatment=treatment)
        self._judged = self._problem.judged_by(experiment.judged)
        if self._goal.metric == OBSERVABLES:
            self._problem = self._judged
        self.backend = self._problem.backend
        self._circuits: list[cirq.Circuit] = []
        self._runs: list[Run] = []
        self._planned: dict[float, tuple[Choice, extrapolation.Combination]] = {}

    def design(self, *, simulated: bool, noiseless: bool) -> Design:
        """A sampler that is known to be `noiseless` overrules the device's calibration."""
        experiment, backend = self._experiment, self.backend
        spared = 0
        if experiment.mitigated and parts.READOUT in experiment.parts:
            spared = shares.for_readout(experiment.repetitions)
        points = [
            self._point(number, time, experiment.repetitions - spared)
            for number, time in enumerate(progress("planning", experiment.times))
        ]
        if noiseless:
            points = [point._replace(loss=0.0, coherent=0.0, misread=0.0) for point in points]
        runs = self._readout_runs() + self._runs
        gateset = backend.gateset.name if backend.gateset else None
        return Design(points, runs, self._circuits, backend.all_qubits, gateset, simulated)

    def _readout_runs(self) -> list[Run]:
        """All zeros and all ones, on every qubit, since an index may end on any of them."""
        experiment, backend, runs = self._experiment, self.backend, []
        shots, size = experiment.repetitions, len(backend.all_qubits)
        if experiment.mitigated:  # They get what the other circuits have left.
            used = sum(run.twirls * run.repetitions for run in self._runs)
            shots = min(shots, (len(experiment.times) * shots - used) // 2)
        for bit in (0, 1) if parts.READOUT in experiment.parts else ():
            own = Backend(
                backend.all_qubits, backend.gateset, backend.chip, Ends((bit,) * size, "Z")
            )
            runs.append(Run(None, len(self._circuits), list(range(size)), shots))
            self._circuits.append(own.circuit(Schedule(size)))
        return runs

    def _point(self, number: int, time: float, shots: int) -> Point:
        problem, bases = self._problem.at(time), self._experiment.bases
        if time not in self._planned:
            choice = choose(problem, self._goal)
            combination = self._combination(self._judged.at(time), choice)
            self._planned[time] = choice._replace(figures=None), combination
        choice, (weights, errors) = self._planned[time]
        folds = self._folds(choice.schedule)
        total, found = sum(map(abs, weights.values())) * len(bases), []
        for steps, weight in weights.items():
            schedule = (
                choice.schedule if steps == choice.steps else problem.routed(choice.method, steps)
            )
            read = list(schedule.outputs or range(len(self.backend.qubits)))
            for basis, (letters, _) in enumerate(bases):
                ends = dataclasses.replace(self.backend.ends, basis=letters)
                backend = dataclasses.replace(self.backend, ends=ends)
                run = Run(number, len(self._circuits), read, 0, basis, weight)
                self._circuits.append(backend.circuit(schedule))
                found.append((backend.depth(schedule), backend.noise(schedule), self._circuits[-1]))
                self._add(run, shots * abs(weight) / total, found[-1][0], folds=folds)
        depth, noise, circuit = max(found, key=lambda own: own[0])
        loss = 0.0 if noise is None else noise.loss / len(self.backend.all_qubits)
        steps, fewer = max(weights), min(weights) if len(weights) > 1 else None
        listed = None if errors is None else np.round(errors, 12).tolist()
        return Point(choice.method.name, steps, depth, fewer, listed, loss, *self._flaws(circuit))

    def _folds(self, schedule: Schedule) -> bool:
        """Named parts are always used; of all together, this one only if it pays."""
        own, noise = self._experiment.parts, self.backend.noise(schedule)
        if noise is None or own != set(parts.PARTS):
            return parts.NOISE in own
        return ExpectedError(self._judged, self._goal.treatment).removal_pays(noise.loss)

    def _add(self, run: Run, shots: float, depth: int, *, folds: bool) -> None:
        """The circuit, and its folded copy if it has one."""
        own, chip = self._experiment.parts, self.backend.chip
        copies = [(run, shots, depth)]
        if depth and folds:
            folded = run._replace(folded=True), shares.FOLDED * shots, folding.SCALE * depth
            copies = [(run, (1 - shares.FOLDED) * shots, depth), folded]
            if chip is not None:
                limits.check_depth(folding.SCALE * depth, chip.timing, "its folded copy")
        for copy, budget, layers in copies:
            exponents = 3 * (layers + 1) * len(self.backend.all_qubits)
            twirls = shares.twirls(budget, exponents) if depth and parts.TWIRL in own else (1, 1, 1)
            count, blocks, per_job = twirls
            if (repetitions := int(budget / count)) < 2:
                raise ValueError(
                    f"repetitions must leave two shots for every circuit of a time, but "
                    f"{self._experiment.repetitions} leave fewer; use some hundreds for each basis"
                )
            twirled = copy._replace(twirls=count, blocks=blocks, twirls_per_job=per_job)
            self._runs.append(twirled._replace(repetitions=repetitions))

    def _combination(self, problem: Problem, choice: Choice) -> extrapolation.Combination:
        """With the errors of all rows, where the figures look at the judged ones."""
        experiment, figures, method = self._experiment, choice.figures, choice.method
        with one_thread():
            if figures is None or self._goal.metric != OBSERVABLES:
                goal = dataclasses.replace(
                    self._goal, metric=OBSERVABLES, certified=False, error=None
                )
                try:
                    figures = figures_for(problem, goal)
                except ValueError:  # No engine reaches this system.
                    return extrapolation.Combination({choice.steps: 1.0}, None)
            found = extrapolation.alone(
                figures, method, choice.steps, len(experiment.judged.listed)
            )
            if parts.STEPS in experiment.parts:
                expected, free = ExpectedError(problem, self._goal.treatment), self._goal.for_noise
                found = extrapolation.best_combination(figures, expected, method, found, free=free)
            if found.errors is None:
                return found
            exact = figures.final(method, choice.steps).kind == "exact"
        errors = found.errors if exact else systematic.blurred(found.errors, experiment.judged)
        return found._replace(
            errors=systematic.extended(errors, experiment.judged, experiment.wanted)
        )

    def _flaws(self, circuit: cirq.Circuit) -> tuple[float, float]:
        """What `Point` calls coherent and misread."""
        chip, qubits = self.backend.chip, self.backend.all_qubits
        if chip is None or chip.rates is None:
            return 0.0, 0.0
        twirled = parts.TWIRL in self._experiment.parts
        uses = collections.Counter(op.qubits for moment in circuit[1:-1:2] for op in moment)
        sums = {qubit: np.zeros((4, 4), dtype=complex) for qubit in qubits}
        for pair, count in uses.items():
            error = chip.rates.miscalibration(*pair)
            for qubit in pair:  # So the errors of its couplers add up only where they are alike.
                sums[qubit] += count * systematic.turning(chip.gateset.gate, error, twirled=twirled)
        angle = np.mean([np.linalg.norm(own) / 2 for own in sums.values()])
        return float(angle), float(np.mean(list(map(chip.rates.misread, qubits))))
