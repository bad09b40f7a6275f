"""From a problem and a goal to a plan."""

from __future__ import annotations

import dataclasses
import time
from typing import NamedTuple

import numpy as np

from cirq_thrift._accuracy.result import cautious
from cirq_thrift._formulas.expansions import long_step_warning
from cirq_thrift._formulas.methods import Compression, Expansion, Method
from cirq_thrift._formulas.schedule import Schedule
from cirq_thrift._hardware import limits
from cirq_thrift._planning.candidates import candidate_methods
from cirq_thrift._planning.compressions import Compressions
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.judges import judges_for
from cirq_thrift._planning.least_depth import least_depth, most_accurate, unreachable
from cirq_thrift._planning.least_error import under_noise, within_depth
from cirq_thrift._planning.optimisation import Optimiser, check_tunable
from cirq_thrift._planning.plan import Candidate, Curve, Plan
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.search import Search
from cirq_thrift._planning.signal import warn_if_no_signal
from cirq_thrift._planning.trial import Trial
from cirq_thrift._runtime import one_thread, warn


class Choice(NamedTuple):
    """The evolution that a goal leads to."""

    method: str
    steps: int
    schedule: Schedule


def choose(problem: Problem, goal: Goal) -> Choice:
    """The evolution for a goal. Where the goal fixes it, no error is computed."""
    if goal.fixed:
        method, steps = _fixed(problem, goal)
        schedule = problem.schedule(method, steps)
        if problem.chip is not None:
            limits.check_depth(problem.depth(schedule), problem.chip.timing)
        return Choice(method.name, steps, schedule)
    best = _search(problem, goal)[1][0]
    return Choice(best.name, best.steps, best.schedule(problem))


def make_plan(problem: Problem, goal: Goal) -> Plan:
    """Search as the goal asks, and report."""
    search, trials = _search(problem, goal)
    best = trials[0]
    schedule = best.schedule(problem)
    noise = problem.noise(schedule)
    if noise is not None and goal.metric == "infidelity":
        noise = dataclasses.replace(noise, algorithmic=best.error.value)
    return Plan(
        [Candidate(t.name, t.steps, t.depth, t.error, t.meets, t.method.blocks) for t in trials],
        problem.qubits,
        noise,
        lambda: problem.circuit(schedule),
        lambda: _curves(search, trials),
    )


def _fixed(problem: Problem, goal: Goal) -> tuple[Method, int]:
    method = goal.method_for(problem)
    if goal.steps is None or isinstance(method, Compression):
        return method, 1
    if isinstance(method, Expansion) and (
        doubt := long_step_warning(problem.partition, problem.time / goal.steps)
    ):
        warn(doubt)
    return method, goal.steps


def _search(problem: Problem, goal: Goal) -> tuple[Search, list[Trial]]:
    deadline = time.monotonic() + goal.time_budget
    if goal.optimize:
        check_tunable(problem, goal)
    free = goal.method is None and goal.steps is None
    named = [] if free else [goal.method_for(problem)]
    with one_thread(not 10 < problem.hamiltonian.num_qubits <= 14):
        judges = judges_for(problem, goal)
        options = named or candidate_methods(problem, goal.exclude, thorough=judges.thorough)
        stepped = [method for method in options if not isinstance(method, Compression)]
        search = Search(problem, judges, goal.metric, stepped, reorder=free)
        compressions = None
        for method in options:
            if isinstance(method, Compression):
                assert judges.of_schedule is not None
                compressions = Compressions(
                    problem, judges.of_schedule, method if method.width else None
                )
        trials = _trials(search, compressions, goal)
    if goal.optimize:
        if goal.certified and trials[0].error.kind != "exact":
            raise ValueError(
                "certified=True with optimize=True needs an exact figure, but this system has only "
                "bounds, which do not cover tuned gates; leave one of the two out"
            )
        optimiser = Optimiser(search, goal, deadline)
        with one_thread(optimiser.cheap):
            trials = optimiser.improve(trials)
    if trials[0].tuned is None and (doubt := judges.doubt(trials[0].method)):
        warn(doubt)
    if problem.chip is not None:
        limits.check_depth(trials[0].depth, problem.chip.timing)
    if goal.for_noise:
        warn_if_no_signal(search, trials[0], goal)
    return search, trials


def _trials(search: Search, compressions: Compressions | None, goal: Goal) -> list[Trial]:
    problem = search.problem
    if goal.error is not None:
        return _for_error(search, compressions, goal.error)
    if goal.max_depth is not None:
        return _for_depth(search, compressions, goal.max_depth)
    if goal.for_noise:
        assert problem.chip is not None
        problem.chip.need_rates("planning for noise", "give steps, error or max_depth")
        return _merged(under_noise(search), compressions.for_noise() if compressions else None)
    method, steps = _fixed(problem, goal)
    return [
        Trial(
            method,
            steps,
            search.depths.exact(method, steps),
            search.judges.final(method, steps),
            (),
        )
    ]


def _for_error(search: Search, compressions: Compressions | None, target: float) -> list[Trial]:
    rival = compressions.for_error(target) if compressions else None
    if search.methods:
        return least_depth(search, target, rival)
    assert compressions is not None
    if rival is None:
        raise ValueError(unreachable(target, compressions.exact()))
    return [rival]


def _for_depth(search: Search, compressions: Compressions | None, depth: int) -> list[Trial]:
    trials = _merged(
        within_depth(search, depth), compressions.for_depth(depth) if compressions else None
    )
    if not trials:
        shallowest = sorted(search.methods, key=lambda method: method.order)[:10] or [
            Compression(1)
        ]
        least, name = min((search.depths.exact(method, 1), method.name) for method in shallowest)
        raise ValueError(
            f"max_depth must allow one step, which takes {least} two-qubit layers with {name}, "
            f"got {depth}; raise it to at least {least}"
        )
    best = trials[0]
    if best.depth and best.error.value < best.error.floor:  # More depth would buy nothing.
        target = best.error.floor
        if not isinstance(best.method, Compression):  # Fewer gates also mean less rounding.
            highest = max(search.methods, key=lambda method: method.order)
            if (finest := most_accurate(search, highest, depth)) is not None:
                target = min(target, 2 * cautious(finest.error))
        fewer = _for_error(search, compressions, target)[0]
        if fewer.depth <= depth and (fewer.depth < best.depth or target < best.error.floor):
            trials[0] = fewer
    return trials


def _merged(trials: list[Trial], other: Trial | None) -> list[Trial]:
    """Put a judged trial first or second; only the first of `trials` is sure to be judged."""
    if other is None:
        return trials
    return sorted([*trials[:1], other], key=lambda trial: trial.score) + trials[1:]


def _curves(search: Search, trials: list[Trial]) -> list[Curve]:
    """Error against depth for the three leaders and the best of each order, by the screen."""
    stepped = [t for t in trials if t.tuned is None and not isinstance(t.method, Compression)]
    if not stepped:
        return []
    leaders = {trial.method.order: trial for trial in reversed(stepped)}
    first, screen = stepped[0], search.judges.screen
    scale = cautious(first.error) / max(cautious(screen(first.method, first.steps)), 1e-300)
    reach = max(first.depth, 8) * np.geomspace(0.3, 3, 9)
    curves = []
    for method in dict.fromkeys(trial.method for trial in [*stepped[:3], *leaders.values()]):
        counts = sorted({max(1, search.depths.most_steps(method, depth)) for depth in reach})
        errors = [min(2.0, scale * cautious(screen(method, steps))) for steps in counts]
        curves.append((method.name, [search.depths.rough(method, n) for n in counts], errors))
    return curves
