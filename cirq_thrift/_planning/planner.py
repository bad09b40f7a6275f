"""From a problem and a target to a plan."""

from __future__ import annotations

import dataclasses
import functools
import warnings

import numpy as np

from cirq_thrift import _checks
from cirq_thrift._accuracy.result import METRICS, cautious
from cirq_thrift._formulas import methods
from cirq_thrift._formulas.methods import Method
from cirq_thrift._planning.candidates import candidate_methods
from cirq_thrift._planning.judges import choose_judges
from cirq_thrift._planning.plan import Candidate, Curve, Plan
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.search import Search, Trial
from cirq_thrift._runtime import one_thread


@dataclasses.dataclass(frozen=True)
class Goal:
    """What the caller asks for. At most one of `steps`, `error` and `max_depth` is set."""

    method: Method | None = None
    steps: int | None = None
    error: float | None = None
    max_depth: int | None = None
    metric: str = "spectral"
    certified: bool = False

    def __post_init__(self) -> None:
        checks = {
            "steps": functools.partial(_checks.whole, most=_checks.MAX_STEPS),
            "error": _checks.positive,
            "max_depth": functools.partial(_checks.whole, least=0),
        }
        given = [name for name in checks if getattr(self, name) is not None]
        if len(given) != 1:
            raise ValueError(
                "exactly one of steps, error and max_depth must be given, got "
                f"{' and '.join(given) or 'none'}; pass one, such as error=0.01"
            )
        for name in given:
            object.__setattr__(self, name, checks[name](name, getattr(self, name)))
        _checks.choice("metric", self.metric, METRICS)
        _checks.flag("certified", self.certified)

    def method_for(self, problem: Problem) -> Method:
        """The named method, or the default for a given number of steps."""
        method = self.method or methods.default_method(problem.partition)
        return methods.settle(method, problem.partition, problem.blocks)


def make_plan(problem: Problem, goal: Goal) -> Plan:
    """Search as the goal asks."""
    free = goal.method is None and goal.steps is None
    named = [] if free else [goal.method_for(problem)]
    with one_thread(not 10 < problem.hamiltonian.num_qubits <= 14):
        judges = choose_judges(problem, goal.metric, certified=goal.certified, target=goal.error)
        search = Search(problem, judges, goal.metric)
        options = named or candidate_methods(problem, thorough=judges.thorough)
        if goal.error is not None:
            trials = search.for_error(options, goal.error, reorder=free)
        elif goal.max_depth is not None:
            trials = search.for_depth(options, goal.max_depth, reorder=free)
        else:
            assert goal.steps is not None
            depth = search.depths.exact(named[0], goal.steps)
            trials = [Trial(named[0], goal.steps, depth, judges.final(named[0], goal.steps), ())]
    best = trials[0]
    if doubt := judges.doubt(best.method):
        warnings.warn(doubt, stacklevel=4)
    return Plan(
        [Candidate(t.method.name, t.steps, t.depth, t.error, t.meets, t.method.blocks) for t in trials],
        problem.qubits,
        lambda: problem.circuit(problem.schedule(best.method, best.steps)),
        lambda: _curves(search, trials),
    )


def _curves(search: Search, trials: list[Trial]) -> list[Curve]:
    """Error against depth for the three leaders and the best of each order, by the screen."""
    leaders = {trial.method.order: trial for trial in reversed(trials)}
    shown = dict.fromkeys(trial.method for trial in [*trials[:3], *leaders.values()])
    best, screen = trials[0], search.judges.screen
    scale = cautious(best.error) / max(cautious(screen(best.method, best.steps)), 1e-300)
    curves = []
    for method in shown:
        reach = max(best.depth, 8) * np.geomspace(0.3, 3, 9)
        counts = sorted({max(1, search.depths.most_steps(method, depth)) for depth in reach})
        errors = [min(2.0, scale * cautious(screen(method, steps))) for steps in counts]
        curves.append((method.name, [search.depths.rough(method, n) for n in counts], errors))
    return curves
