"""One circuit with symbols, and a parameter sweep that resolves it for many times.

The method and the steps are planned for the longest time and kept for the others, since the depth
is spent anyway. A time that would then miss the target is planned again. With `dt`, each
time has its own number of steps.
"""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Sequence

import cirq

from cirq_thrift._accuracy.questions import References
from cirq_thrift._hardware import limits
from cirq_thrift._methods.method import Method
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.neighbours import in_series
from cirq_thrift._planning.planner import choose
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.search.judges import Judges
from cirq_thrift._runtime import OutOfTime, one_thread, time_limit
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._synthesis.arrays import zipped
from cirq_thrift._synthesis.common_shape import CommonShape
from cirq_thrift._synthesis.native import two_qubit_cost

_ALMOST_ZERO = 1e-11
"""This share of the longest time stands in for zero. The circuit for zero would lack the swaps
and parity gates of the others, and a gate that is a CZ at some times and absent at others costs
two."""


def parameterized(
    problem: Problem, goal: Goal, times: Sequence[float]
) -> tuple[cirq.Circuit, cirq.Sweep]:
    """Return a circuit with symbols, and a parameter sweep with one point for each of `times`.

    `problem` must be that of the longest time, and must have a gateset.
    """
    backend, max_depth = problem.backend, goal.max_depth
    assert backend.gateset is not None
    while True:
        schedules = _routed_schedules(problem, goal, times)
        shape = CommonShape(list(map(backend.with_ends, schedules)), backend.gateset)
        if max_depth is None or shape.depth <= max_depth:
            break
        # The longest time had special angles, which saved gates that the others need.
        deepest = backend.depth(schedules[list(times).index(problem.time)])
        if not deepest:
            raise ValueError(
                f"max_depth must allow one step at every time, which takes {shape.depth} two-qubit "
                f"layers, got {max_depth}; raise it"
            )
        goal = dataclasses.replace(goal, max_depth=deepest - 1)
    arrays, angles = shape.arrays(backend.all_qubits)
    circuit, values = arrays.parameterized(symbolic=True)
    if backend.chip is not None:
        limits.check_depth(shape.depth, backend.chip.timing)
    return backend.finished(circuit, schedules[0]), zipped(values | angles)


def _routed_schedules(problem: Problem, goal: Goal, times: Sequence[float]) -> list[Schedule]:
    """Return a routed schedule for each time. All leave the indices on the same qubits."""
    method, steps, _, _ = choose(problem, goal)
    plans = {
        time: _meeting_target(problem.at(time), goal, method, steps, neighbour.references)
        for time, neighbour in in_series(set(times) - {problem.time})
    } | {problem.time: (method, steps)}

    def on_one_route(placed: Problem) -> list[Schedule]:
        """Return the schedules on the route that is cheapest for the longest time."""
        costs = [
            two_qubit_cost(route, placed.backend.gateset) for route in placed.routes(method, steps)
        ]
        best = costs.index(min(costs))
        instant = _ALMOST_ZERO * problem.time
        routes = {t: placed.at(max(t, instant, key=abs)).routes(*plan) for t, plan in plans.items()}
        return [routes[time][: best + 1][-1] for time in times]  # Another layout may have fewer.

    schedules = on_one_route(problem)
    if len({schedule.outputs for schedule in schedules}) == 1:
        return schedules
    backend = problem.backend.measuring(None)  # Everything then moves back.
    return on_one_route(dataclasses.replace(problem, backend=backend))


def _meeting_target(
    problem: Problem, goal: Goal, method: Method, steps: int, references: References
) -> tuple[Method, int]:
    """Return `method` and `steps` if they meet the error target, and else plan the steps again."""
    if goal.error is None:
        return method, steps if goal.dt is None else goal.at(problem.time).steps or 1
    with one_thread(), time_limit(goal.time_budget / 2), contextlib.suppress(OutOfTime):
        if Judges(problem, goal, references=references).meets_target(method, steps):
            return method, steps
    return choose(
        problem, dataclasses.replace(goal, method=method, time_budget=goal.time_budget / 2)
    )[:2]
