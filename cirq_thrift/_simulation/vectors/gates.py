"""Applying gates and layers to batches of state vectors, in double precision.

A batch has shape (2^n, batch), with one state in each column, and qubit 0 is the most significant
bit of a row's number. Each gate is one matrix product over the whole array. For large arrays,
neighbouring gates are first merged into wider ones, which saves passes through memory.
"""

from __future__ import annotations

import functools
from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np

from cirq_thrift._jit import compiled
from cirq_thrift._runtime import checkpoint, in_threads
from cirq_thrift._schedule.layers import Gate, Layer

_CACHED = 2**16
"""The amplitudes in a batch that is meant to stay in the processor's cache."""
_FEWEST_COLUMNS = 16
"""The least width of such a batch, so that its matrix products stay efficient."""
_WORTH_SPLITTING = 4
"""The fewest gates for which copying the columns into batches pays."""
_SHORTEST_STRIDE = 16
"""With fewer amplitudes behind a gate's axes, moving those to the front beats many products."""
_WORTH_MERGING = 2**12
"""From this many amplitudes on, gates are merged into ones on four qubits."""
_WORTH_MERGING_WIDER = 2**17
"""From this many on, they are merged into ones on five."""


def basis_vector(bits: Sequence[int]) -> np.ndarray:
    """Return the state vector of a basis state; index 0 is the most significant bit."""
    state = np.zeros([2] * len(bits))
    state[tuple(bits)] = 1
    return state.ravel()


def apply_layers(layers: Iterable[Layer], states: np.ndarray) -> np.ndarray:
    """Return the columns of `states`, of shape (2^n, batch), after the layers."""
    gates = merge_gates(layers, states.size)
    batch = max(_FEWEST_COLUMNS, _CACHED // len(states))
    if states.shape[1] < 4 * batch or len(gates) < _WORTH_SPLITTING:
        return apply_gates(gates, states)
    pieces = (
        np.ascontiguousarray(states[:, k : k + batch]) for k in range(0, states.shape[1], batch)
    )
    return np.hstack(in_threads([functools.partial(apply_gates, gates, piece) for piece in pieces]))


def apply_gates(gates: Iterable[Gate], states: np.ndarray) -> np.ndarray:
    """Return the columns of `states`, of shape (2^n, batch), after gates of any width.

    The qubits' axes are reordered only where a gate needs it, and are put back at the end.
    """
    size = len(states).bit_length() - 1
    shape, order = states.shape, list(range(size))
    for qubits, matrix in gates:
        checkpoint()
        first = order.index(qubits[0])
        behind = states.size >> (first + len(qubits))
        side_by_side = tuple(order[first : first + len(qubits)]) == qubits
        if not side_by_side or (first and behind < _SHORTEST_STRIDE):
            wanted = [*qubits, *(qubit for qubit in order if qubit not in qubits)]
            states, order, first = _reordered(states, order, wanted), wanted, 0
        states = matrix @ states.reshape(1 << first, len(matrix), -1)
    return _reordered(states, order, list(range(size))).reshape(shape)


def apply_to_small(layers: Iterable[Layer], vector: np.ndarray) -> np.ndarray:
    """Return a vector that `is_small` after plain layers, by a compiled loop."""
    vector = vector.astype(complex)
    for layer in layers:
        checkpoint()
        gates, singles = (np.ascontiguousarray(m, complex) for m in (layer.gates, layer.singles))
        _apply_layer(vector, np.ascontiguousarray(layer.pairs, np.int64), gates, singles)
    return vector


def is_small(vector: np.ndarray) -> bool:
    """Return whether a call to NumPy for each gate would take longer than the arithmetic."""
    return vector.size < _WORTH_MERGING


@compiled
def _apply_layer(
    vector: np.ndarray, pairs: np.ndarray, gates: np.ndarray, singles: np.ndarray
) -> None:
    """Apply the arrays of a `Layer` to a vector, in place."""
    for qubit in range(len(singles)):
        (a, b), (c, d) = singles[qubit, 0], singles[qubit, 1]
        if a == 1 and d == 1 and b == 0 and c == 0:
            continue
        bit = len(vector) >> qubit + 1
        for k in range(len(vector) // 2):
            row = k + (k & -bit)  # The k-th row in which the bit is 0.
            zero, one = vector[row], vector[row + bit]
            vector[row], vector[row + bit] = a * zero + b * one, c * zero + d * one
    for number in range(len(pairs)):
        gate, high, low = (
            gates[number],
            len(vector) >> pairs[number, 0] + 1,
            len(vector) >> pairs[number, 1] + 1,
        )
        for k in range(len(vector) // 4):
            row = k + (k & -low)
            row += row & -high
            rows = row, row + low, row + high, row + high + low
            a, b, c, d = vector[rows[0]], vector[rows[1]], vector[rows[2]], vector[rows[3]]
            for j in range(4):
                vector[rows[j]] = gate[j, 0] * a + gate[j, 1] * b + gate[j, 2] * c + gate[j, 3] * d


def merge_gates(layers: Iterable[Layer], amplitudes: int) -> list[Gate]:
    """Return the layers as fewer, wider gates, where that pays for so many amplitudes."""
    return widen([gate for layer in layers for gate in layer], amplitudes)


def widen(gates: list[Gate], amplitudes: int) -> list[Gate]:
    """Return the gates merged into fewer, wider ones, where that pays for so many amplitudes.

    The *frontier* holds the gates that wait for no other. A merged gate keeps taking the one of
    those that adds the fewest new qubits, until it would become too wide.
    """
    if amplitudes < _WORTH_MERGING:
        return gates
    width = 4 if amplitudes < _WORTH_MERGING_WIDER else 5
    queues: dict[int, deque[int]] = {}
    for position, (qubits, _) in enumerate(gates):
        for qubit in qubits:
            queues.setdefault(qubit, deque()).append(position)

    def ready(qubit: int) -> int | None:
        """Return the position of the qubit's next gate, if that is next on all its qubits."""
        position = queues[qubit][0] if queues[qubit] else None
        if position is None or any(queues[q][0] != position for q in gates[position][0]):
            return None
        return position

    merged = []
    frontier = {p for qubit in queues if (p := ready(qubit)) is not None}
    while frontier:
        checkpoint()
        members: list[Gate] = []
        covered: set[int] = set()
        while frontier:
            growth, position = min(
                (len(set(gates[position][0]) - covered), position) for position in frontier
            )
            if members and len(covered) + growth > width:
                break
            frontier.remove(position)
            members.append(gates[position])
            covered.update(members[-1][0])
            for qubit in members[-1][0]:
                queues[qubit].popleft()
            frontier.update(p for qubit in members[-1][0] if (p := ready(qubit)) is not None)
        merged.append(members[0] if len(covered) > width else _product(members, sorted(covered)))
    return merged


def _product(members: Sequence[Gate], qubits: list[int]) -> Gate:
    """Return the product of the gates `members`, as one gate on `qubits`."""
    local = [(tuple([qubits.index(q) for q in targets]), matrix) for targets, matrix in members]
    return tuple(qubits), apply_gates(local, np.eye(1 << len(qubits), dtype=complex))


def _reordered(states: np.ndarray, order: list[int], wanted: list[int]) -> np.ndarray:
    """Return the states with the axes of their qubits moved from `order` to `wanted`."""
    if order == wanted:
        return states
    axes = [*map(order.index, wanted), len(order)]
    return np.ascontiguousarray(states.reshape(*[2] * len(order), -1).transpose(axes))
