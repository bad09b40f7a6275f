"""Circuits as plain data: each distinct gate once, in Cirq's JSON, and moments as numbers."""

from __future__ import annotations

import functools
import json
from collections.abc import Sequence
from typing import Any

import cirq
import cirq_google

_READABLE: dict[str, Any] = {
    "complex": complex,
    "CZPowGate": cirq.CZPowGate,
    "ISwapPowGate": cirq.ISwapPowGate,
    "MatrixGate": cirq.MatrixGate,
    "MeasurementGate": cirq.MeasurementGate,
    "PhasedXZGate": cirq.PhasedXZGate,
    "SycamoreGate": cirq_google.SycamoreGate,
}
"""The only types that are read, which are all that our circuits hold. Some of Cirq's other types
evaluate text as code."""


def plain(circuit: cirq.Circuit, qubits: Sequence[cirq.Qid]) -> dict[str, Any]:
    """Return the circuit as data for JSON, under the keys "gates" and "moments".

    A moment is a list of operations. An operation is the number of its gate, followed by the
    positions of its qubits in `qubits`.
    """
    index = {qubit: k for k, qubit in enumerate(qubits)}
    gates = {id(operation.gate): operation.gate for operation in circuit.all_operations()}
    number = {key: k for k, key in enumerate(gates)}
    return {
        "gates": json.loads(cirq.to_json(list(gates.values()), indent=None)),
        "moments": [
            [[number[id(op.gate)], *map(index.__getitem__, op.qubits)] for op in moment]
            for moment in circuit
        ],
    }


def _readable(cirq_type: str) -> Any:
    return _READABLE.get(cirq_type)


def circuit(qubits: Sequence[cirq.Qid], data: dict[str, Any]) -> cirq.Circuit:
    """Return the circuit on `qubits` that `plain` turned into this data."""
    gates = cirq.read_json(json_text=json.dumps(data["gates"]), resolvers=[_readable])

    @functools.cache
    def operation(gate: int, *targets: int) -> cirq.Operation:
        return cirq.GateOperation(gates[gate], [qubits[k] for k in targets])

    moments = (
        cirq.Moment.from_ops(*(operation(*op) for op in moment)) for moment in data["moments"]
    )
    return cirq.Circuit.from_moments(*moments)
