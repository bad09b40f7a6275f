"""Counting what a circuit costs."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import cirq

from cirq_thrift import _checks


@dataclasses.dataclass(frozen=True)
class Resources:
    """The size of a circuit.

    Attributes:
        two_qubit_depth: The number of moments that hold a gate on two or more qubits.
        two_qubit_gates: The number of such gates.
        one_qubit_gates: The number of gates on one qubit.
        moments: The number of moments.
        qubits: The number of qubits.
    """

    two_qubit_depth: int
    two_qubit_gates: int
    one_qubit_gates: int
    moments: int
    qubits: int


def count_resources(circuit: cirq.AbstractCircuit) -> Resources:
    """Count the gates and depth of any circuit, with subcircuits but not measurements.

    Example:
        >>> circuit = ct.build_circuit(ct.ising(4, 0.125), 1, method="trotter2", steps=2)
        >>> ct.count_resources(circuit).two_qubit_depth
        5
    """
    circuit = flat(circuit)
    counted: dict[int, tuple[int, int]] = {}
    qubits: set[cirq.Qid] = set()
    for moment in distinct_moments(circuit):
        sizes = [len(op.qubits) for op in moment if not isinstance(op.gate, cirq.MeasurementGate)]
        counted[id(moment)] = sizes.count(1), sum(size > 1 for size in sizes)
        qubits |= moment.qubits
    rows = [counted[id(moment)] for moment in circuit]
    return Resources(
        two_qubit_depth=sum(wide > 0 for _, wide in rows),
        two_qubit_gates=sum(wide for _, wide in rows),
        one_qubit_gates=sum(narrow for narrow, _ in rows),
        moments=len(rows),
        qubits=len(qubits),
    )


def distinct_moments(circuit: cirq.AbstractCircuit) -> list[cirq.Moment]:
    """Each moment object once; our circuits reuse a few of them many times."""
    return list({id(moment): moment for moment in circuit}.values())


def with_borrowed(circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid]) -> list[cirq.Qid]:
    """`qubits`, and after them the circuit's others if it has all of these and more."""
    used = frozenset().union(*(moment.qubits for moment in distinct_moments(circuit)))
    return [*qubits, *(sorted(used - set(qubits)) if used > set(qubits) else ())]


def flat(circuit: cirq.AbstractCircuit) -> cirq.AbstractCircuit:
    """The circuit, checked to be one, with any subcircuits unrolled."""
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise TypeError(
            f"circuit must be a cirq.Circuit, got {_checks.show(circuit)}; "
            "pass the result of build_circuit, or a plan's .circuit"
        )
    operations = (op for moment in distinct_moments(circuit) for op in moment)
    if any(isinstance(op.untagged, cirq.CircuitOperation) for op in operations):
        return cirq.unroll_circuit_op(circuit, deep=True, tags_to_check=None)
    return circuit
