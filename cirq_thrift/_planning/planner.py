"""From a problem and a target to a plan."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from cirq_thrift._accuracy.result import cautious
from cirq_thrift._formulas.schedule import Schedule
from cirq_thrift._hardware import limits
from cirq_thrift._planning.candidates import candidate_methods
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.judges import choose_judges
from cirq_thrift._planning.plan import Candidate, Curve, Plan
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.search import Search, Trial
from cirq_thrift._runtime import one_thread, warn


class Choice(NamedTuple):
    """The evolution that a goal leads to."""

    method: str
    steps: int
    schedule: Schedule


def choose(problem: Problem, goal: Goal) -> Choice:
    """The evolution for a goal. Given steps, no error is computed."""
    if goal.steps is not None:
        method = goal.method_for(problem)
        return Choice(method.name, goal.steps, problem.schedule(method, goal.steps))
    best = _search(problem, goal)[1][0]
    return Choice(best.method.name, best.steps, problem.schedule(best.method, best.steps))


def make_plan(problem: Problem, goal: Goal) -> Plan:
    """Search as the goal asks, and report."""
    search, trials = _search(problem, goal)
    best = trials[0]
    schedule = problem.schedule(best.method, best.steps)
    if problem.chip is not None:
        limits.check_depth(best.depth)
    noise = problem.noise(schedule)
    if noise is not None and goal.metric == "infidelity":
        noise = dataclasses.replace(noise, algorithmic=best.error.value)
    return Plan(
        [
            Candidate(t.method.name, t.steps, t.depth, t.error, t.meets, t.method.blocks)
            for t in trials
        ],
        problem.qubits,
        noise,
        lambda: problem.circuit(schedule),
        lambda: _curves(search, trials),
    )


def _search(problem: Problem, goal: Goal) -> tuple[Search, list[Trial]]:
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
        elif goal.steps is not None:
            depth = search.depths.exact(named[0], goal.steps)
            trials = [Trial(named[0], goal.steps, depth, judges.final(named[0], goal.steps), ())]
        else:
            assert problem.chip is not None
            problem.chip.need_rates("planning for noise", "give steps, error or max_depth")
            trials = search.for_noise(options, reorder=free)
    if doubt := judges.doubt(trials[0].method):
        warn(doubt)
    return search, trials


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
