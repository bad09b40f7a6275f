"""One circuit and one sweep for many times.

The method and the steps are planned for the longest time and kept for the others, since the depth
is spent anyway. A time that would then miss the target is planned again.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import cirq

from cirq_thrift._accuracy.result import upper_value
from cirq_thrift._hardware import limits
from cirq_thrift._methods.method import Method
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.planner import choose
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.search.judges import judges_for
from cirq_thrift._runtime import one_thread, progress
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._synthesis.arrays import zipped
from cirq_thrift._synthesis.common_shape import CommonShape
from cirq_thrift._synthesis.native import two_qubit_cost

_ALMOST_ZERO = 1e-11
"""This share of the longest time stands in for zero, whose circuit would lack the swaps and parity
gates of the others; a place that is sometimes a CZ and sometimes empty takes two."""


def parameterized(
    problem: Problem, goal: Goal, times: Sequence[float]
) -> tuple[cirq.Circuit, cirq.Sweep]:
    """`problem` is that of the longest time, and has a gateset."""
    backend, most = problem.backend, goal.max_depth
    assert backend.gateset is not None
    while True:
        schedules = _routed(problem, goal, times)
        shape = CommonShape(list(map(backend.whole, schedules)), backend.gateset)
        if most is None or shape.depth <= most:
            break
        # The longest time had special angles, which saved gates that the others need.
        deepest = backend.depth(schedules[list(times).index(problem.time)])
        if not deepest:
            raise ValueError(
                f"max_depth must allow one step at every time, which takes {shape.depth} two-qubit "
                f"layers, got {most}; raise it"
            )
        goal = dataclasses.replace(goal, max_depth=deepest - 1)
    arrays, angles = shape.arrays(backend.all_qubits)
    circuit, values = arrays.parameterized(symbolic=True)
    if backend.chip is not None:
        limits.check_depth(shape.depth, backend.chip.timing)
    return backend.finished(circuit, schedules[0]), zipped(values | angles)


def _routed(problem: Problem, goal: Goal, times: Sequence[float]) -> list[Schedule]:
    """A schedule for each time; all of them leave the indices on the same qubits."""
    method, steps, _, _ = choose(problem, goal)
    plans = {
        time: _meeting(problem.at(time), goal, method, steps)
        for time in progress("planning", list(dict.fromkeys(times)))
        if time != problem.time
    } | {problem.time: (method, steps)}

    def on_one_route(own: Problem) -> list[Schedule]:
        costs = [two_qubit_cost(route, own.backend.gateset) for route in own.routes(method, steps)]
        best = costs.index(min(costs))
        instant = _ALMOST_ZERO * problem.time
        routes = {t: own.at(max(t, instant, key=abs)).routes(*plan) for t, plan in plans.items()}
        return [routes[time][: best + 1][-1] for time in times]  # Another layout may have fewer.

    schedules = on_one_route(problem)
    if len({schedule.outputs for schedule in schedules}) == 1:
        return schedules
    ends = dataclasses.replace(problem.backend.ends, basis=None)  # Everything then moves back.
    backend = dataclasses.replace(problem.backend, ends=ends)
    return on_one_route(dataclasses.replace(problem, backend=backend))


def _meeting(problem: Problem, goal: Goal, method: Method, steps: int) -> tuple[Method, int]:
    if goal.error is None:
        return method, steps
    with one_thread():
        if upper_value(judges_for(problem, goal).final(method, steps)) <= goal.error:
            return method, steps
    return choose(problem, dataclasses.replace(goal, method=method))[:2]
