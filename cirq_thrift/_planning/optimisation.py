"""optimize=True: which circuits to start from, and how the tuned ones are judged."""

from __future__ import annotations

import math
from collections.abc import Callable

from cirq_thrift._accuracy import sampled
from cirq_thrift._accuracy.result import Accuracy, cautious, in_metric
from cirq_thrift._accuracy.sectors import SectorEngine
from cirq_thrift._formulas import methods
from cirq_thrift._formulas.methods import Compression, Method, Product
from cirq_thrift._hamiltonians import pauli
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.search import Search
from cirq_thrift._planning.trial import Trial
from cirq_thrift._runtime import warn
from cirq_thrift._tuning.estimate import estimate
from cirq_thrift._tuning.tuner import Tuned, Tuner
from cirq_thrift._tuning.windows import site_order

_SAMPLED_CHAIN, _SAMPLED_GRAPH = 16, 22
_FOURTH_ORDER = ("spread:ostmeyer4", "spread:blanes_moan4", "small_a4")
_LONGEST_STEP = 16
_RETRY_GAIN = 3.5
_CLEAR_GAIN = 1.5
_DECAY = {"spectral": 3.5, "infidelity": 7.0}
"""The power of the depth with which a tuned error roughly falls."""


def check_tunable(problem: Problem, goal: Goal) -> None:
    """Refuse, before any search, what gate optimisation cannot do."""
    hamiltonian = problem.hamiltonian
    wide = [string for string in hamiltonian.terms if len(string) > 2]
    if wide:
        reason = f"terms on one or two qubits, got {pauli.label(wide[0])}"
    elif not isinstance(goal.method, Product | None):
        reason = f"a product formula to start from, got method={goal.method.name!r}"
    elif hamiltonian.num_qubits > _SAMPLED_GRAPH and site_order(problem.partition) is None:
        reason = f"a chain, a ring or at most {_SAMPLED_GRAPH} qubits, got {hamiltonian.num_qubits}"
    else:
        return
    raise ValueError(f"optimize=True needs {reason}; leave optimize out")


class Optimiser:
    """Tunes circuits towards a goal, starting from what the planner found."""

    def __init__(self, search: Search, goal: Goal, deadline: float) -> None:
        problem = search.problem
        self._search, self._problem, self._goal = search, problem, goal
        self._tuner = Tuner(
            problem.partition, problem.time, problem.gateset, goal.metric, goal.seed, deadline
        )
        self.cheap, self._measure = self._tuner.cheap, self._judge()
        self._tried: dict[tuple[Method, int], Trial] = {}

    def improve(self, trials: list[Trial]) -> list[Trial]:
        """The trials with the tuned ones added, and the best first."""
        best, goal = trials[0], self._goal
        if isinstance(best.method, Compression) or best.depth <= 1:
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
        if self._tuner.expired:
            warn("the time budget ran out, so this is the best circuit found so far")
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
        figure = cautious(trial.error)
        if self._goal.error is not None:
            return not trial.meets, trial.depth, figure
        if not self._goal.for_noise:
            return figure, trial.depth
        return (trial.loss(self._problem),)

    def _shallowest(self, formula: Trial, target: float) -> None:
        """Narrow the range between a depth that fails and one that meets the target."""
        failing, passing, depth = 0, formula.depth, math.ceil(0.6 * formula.depth)
        for _ in range(7 if self.cheap else 4):
            found = self._within(depth, None)
            if found is not None and found.meets:
                passing = min(passing, found.depth)
            else:
                failing = depth
            if passing - failing <= max(1, 0.06 * passing) or self._tuner.expired:
                return
            guess = (failing + passing) / 2
            if found is not None:
                change = (cautious(found.error) / target) ** (1 / _DECAY[self._goal.metric])
                guess = found.depth * min(max(1.03 * change, 0.5), 2)
            quarter = max(1, (passing - failing) // 4 if failing else 1)
            depth = min(max(math.ceil(guess), failing + quarter), passing - 1)

    def _within(self, depth: int, planned: Trial | None) -> Trial | None:
        """The best of one or two tuned circuits within a depth."""
        starts = self._starts(depth)
        if planned and isinstance(planned.method, Product) and planned.depth <= depth:
            # A formula of high order may already be better than anything the others tune to.
            far_ahead = all(
                self._search.judges.screen(*s) > 100 * planned.error.value for s in starts
            )
            starts = [(planned.method, planned.steps)] * far_ahead + starts
        found = []
        for start in starts[: 2 if self.cheap else 1]:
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
                for method in map(methods.parse_method, names)
                if method.family not in self._goal.exclude
                and methods.obstacle(method, partition) is None
                and (partition.ladder is None or method.family in ("inner", "trotter"))
            ]
            return [(m, steps) for m in options if (steps := search.depths.fitted(m, depth))]

        if self._goal.method is not None:
            steps = search.depths.fitted(search.methods[0], depth)
            return [(search.methods[0], steps)] * (steps > 0)
        fourth = [
            (method, steps)
            for method, steps in fitted(_FOURTH_ORDER if problem.hamiltonian.drives is None else ())
            if search.depths.exact(method, steps) >= 0.88 * depth
            and len(problem.schedule(method, 3).body) <= _LONGEST_STEP
        ]
        fourth.sort(key=lambda start: search.judges.screen(*start).value)
        second, first = (fitted((f"thrift{k}", f"trotter{k}"))[:1] for k in (2, 1))
        fuller = first and (
            not second or search.depths.exact(*first[0]) > 1.05 * search.depths.exact(*second[0])
        )
        return fourth[:1] + (first if fuller else second)

    def _attempt(self, method: Method, steps: int) -> Trial | None:
        goal, key = self._goal, (method, steps)
        if key in self._tried or self._tuner.expired:
            return self._tried.get(key)
        # A tuned gate could leave its class at a special angle, or stop being trimmed.
        allowed = max(goal.max_depth or 0, self._search.depths.exact(method, steps))
        for tuned in self._tuner.tune(self._problem.schedule(method, steps), steps):
            schedule, error = tuned.ansatz.schedule(), self._measure(tuned)
            depth = self._problem.depth(schedule)
            meets = cautious(error) <= (goal.error or math.inf)
            if goal.error is not None or depth <= allowed:
                trial = Trial(method, steps, depth, error, (), meets, schedule)
                self._tried[key] = min(self._tried.get(key, trial), trial, key=self._rank)
                if self._decided(trial):
                    break
        return self._tried.get(key)

    def _judge(self) -> Callable[[Tuned], Accuracy]:
        """A measurement that shares nothing with the cost: the whole circuit, or wider windows."""
        problem, metric = self._problem, self._goal.metric
        hamiltonian, direct = problem.hamiltonian, self._search.judges.of_schedule
        if direct is not None:
            return lambda tuned: direct(tuned.ansatz.schedule())
        if hamiltonian.num_qubits <= 10:
            exact = SectorEngine(hamiltonian, problem.time)
            return lambda tuned: exact.error(tuned.ansatz.schedule(), metric)
        if hamiltonian.num_qubits <= _SAMPLED_CHAIN or site_order(problem.partition) is None:
            states = sampled.SampledEngine(hamiltonian, problem.time, seed=self._goal.seed)
            return lambda tuned: states.error(tuned.ansatz.schedule(), metric)
        return lambda tuned: estimate(
            tuned.ansatz, problem.partition, problem.time, tuned.body_time, metric
        )
