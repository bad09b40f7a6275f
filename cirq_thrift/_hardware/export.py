"""Write circuits to files, as Cirq JSON, Google's program proto or OpenQASM."""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import cirq_google

from cirq_thrift import _checks, _files
from cirq_thrift._hardware.qasm import to_qasm
from cirq_thrift._synthesis.resources import distinct_moments, flat, with_borrowed

SUFFIXES = {".json": "json", ".pb": "proto", ".qasm": "qasm2", ".qasm2": "qasm2", ".qasm3": "qasm3"}
_BYTES_PER_OPERATION = {"json": 8000, "proto": 100, "qasm2": 250, "qasm3": 250}
"""The memory that is allowed for exporting one operation, in each format."""


@_checks.known_arguments
def export(
    circuit: cirq.AbstractCircuit,
    path: _files.PathLike,
    *,
    format: str | None = None,
    qubits: Sequence[cirq.Qid] | None = None,
) -> None:
    """Write a circuit to a file, atomically.

    Args:
        circuit: The circuit.
        path: The file.
        format: "json" (Cirq JSON), "proto" (Google's program proto), "qasm2" or "qasm3". By
            default it follows the suffix: .json, .pb, .qasm or .qasm3.
        qubits: For OpenQASM, the qubits that q[0], q[1], ... stand for; by default, sorted.
            Qubits that the circuit borrows come after them.

    Example:
        >>> circuit = ct.build_circuit(ct.ising(3, 0.25), 1, steps=2, gateset="cz")
        >>> ct.export(circuit, "circuit.qasm")
    """
    circuit, format = flat(circuit), export_format(path, format)
    needed = _BYTES_PER_OPERATION[format] * sum(map(len, circuit))
    _checks.fits_in_memory(f"the {format} export", needed, "use fewer steps or another format")
    if format != "json":
        _check_expressible(circuit, format)
    data: str | bytes
    if format == "json":
        data = cirq.to_json(circuit, indent=None, separators=(",", ":"))
    elif format == "proto":
        data = _to_proto(circuit)
    else:
        used = set().union(*(moment.qubits for moment in distinct_moments(circuit)))
        order = sorted(used) if qubits is None else with_borrowed(circuit, list(qubits))
        if len(set(order)) < len(order) or not used <= set(order):
            raise ValueError(
                f"qubits must list each of the circuit's qubits once, got {_checks.show(order)}; "
                "pass a plan's .qubits or leave it out"
            )
        data = to_qasm(circuit, order, int(format[-1]))
    _files.write_atomically(path, data)


def export_format(path: _files.PathLike, format: str | None) -> str:
    """Check that the path is writable, and return `format` or else the one its suffix names."""
    suffix = _files.writable_path(path).suffix.lower()
    if format is None:
        return SUFFIXES[_checks.choice("without a format, the file suffix", suffix, SUFFIXES)]
    return _checks.choice("format", format, _BYTES_PER_OPERATION)


def _check_expressible(circuit: cirq.AbstractCircuit, format: str) -> None:
    """Refuse what only Cirq's JSON can hold, and other formats would turn into something else."""
    for operation in (operation for moment in distinct_moments(circuit) for operation in moment):
        gate = operation.gate
        if any(qubit.dimension != 2 for qubit in operation.qubits):
            rule, fix = "qubits of two levels only", "encode it in qubits"
        elif isinstance(gate, cirq.MeasurementGate) and gate.confusion_map:
            rule, fix = "no confusion_map", "measure without it"
        else:
            continue
        raise ValueError(
            f"the {format} format holds {rule}, got {_checks.show(operation)}; {fix}, or export "
            "to JSON"
        )


def _to_proto(circuit: cirq.AbstractCircuit) -> bytes:
    try:
        program = cirq_google.CIRCUIT_SERIALIZER.serialize(circuit)
    except ValueError as error:
        raise ValueError(
            f"Google's program proto holds native gates only, got {_checks.show(str(error))}; "
            "build the circuit with a gateset or a device"
        ) from None
    return program.SerializeToString(deterministic=True)
