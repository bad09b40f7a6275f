"""optimize=True: which circuits to start from, and how the tuned ones are judged."""

from __future__ import annotations

import math
from collections.abc import Callable

from cirq_thrift._accuracy import sampled
from cirq_thrift._accuracy.result import OBSERVABLES, Accuracy, in_metric, upper_figure
from cirq_thrift._accuracy.sectors import SectorEngine
from cirq_thrift._hamiltonians import pauli
from cirq_thrift._methods.method import Method
from cirq_thrift._planning.families import parse_method
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.search import Search
from cirq_thrift._planning.trial import Trial
from cirq_thrift._tuning.estimate import estimate
from cirq_thrift._tuning.method import TunedGates
from cirq_thrift._tuning.tuner import Tuned, Tuner
from cirq_thrift._tuning.windows import site_order

_SAMPLED_CHAIN, _SAMPLED_GRAPH = 16, 22
"""The most qubits at which tuned gates are judged on state vectors; only chains have windows."""
_FOURTH_ORDER = ("spread:ostmeyer4", "spread:blanes_moan4", "small_a4")
_LONGEST_STEP = 16
"""The layers of a step whose light cone still fits the windows that it is tuned in."""
_RETRY_GAIN = 3.5
"""A trial that misses the target by more than this is not worth another start."""
_CLEAR_GAIN = 1.5
"""How far an estimate may lie above the truth."""
_FIRST_SHARE = 0.6
"""Tuning about halves the depth, so the first try, a little above that, usually passes."""
_DEPTHS_TRIED = {True: 7, False: 4}
"""By whether an iteration is quick."""
_CLOSE_ENOUGH = 0.06
"""The share of the depth that is not worth another run of tuning."""
_OVERSHOOT = 1.03
"""A guessed depth is raised a little, since a near miss costs a whole run."""
_OUT_OF_REACH = 100
"""A formula this far ahead of the usual starts is tuned too, as they may never catch up."""
_WELL_FILLED = 0.88
"""A fourth-order start that fills less of the depth loses to a low-order one that fills it."""
_CLEARLY_FULLER = 1.05
"""A first-order start needs this many times the layers to be preferred to a second-order one."""
_DECAY = {"spectral": 3.5, "infidelity": 7.0, OBSERVABLES: 3.5}
"""The power of the depth with which a tuned error roughly falls."""


def check_tunable(problem: Problem, goal: Goal) -> None:
    """Refuse, before any search, what gate optimisation cannot do."""
    hamiltonian = problem.hamiltonian
    wide = [string for string in hamiltonian.terms if len(string) > 2]
    if problem.partition.fermionic:
        wide = [string for string in problem.given.terms if len(string) > 2]
    if wide:
        reason = f"terms on one or two qubits, got {pauli.label(wide[0])}"
    elif goal.method is not None and not goal.method.sweeps:
        reason = f"a product formula to start from, got method={goal.method.name!r}"
    elif hamiltonian.num_qubits > _SAMPLED_GRAPH and site_order(problem.partition) is None:
        reason = f"a chain, a ring or at most {_SAMPLED_GRAPH} qubits, got {hamiltonian.num_qubits}"
    else:
        return
    raise ValueError(f"optimize=True needs {reason}; leave optimize out")


class Optimiser:
    """Tunes circuits towards a goal, starting from what the planner found."""

    def __init__(self, search: Search, goal: Goal) -> None:
        problem = search.problem
        self._search, self._problem, self._goal = search, problem, goal
        self._tuner = Tuner(
            problem.partition,
            problem.time,
            problem.backend.gateset,
            "infidelity" if goal.metric == OBSERVABLES else goal.metric,
            goal.seed,
            search.deadline,
        )
        self.iterates_quickly, self._measure = self._tuner.iterates_quickly, self._judge()
        self._tried: dict[tuple[Method, int], Trial] = {}

    def improve(self, trials: list[Trial]) -> list[Trial]:
        """The trials with the tuned ones added, and the best first."""
        best, goal = trials[0], self._goal
        if not best.method.stepped or best.depth <= 1:
            return trials
        if goal.error is not None:
            self._shallowest(best, goal.error)
        elif best.error.value < best.error.floor:
            return trials
        elif goal.steps is not None:
            self._attempt(best.method, best.steps)
        elif goal.max_depth is not None:
            self._within(goal.max_depth, best)
        else:
            depth = best.depth
            for _ in range(3):
                found = self._within(depth, best)
                depth = min(depth, found.depth) - 1 if found else 0
        tuned = list(self._tried.values())
        if best.error.kind == "estimate" and goal.error is None:
            # An estimate leans high, so only a clear gain on it proves that tuning helped.
            tuned = [
                t
                for t in tuned
                if t.depth < best.depth or _CLEAR_GAIN * t.error.value < best.error.value
            ]
        return sorted([best, *tuned], key=self._rank) + trials[1:]

    def _rank(self, trial: Trial) -> tuple[float, ...]:
        figure = upper_figure(trial.error)
        if self._goal.error is not None:
            return not trial.meets, trial.depth, figure
        if not self._goal.for_noise:
            return figure, trial.depth
        return (trial.loss(self._search.expected),)

    def _shallowest(self, formula: Trial, target: float) -> None:
        """Narrow the range between a depth that fails and one that meets the target."""
        failing, passing, depth = 0, formula.depth, math.ceil(_FIRST_SHARE * formula.depth)
        for _ in range(_DEPTHS_TRIED[self.iterates_quickly]):
            found = self._within(depth, None)
            if found is not None and found.meets:
                passing = min(passing, found.depth)
            else:
                failing = depth
            if passing - failing <= max(1, _CLOSE_ENOUGH * passing) or self._tuner.expired:
                return
            guess = (failing + passing) / 2
            if found is not None:
                change = (upper_figure(found.error) / target) ** (1 / _DECAY[self._goal.metric])
                guess = found.depth * min(max(_OVERSHOOT * change, 0.5), 2)
            quarter = max(1, (passing - failing) // 4 if failing else 1)
            depth = min(max(math.ceil(guess), failing + quarter), passing - 1)

    def _within(self, depth: int, planned: Trial | None) -> Trial | None:
        """The best of one or two tuned circuits within a depth."""
        starts = self._starts(depth)
        if planned and planned.method.sweeps and planned.depth <= depth:
            # A formula of high order may already be better than anything the others tune to.
            far_ahead = all(
                self._search.figures.screen(*s) > _OUT_OF_REACH * planned.error.value
                for s in starts
            )
            starts = [(planned.method, planned.steps)] * far_ahead + starts
        found = []
        for start in starts[: 2 if self.iterates_quickly else 1]:
            if trial := self._attempt(*start):
                found.append(trial)
                if self._decided(trial):
                    break
        return min(found, key=self._rank, default=None)

    def _decided(self, trial: Trial) -> bool:
        """Whether a trial meets an error target, or misses it by more than a retry could mend."""
        target = self._goal.error
        return target is not None and (
            trial.meets or trial.error > in_metric(_RETRY_GAIN, self._goal.metric) * target
        )

    def _starts(self, depth: int) -> list[tuple[Method, int]]:
        """A fourth-order formula with a short step that fills the depth, then a low-order one."""
        search, problem = self._search, self._problem
        partition = problem.partition

        def fitted(names: tuple[str, ...]) -> list[tuple[Method, int]]:
            options = [
                method
                for method in map(parse_method, names)
                if method.family not in self._goal.exclude
                and method.obstacle(partition) is None
                and (partition.hubbard_chain is None or method.family in ("inner", "trotter"))
            ]
            return [(m, steps) for m in options if (steps := search.depths.fitted(m, depth))]

        if self._goal.method is not None:
            steps = search.depths.fitted(search.methods[0], depth)
            return [(search.methods[0], steps)] * (steps > 0)
        fourth = [
            (method, steps)
            for method, steps in fitted(_FOURTH_ORDER if problem.hamiltonian.drives is None else ())
            if search.depths.exact(method, steps) >= _WELL_FILLED * depth
            and len(problem.schedule(method, 3).body) <= _LONGEST_STEP
        ]
        fourth.sort(key=lambda start: search.figures.screen(*start).value)
        second, first = (fitted((f"thrift{k}", f"trotter{k}"))[:1] for k in (2, 1))
        fuller = first and (
            not second
            or search.depths.exact(*first[0]) > _CLEARLY_FULLER * search.depths.exact(*second[0])
        )
        return fourth[:1] + (first if fuller else second)

    def _attempt(self, method: Method, steps: int) -> Trial | None:
        goal, key = self._goal, (method, steps)
        if key in self._tried or self._tuner.expired:
            return self._tried.get(key)
        # A tuned gate could leave its class at a special angle, or stop being trimmed.
        allowed = max(goal.max_depth or 0, self._search.depths.exact(method, steps))
        for tuned in self._tuner.tune(self._problem.schedule(method, steps), steps):
            gates, error = TunedGates(method, tuned.ansatz.schedule()), self._measure(tuned)
            depth = self._problem.depth(gates, steps)
            meets = upper_figure(error) <= (goal.error or math.inf)
            if goal.error is not None or depth <= allowed:
                trial = Trial(gates, steps, depth, error, (), meets)
                self._tried[key] = min(self._tried.get(key, trial), trial, key=self._rank)
                if self._decided(trial):
                    break
        return self._tried.get(key)

    def _judge(self) -> Callable[[Tuned], Accuracy]:
        """A measurement that shares nothing with the cost: the whole circuit, or wider windows."""
        problem, metric = self._problem, self._goal.metric
        hamiltonian, direct = problem.hamiltonian, self._search.figures.of_schedule
        if direct is not None:
            return lambda tuned: direct(tuned.ansatz.schedule())
        if metric == OBSERVABLES:
            raise ValueError(
                "optimize=True with metric='observables' needs an exact figure, got "
                f"{hamiltonian.num_qubits} qubits, which have only estimates; leave optimize out, "
                "or use metric='infidelity'"
            )
        if hamiltonian.num_qubits <= 10:
            exact = SectorEngine(hamiltonian, problem.time)
            return lambda tuned: exact.error(tuned.ansatz.schedule(), metric)
        if hamiltonian.num_qubits <= _SAMPLED_CHAIN or site_order(problem.partition) is None:
            states = sampled.SampledEngine(hamiltonian, problem.time, seed=self._goal.seed)
            return lambda tuned: states.error(tuned.ansatz.schedule(), metric)
        return lambda tuned: estimate(
            tuned.ansatz, problem.partition, problem.time, tuned.body_time, metric
        )
