"""The state that a circuit leaves on some of its qubits, as a mixture of a few pure states.

Only the gates that lead to those qubits matter. They are applied in order, and any other qubit is
measured as soon as its last gate is done, which splits each pure state in two. The states are then
recombined into as few as give the same density matrix. A long circuit thus takes little more
memory than a short one: a chain of swaps leaves one pure state, and a GHZ state two.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cirq_thrift._hamiltonians.states.prepared import Gate, Prepared, applied
from cirq_thrift._runtime import checkpoint

_MOST_OTHERS = 3
"""The most other qubits that are held at a time."""
_NEGLIGIBLE = 1e-13
"""A state of less weight is rounding."""


def mixture_on(state: Prepared, qubits: Sequence[int], most: int) -> np.ndarray | None:
    """Return rows v, of which the sum of |v><v| is the density matrix on these qubits.

    The result is None if it takes over `most` rows, or too many qubits, at any time.
    """
    gates = _leading_to(state.gates, qubits)
    last_gate = {qubit: number for number, (on, _) in enumerate(gates) for qubit in on}
    waiting = {qubit: np.array([1, 0j]) for qubit in {*last_gate, *qubits}}  # Not yet entangled.
    held, rows = list[int](), np.ones(1, dtype=complex)  # After axis 0, one for each held qubit.

    def hold(qubit: int) -> None:
        nonlocal rows
        if qubit in waiting:
            rows = np.multiply.outer(rows, waiting.pop(qubit))
            held.append(qubit)

    for number, (on, matrix) in enumerate(gates):
        checkpoint()
        if len(on) == 1 and on[0] in waiting:
            waiting[on[0]] = matrix @ waiting[on[0]]
            continue
        for qubit in on:
            hold(qubit)
        if len(held) > len(qubits) + _MOST_OTHERS:
            return None
        rows = applied(matrix, [1 + held.index(qubit) for qubit in on], rows)
        for qubit in on:
            if qubit not in qubits and last_gate[qubit] == number:
                rows = _recombined(np.concatenate(np.moveaxis(rows, 1 + held.index(qubit), 0)))
                held.remove(qubit)
        if len(rows) > most:
            return None
    for qubit in qubits:
        hold(qubit)
    return rows.transpose(0, *(1 + held.index(qubit) for qubit in qubits)).reshape(len(rows), -1)


def _leading_to(gates: Sequence[Gate], qubits: Sequence[int]) -> list[Gate]:
    """Return the gates that can change the state of these qubits."""
    reached, leading = set(qubits), []
    for on, matrix in reversed(gates):
        if reached.intersection(on):
            reached.update(on)
            leading.append((on, matrix))
    return leading[::-1]


def _recombined(rows: np.ndarray) -> np.ndarray:
    """Return the fewest rows that give the same density matrix."""
    flat = rows.reshape(len(rows), -1)
    weights, vectors = np.linalg.eigh(flat @ flat.conj().T)
    return np.tensordot(vectors[:, weights > _NEGLIGIBLE].conj().T, rows, 1)
