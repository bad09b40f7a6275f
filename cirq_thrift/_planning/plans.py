"""From the winner of a search to a `Plan`, with all that is needed to show it, save it and run it.

Whatever takes long is left to functions that are called on first use. They hold the problem, but
not the judges, whose simulations take much memory.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from cirq_thrift._accuracy.judge import Judged
from cirq_thrift._accuracy.result import OBSERVABLES, upper_value
from cirq_thrift._hamiltonians import arguments, saved
from cirq_thrift._hamiltonians.states.observables import for_each_index
from cirq_thrift._methods.formulas import Formula
from cirq_thrift._methods.method import MODES
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.members import weights_of
from cirq_thrift._planning.neighbours import Neighbour, in_series
from cirq_thrift._planning.noise import extrapolation
from cirq_thrift._planning.noise.bias import raw_bias
from cirq_thrift._planning.plan import Candidate, Curve, Makers, Plan, Purpose, RowErrors
from cirq_thrift._planning.planner import searched
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.request import Request
from cirq_thrift._planning.search.judges import Judges, judges_of_observables
from cirq_thrift._planning.search.steps import depths_of
from cirq_thrift._planning.search.trial import Trial
from cirq_thrift._planning.setup import Setup
from cirq_thrift._planning.twins import Twin, twin_of
from cirq_thrift._runtime import one_thread
from cirq_thrift._simulation.interface import OutOfReach

_CURVE_DEPTHS = np.geomspace(0.3, 3, 9)
"""The depths at which `Plan.plot` shows errors, as multiples of the best stepped method's."""
_LEAST_CURVE_DEPTH = 8
"""Stands in for a smaller depth there, so that a curve spans several step counts."""
_LEAST_DIVISOR = 1e-300
"""Stands in for a divisor of zero."""
_RECORDED = (
    *("method", "steps", "dt", "error", "max_depth", "metric", "h0", "optimize", "blocks"),
    *("certified", "exclude", "time_budget", "seed"),
)
"""The arguments that a plan's `options` keep."""


def plans_for(request: Request, times: Sequence[float] | None = None) -> tuple[Problem, list[Plan]]:
    """Return the request's problem, and a plan for its own time or for each of `times`.

    The plans share one placement.
    """
    goal = request.goal()
    for time in times or ():
        goal.at(time)  # Every time is checked before any is planned.
    setup = request.setup()
    problem, goal = request.problem_and_goal(setup)
    backend = problem.backend
    purpose = Purpose(
        setup,
        start_time=float(request.start_time),
        device=request.device if isinstance(request.device, str) else None,
        gateset=backend.gateset.name if backend.gateset else None,
        all_qubits=backend.all_qubits,
        options=_options(request, setup),
    )
    if times is None:
        return problem, [_plan(purpose, problem, goal, Neighbour())]
    plans = {t: _plan(purpose, problem.at(t), goal, neighbour) for t, neighbour in in_series(times)}
    return problem, [plans[time] for time in times]


def _plan(purpose: Purpose, problem: Problem, goal: Goal, neighbour: Neighbour) -> Plan:
    """Run the goal's search, and return the winner with its error and the other candidates."""
    goal, setup = goal.at(problem.time), purpose.setup
    search, trials = searched(problem, goal, neighbour)
    best = trials[0]
    routed = [(each, each.routed(best.method, best.steps)) for each in problem.of_members]
    budgets = filter(None, (each.backend.noise(schedule) for each, schedule in routed))
    noise = max(budgets, key=lambda budget: budget.loss, default=None)
    if noise is not None and goal.metric == "infidelity":
        noise = dataclasses.replace(noise, algorithmic=best.error.value)
    verdict = None
    if goal.metric == OBSERVABLES and setup.observables is not None and setup.basis is not None:
        with one_thread(), contextlib.suppress(OutOfReach):
            verdict = search.judges.verdict(best.method, best.steps)

    def name(trial: Trial) -> str:
        """Return a name that, with the trial's steps, gives its circuit again."""
        needs_suffix = goal.steps is None and problem.leaves_modes(trial.method, trial.steps)
        return (trial.method.laid_out(MODES) if needs_suffix else trial.method).name

    def bias() -> np.ndarray | None:
        if noise is None or problem.observables is None:
            return None
        weights = weights_of(setup.members)
        summed = problem.observables.parts @ (weights @ [raw_bias(*each) for each in routed])
        return np.asarray(summed if setup.probe else summed.real)

    def twins() -> list[Twin]:
        if setup.butterfly is None or not setup.can_be_run:
            return []
        basis = for_each_index(setup.measured or "", len(problem.backend.qubits))
        return [twin_of(each, basis, best.method, best.steps) for each in problem.of_members]

    makers = Makers(
        circuits=lambda: [each.backend.circuit(schedule) for each, schedule in routed],
        curves=functools.partial(_curves, problem, goal, trials),
        bias=bias,
        twins=twins,
        row_errors=functools.partial(_row_errors, setup, problem, goal, best, verdict),
    )
    rows = [Candidate(name(t), t.steps, t.depth, t.error, t.meets, t.method.blocks) for t in trials]
    return Plan(purpose, problem.time, rows, noise, makers)


def _row_errors(
    setup: Setup, problem: Problem, goal: Goal, best: Trial, verdict: Judged | None
) -> list[RowErrors]:
    """Return the method's errors in an experiment's rows, unless the plan cannot be run.

    `verdict` is the plan's own, if that is of the same rows.
    """
    if not setup.can_be_run:
        return []
    rows = setup.rows()
    if verdict is None:
        with one_thread(), contextlib.suppress(OutOfReach):
            if judges := judges_of_observables(problem.judged_by(rows), goal):
                verdict = judges.verdict(best.method, best.steps)
    if verdict is None:
        return [RowErrors(None, None)] * len(setup.members)
    found = [
        extrapolation.of_one_circuit(each, best.steps, len(rows.listed))
        for each in verdict.of_members or [verdict]
    ]
    return [RowErrors(each.errors, each.deviations) for each in found]


def _curves(problem: Problem, goal: Goal, trials: list[Trial]) -> list[Curve]:
    """Return error against depth for the three leading methods and the best of each order.

    The errors are the rough ones, scaled to agree with the reported error of the first.
    """
    stepped = [t for t in trials if t.method.stepped]
    if not stepped:
        return []
    leaders = {trial.method.order: trial for trial in reversed(stepped)}
    first, screen, depths = stepped[0], Judges(problem, goal).rough, depths_of(problem)
    screened = upper_value(screen(first.method, first.steps))
    scale = upper_value(first.error) / max(screened, _LEAST_DIVISOR)
    shown = max(first.depth, _LEAST_CURVE_DEPTH) * _CURVE_DEPTHS
    curves, ceiling = [], 2.0 * (problem.observables.norm if problem.observables else 1)
    for method in dict.fromkeys(trial.method for trial in [*stepped[:3], *leaders.values()]):
        counts = sorted({max(1, depths.most_steps(method, depth)) for depth in shown})
        with contextlib.suppress(OutOfReach):
            errors = [min(ceiling, scale * upper_value(screen(method, n))) for n in counts]
            curves.append((method.name, [depths.rough(method, n) for n in counts], errors))
    return curves


def _options(request: Request, setup: Setup) -> dict[str, Any]:
    """Return the arguments for the method and the accuracy that were given, as plain data."""

    def plain(value: Any) -> Any:
        if isinstance(value, Formula):
            return dataclasses.asdict(value) | {"sweeps": list(value.sweeps)}
        if isinstance(value, list | tuple | set | frozenset):
            return list(map(plain, value if isinstance(value, Sequence) else sorted(value)))
        if isinstance(value, np.generic | np.ndarray):
            return value.item()
        return value if isinstance(value, bool | int | str) else float(value)

    given = request.given()
    if "h0" in given:
        terms = arguments.as_part_of(setup.given, request.h0)
        given["h0"] = [[saved.as_label(string), *value] for string, value in terms.items()]
    return {name: plain(given[name]) for name in _RECORDED if name in given}
