"""build_circuit."""

from __future__ import annotations

from collections.abc import Sequence

import cirq

from cirq_thrift import _checks
from cirq_thrift._formulas import methods
from cirq_thrift._formulas.product import Products
from cirq_thrift._hamiltonians import convert
from cirq_thrift._hamiltonians.partition import partition
from cirq_thrift._synthesis.gatesets import find_gateset
from cirq_thrift._synthesis.moments import to_circuit


def build_circuit(
    hamiltonian: convert.HamiltonianLike,
    time: float,
    *,
    method: methods.MethodLike | None = None,
    steps: int,
    gateset: str | None = None,
    qubits: Sequence[cirq.Qid] | None = None,
    h0: convert.HamiltonianLike | None = None,
    blocks: str | None = None,
) -> cirq.Circuit:
    """A flat circuit that approximates exp(-i H time)."""
    steps = _checks.whole("steps", steps, most=_checks.MAX_STEPS)
    native = find_gateset(gateset)
    operator, targets = convert.on_qubits(hamiltonian, qubits)
    time = convert.checked_time(operator, time)
    parts = partition(operator, None if h0 is None else convert.as_part_of(operator, h0))
    chosen = methods.default_method(parts) if method is None else methods.parse_method(method)
    schedule = Products(parts).schedule(methods.settle(chosen, parts, blocks), time, steps)
    return to_circuit(schedule, targets, native)
