"""Write circuits as OpenQASM 2 or 3, with one statement for each gate.

Cirq's own exporter expands a square-root-of-iSWAP into four two-qubit gates. Here every
two-qubit gate other than CZ and its powers is defined once in the file and then used by name.
"""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np

from cirq_thrift import _checks
from cirq_thrift._synthesis.gatesets import GATESETS
from cirq_thrift._synthesis.moments import phased_xz_exponents

_HEADERS = {2: 'OPENQASM 2.0;\ninclude "qelib1.inc";', 3: 'OPENQASM 3.0;\ninclude "stdgates.inc";'}
_NAMES = {"sqrt_iswap": "sqrt_iswap", "sycamore": "syc"}


def to_qasm(circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid], version: int) -> str:
    """Return the OpenQASM text of the circuit, up to a global phase; q[i] is `qubits[i]`."""
    writer = _Writer(qubits, version)
    texts: dict[int, list[str]] = {}
    body = []
    for moment in circuit:
        lines, bits = texts.get(id(moment)), writer.bits
        if lines is None:
            lines = [line for operation in moment for line in writer.lines(operation)]
            if writer.bits == bits:  # A repeated measurement needs fresh bits.
                texts[id(moment)] = lines
        body += lines
    registers = [f"qreg q[{len(qubits)}];" if version == 2 else f"qubit[{len(qubits)}] q;"]
    if writer.bits:
        registers.append(f"creg c[{writer.bits}];" if version == 2 else f"bit[{writer.bits}] c;")
    legend = "// q = [" + ", ".join(" ".join(str(qubit).split()) for qubit in qubits) + "]"
    return "\n".join([_HEADERS[version], *writer.definitions, legend, *registers, *body, ""])


class _Writer:
    """Translates operations to statements, and collects what the file must declare.

    Attributes:
        bits: The number of classical bits that measurements have used so far.
        definitions: The `gate` statements for the two-qubit gates met so far.
    """

    def __init__(self, qubits: Sequence[cirq.Qid], version: int) -> None:
        self._wires = {qubit: f"q[{index}]" for index, qubit in enumerate(qubits)}
        self._version, self.bits = version, 0
        self.definitions: list[str] = []
        self._names = {GATESETS["cz"].matrix.tobytes(): "cz"}

    def lines(self, operation: cirq.Operation) -> list[str]:
        """Return the statements for one operation."""
        wires, gate = [self._wires[qubit] for qubit in operation.qubits], operation.gate
        if isinstance(gate, cirq.MeasurementGate) and not any(gate.invert_mask):
            self.bits += len(wires)
            form = "measure {1} -> c[{0}];" if self._version == 2 else "c[{0}] = measure {1};"
            return [form.format(*pair) for pair in enumerate(wires, self.bits - len(wires))]
        matrix = cirq.unitary(operation, None) if len(wires) <= 2 else None
        if matrix is None:
            raise ValueError(
                "OpenQASM export takes plain measurements and unitaries on one or two qubits, got "
                f"{_checks.show(operation)}; decompose or remove it"
            )
        if isinstance(gate, cirq.CZPowGate) and gate.exponent % 2 != 1:
            angle = np.format_float_positional(np.pi * float(gate.exponent), trim="0")
            return [f"{'cu1' if self._version == 2 else 'cp'}({angle}) {', '.join(wires)};"]
        if len(wires) == 2:
            return [f"{self._name(matrix.astype(complex))} {', '.join(wires)};"]
        return [_rotation(matrix, wire) for wire in wires]

    def _name(self, matrix: np.ndarray) -> str:
        """Return the name of a two-qubit unitary, and define it by CZ gates on its first use."""
        key = matrix.tobytes()
        if key not in self._names:
            known = (n for g, n in _NAMES.items() if np.array_equal(GATESETS[g].matrix, matrix))
            self._names[key] = name = next(known, f"block{len(self._names)}")
            _, (slots,), _ = GATESETS["cz"].decompose(matrix[None])
            rounds = [" ".join(map(_rotation, slot, "ab")) for slot in slots]
            self.definitions.append(f"gate {name} a, b {{ {' cz a, b; '.join(rounds)} }}")
        return self._names[key]


def _rotation(matrix: np.ndarray, wire: str) -> str:
    """Return the `u3` statement for a one-qubit unitary, up to a phase."""
    x, z, a = np.pi * phased_xz_exponents(matrix[None].astype(complex))[0]
    angles = (x, z + a - np.pi / 2, np.pi / 2 - a)
    return f"u3({', '.join(np.format_float_positional(v, trim='0') for v in angles)}) {wire};"
