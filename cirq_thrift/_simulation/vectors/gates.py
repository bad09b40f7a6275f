"""Applying layers to batches of state vectors, in double precision."""

from __future__ import annotations

import functools
from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np

from cirq_thrift._runtime import in_threads
from cirq_thrift._schedule.layers import Gate, Layer

_CACHED, _FEWEST_COLUMNS, _WORTH_SPLITTING = 2**16, 16, 4
"""Many columns go through this many gates or more in batches that stay in the cache."""


def basis_vector(bits: Sequence[int]) -> np.ndarray:
    """The state vector of a basis state; index 0 is the most significant bit."""
    state = np.zeros([2] * len(bits))
    state[tuple(bits)] = 1
    return state.ravel()


def apply_layers(layers: Iterable[Layer], states: np.ndarray) -> np.ndarray:
    """The layers applied to the columns of `states`, which has shape (2^n, batch)."""
    gates, batch = merge_gates(layers, states.size), max(_FEWEST_COLUMNS, _CACHED // len(states))
    if states.shape[1] < 4 * batch or len(gates) < _WORTH_SPLITTING:
        return apply_gates(gates, states)
    pieces = (
        np.ascontiguousarray(states[:, k : k + batch]) for k in range(0, states.shape[1], batch)
    )
    return np.hstack(in_threads([functools.partial(apply_gates, gates, piece) for piece in pieces]))


def apply_gates(gates: Iterable[Gate], states: np.ndarray) -> np.ndarray:
    """Gates of any width applied to the columns of `states`.

    Axes are reordered only when a gate's qubits are not already side by side.
    """
    size = len(states).bit_length() - 1
    shape, order = states.shape, list(range(size))
    for qubits, matrix in gates:
        first = order.index(qubits[0])
        behind = states.size >> first + len(qubits)
        if tuple(order[first : first + len(qubits)]) != qubits or (first and behind < 16):
            wanted = [*qubits, *(qubit for qubit in order if qubit not in qubits)]
            states, order, first = _reordered(states, order, wanted), wanted, 0
        states = matrix @ states.reshape(1 << first, len(matrix), -1)
    return _reordered(states, order, list(range(size))).reshape(shape)


def merge_gates(layers: Iterable[Layer], amplitudes: int) -> list[Gate]:
    """The layers as fewer, wider gates, where that pays for so many amplitudes."""
    return widen([gate for layer in layers for gate in layer], amplitudes)


def widen(gates: list[Gate], amplitudes: int) -> list[Gate]:
    """As `merge_gates`, for a list of gates."""
    if amplitudes < 2**12:
        return gates
    width = 4 if amplitudes < 2**17 else 5
    queues: dict[int, deque[int]] = {}
    for position, (qubits, _) in enumerate(gates):
        for qubit in qubits:
            queues.setdefault(qubit, deque()).append(position)

    def ready(qubit: int) -> int | None:
        position = queues[qubit][0] if queues[qubit] else None
        if position is None or any(queues[q][0] != position for q in gates[position][0]):
            return None
        return position

    merged = []
    frontier = {p for qubit in queues if (p := ready(qubit)) is not None}
    while frontier:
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
    local = [(tuple([qubits.index(q) for q in targets]), matrix) for targets, matrix in members]
    return tuple(qubits), apply_gates(local, np.eye(1 << len(qubits), dtype=complex))


def _reordered(states: np.ndarray, order: list[int], wanted: list[int]) -> np.ndarray:
    if order == wanted:
        return states
    axes = [*map(order.index, wanted), len(order)]
    return np.ascontiguousarray(states.reshape(*[2] * len(order), -1).transpose(axes))
