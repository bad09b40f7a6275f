"""Read an initial state from a Cirq circuit or product state, or from a word such as "+0l1-"."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

import cirq
import numpy as np
import scipy.linalg

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.states.prepared import Gate, Prepared, from_zero

KETS = {
    "0": cirq.KET_ZERO,
    "1": cirq.KET_ONE,
    "+": cirq.KET_PLUS,
    "-": cirq.KET_MINUS,
    "r": cirq.KET_IMAG,
    "l": cirq.KET_MINUS_IMAG,
}
"""The state of each letter: the +1 and -1 eigenstates of Z, X and Y."""
_WIDEST_MATRIX = 6
"""The most qubits of a gate that is known only by its matrix, which becomes about 4^n gates."""


def of_word(word: str) -> Prepared:
    """Return the product state with a letter of `KETS` for each index."""
    turns = (
        ((index,), from_zero(KETS[letter].state_vector())) for index, letter in enumerate(word)
    )
    return Prepared(len(word), tuple(turns))


def of_product(state: cirq.ProductState, hamiltonian: Hamiltonian) -> Prepared:
    """Return Cirq's product state on the indices. Indices that it omits start in |0>."""
    index = _indices(state.qubits, hamiltonian)
    turns = (((index[qubit],), from_zero(ket.state_vector())) for qubit, ket in state)
    return Prepared(hamiltonian.num_qubits, tuple(turns))


def of_circuit(circuit: cirq.AbstractCircuit, hamiltonian: Hamiltonian) -> Prepared:
    """Return the state that a unitary circuit makes from all zeros."""
    index = _indices(circuit.all_qubits(), hamiltonian)
    if names := cirq.parameter_names(circuit):
        raise ValueError(
            f"the circuit of initial_state must have no symbols, got {min(names)!r}; give them "
            "values with cirq.resolve_parameters"
        )
    gates: list[Gate] = []
    for operation in circuit.all_operations():
        for piece in _on_one_or_two_qubits(operation):
            matrix = cirq.unitary(piece).astype(complex)
            if not np.isfinite(matrix).all():
                raise ValueError(
                    f"the gates of initial_state must have finite angles, got "
                    f"{_checks.show(operation)}; correct it"
                )
            matrix = scipy.linalg.polar(matrix)[0]  # Cirq accepts matrices that are rounded.
            if piece.qubits:
                gates.append((tuple(index[qubit] for qubit in piece.qubits), matrix))
            else:
                gates.append(((0,), matrix.item() * np.eye(2)))
    return Prepared(hamiltonian.num_qubits, tuple(gates))


def _on_one_or_two_qubits(operation: cirq.Operation) -> Iterator[cirq.Operation]:
    """Yield unitary operations on at most two qubits that together equal `operation`."""
    if cirq.is_measurement(operation) or not cirq.has_unitary(operation):
        raise ValueError(
            f"the circuit of initial_state must be unitary, with no measurements, resets or noise, "
            f"got {_checks.show(operation)}; remove it, and for a mixed state pass run_experiment "
            "{'mixture': states}"
        )
    if len(operation.qubits) <= 2:
        yield operation
        return
    pieces = cirq.decompose_once(operation, default=None)
    if pieces is None:
        if len(operation.qubits) > _WIDEST_MATRIX:
            raise ValueError(
                f"a gate of initial_state that has only a matrix may act on {_WIDEST_MATRIX} "
                f"qubits, got one on {len(operation.qubits)}; write it in smaller gates"
            )
        qubits = list(operation.qubits)
        pieces = list(cirq.quantum_shannon_decomposition(qubits, cirq.unitary(operation)))
    for piece in pieces:
        if not set(operation.qubits).issuperset(piece.qubits):
            raise ValueError(
                f"the gates of initial_state must need no further qubits, but "
                f"{_checks.show(operation)} does; write it in one- and two-qubit gates"
            )
        yield from _on_one_or_two_qubits(piece)


def _indices(qubits: Iterable[cirq.Qid], hamiltonian: Hamiltonian) -> Mapping[cirq.Qid, int]:
    """Return each qubit's index: by the Hamiltonian's own qubits, or else by its line number."""
    used, size = set(qubits), hamiltonian.num_qubits
    line = cirq.LineQubit.range(size)
    for register in (hamiltonian.own_qubits or line, line):
        if used.issubset(register):
            return {qubit: index for index, qubit in enumerate(register)}
    stranger = min(used.difference(hamiltonian.own_qubits or line))
    its_own = "the Hamiltonian's own qubits or " if hamiltonian.own_qubits else ""
    raise ValueError(
        f"initial_state must be on {its_own}cirq.LineQubit(index) for the indices 0 to {size - 1}, "
        f"got {stranger!r}; rename its qubits, as with circuit.transform_qubits"
    )
