"""build_circuit and plan."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cirq

from cirq_thrift._formulas import methods
from cirq_thrift._hamiltonians import convert
from cirq_thrift._hamiltonians.partition import partition
from cirq_thrift._planning.plan import Plan
from cirq_thrift._planning.planner import Goal, make_plan
from cirq_thrift._planning.problem import Problem
from cirq_thrift._synthesis.gatesets import find_gateset


def build_circuit(
    hamiltonian: convert.HamiltonianLike,
    time: float,
    *,
    method: methods.MethodLike | None = None,
    steps: int | None = None,
    error: float | None = None,
    max_depth: int | None = None,
    metric: str = "spectral",
    gateset: str | None = None,
    qubits: Sequence[cirq.Qid] | None = None,
    h0: convert.HamiltonianLike | None = None,
    blocks: str | None = None,
    certified: bool = False,
    start_time: float = 0.0,
) -> cirq.Circuit:
    """A flat circuit that approximates exp(-i H time)."""
    problem, goal = _request(**locals())
    if goal.steps is None:
        return make_plan(problem, goal).circuit
    return problem.circuit(problem.schedule(goal.method_for(problem), goal.steps))


def plan(hamiltonian: convert.HamiltonianLike, time: float, **options: Any) -> Plan:
    """Search."""
    return make_plan(*_request(hamiltonian, time, **(build_circuit.__kwdefaults__ | options)))


def _request(hamiltonian, time, *, method, steps, error, max_depth, metric, gateset, qubits, h0, blocks, certified, start_time):
    chosen = None if method is None else methods.parse_method(method)
    goal = Goal(chosen, steps, error, max_depth, metric, certified)
    native = find_gateset(gateset)
    operator, targets = convert.on_qubits(hamiltonian, qubits, start_time=start_time)
    time = convert.checked_time(operator, time)
    parts = partition(operator, None if h0 is None else convert.as_part_of(operator, h0))
    return Problem(parts, time, targets, native, blocks), goal
