"""Counting the gates and the depth of a Cirq circuit, and listing its moments and qubits."""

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


@_checks.known_arguments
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
        two_qubit_depth=sum(multi_qubit > 0 for _, multi_qubit in rows),
        two_qubit_gates=sum(multi_qubit for _, multi_qubit in rows),
        one_qubit_gates=sum(one_qubit for one_qubit, _ in rows),
        moments=len(rows),
        qubits=len(qubits),
    )


def distinct_moments(circuit: cirq.AbstractCircuit) -> list[cirq.Moment]:
    """Return each moment object of the circuit once. Built circuits reuse a few many times."""
    return list({id(moment): moment for moment in circuit}.values())


def with_borrowed(circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid]) -> list[cirq.Qid]:
    """Return `qubits`, followed by the qubits that the circuit borrows, in sorted order.

    Its other qubits count as borrowed only if it acts on all of `qubits`.
    """
    used = frozenset().union(*(moment.qubits for moment in distinct_moments(circuit)))
    if used > set(qubits):
        return [*qubits, *sorted(used - set(qubits))]
    return list(qubits)


def flat(circuit: cirq.AbstractCircuit) -> cirq.AbstractCircuit:
    """Return the circuit with any subcircuits unrolled. Raise a TypeError if it is no circuit."""
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise TypeError(
            f"circuit must be a cirq.Circuit, got {_checks.show(circuit)}; "
            "pass the result of build_circuit, or a plan's .circuit"
        )
    operations = (op for moment in distinct_moments(circuit) for op in moment)
    if any(isinstance(op.untagged, cirq.CircuitOperation) for op in operations):
        return cirq.unroll_circuit_op(circuit, deep=True, tags_to_check=None)
    return circuit
