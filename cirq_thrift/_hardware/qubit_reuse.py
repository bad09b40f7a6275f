"""Order the gates of a circuit so that a simulation holds few of its qubits at once.

A qubit is measured as soon as its last gate is done, and its *slot* in the state is then free for
one that has not started. The outcomes are those of the whole circuit. The qubit that is finished
next is the one whose past light cone starts the fewest others (DeCross et al., arXiv:2210.08039).
A brick wall of d layers on a chain of any length then needs about d + 1 slots:

    layer 3     [1]   [2]   [3]           the gates marked 1 are done first, then those marked 2 ...
    layer 2  [1]   [1]   [2]   [3]
    layer 1     [1]   [1]   [2]   [3]
"""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._hamiltonians.operators import pauli

_STARTS = 3
"""The number of qubits, those with the smallest light cones, that are tried as the first."""


class Sequenced(NamedTuple):
    """Gates on pairs of qubits, in the order in which to simulate them.

    Attributes:
        order: The numbers of the gates.
        slots: Shape (gates, 2): where each one's qubits are held.
        finished: Shape (gates, 2): each of its qubits that is measured after it, or else -1.
    """

    order: list[int]
    slots: np.ndarray
    finished: np.ndarray

    @property
    def width(self) -> int:
        """The number of slots."""
        return int(self.slots.max(initial=1)) + 1


def sequenced(pairs: Sequence[tuple[int, int]]) -> Sequenced:
    """Return an order that needs few slots, for gates on these pairs, given in order of time."""
    gates_before: dict[int, int] = {}  # For each qubit, bit masks of what its light cone holds.
    qubits_before: dict[int, int] = {}
    for number, (a, b) in enumerate(pairs):
        gates = gates_before.get(a, 0) | gates_before.get(b, 0) | 1 << number
        qubits = qubits_before.get(a, 1 << a) | qubits_before.get(b, 1 << b)
        gates_before[a], qubits_before[a] = gates_before[b], qubits_before[b] = gates, qubits

    def starting_with(qubit: int) -> Sequenced:
        order, waiting, done, started = list[int](), dict(qubits_before), 0, 0
        while waiting:
            order += pauli.bits(gates_before[qubit] & ~done)
            done, started = done | gates_before[qubit], started | waiting.pop(qubit)
            qubit = min(waiting, key=lambda q: (waiting[q] & ~started).bit_count(), default=qubit)
        return _in_slots(pairs, order)

    starts = sorted(qubits_before, key=lambda qubit: qubits_before[qubit].bit_count())[:_STARTS]
    return min(map(starting_with, starts), key=lambda s: s.width, default=_in_slots([], []))


def _in_slots(pairs: Sequence[tuple[int, int]], order: list[int]) -> Sequenced:
    """Give each qubit the lowest slot that is free at its first gate."""
    last_gate = {qubit: number for number in order for qubit in pairs[number]}
    free, slot_of = list(range(len(last_gate))), dict[int, int]()
    slots, finished = np.full((2, len(order), 2), -1)
    for row, number in enumerate(order):
        for side, qubit in enumerate(pairs[number]):
            if qubit not in slot_of:
                slot_of[qubit] = heapq.heappop(free)
            slots[row, side] = slot_of[qubit]
        for side, qubit in enumerate(pairs[number]):
            if last_gate[qubit] == number:
                finished[row, side] = qubit
                heapq.heappush(free, slot_of[qubit])
    return Sequenced(order, slots, finished)
