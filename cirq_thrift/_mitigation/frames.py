"""Twirls and echoes: Pauli frames that are compiled into the one-qubit gates of a circuit.

A twirl puts a random pair of Paulis before each two-qubit gate and undoes it afterwards, which
turns coherent errors into weaker incoherent ones (Wallman and Emerson, arXiv:1512.01098). Cirq's
gauge transformers draw every pair independently. Here each gate takes each of its pairs equally
often within a *balanced set* of circuits, as in a Latin hypercube, so coherent errors cancel to
first order within the set and add no scatter. A qubit that waits gets one random Pauli for the
whole wait, since a steady error there would not grow with a fold as the others do.

An echo holds an idle qubit flipped for half of its wait, which cancels a steady phase:

    moments of the wait    . . X . . . . X . .
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hardware.gauges import SET_SIZE, gauges
from cirq_thrift._schedule.layers import EYE2
from cirq_thrift._synthesis.arrays import CircuitArrays

_PAULIS = np.array([pauli.MATRICES[letter] for letter in "IXYZ"], dtype=complex)
_ECHO_MOMENTS = 16
"""The most two-qubit moments for one pair of pulses; about a microsecond."""
_IDENTITY_TOLERANCE = 1e-14
"""A one-qubit gate whose entries are this close to the identity's does nothing."""


def twirled(circuit: CircuitArrays, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return the one-qubit gates of `count` twirls, which belong to one balanced set.

    The shape is that of `CircuitArrays.singles`: (count, depth + 1, qubits, 2, 2). `count` is at
    most `SET_SIZE`, and a smaller set takes each gate's gauges without replacement.
    """
    singles = np.repeat(circuit.singles, count, axis=0)

    def drawn(gates: int) -> np.ndarray:
        """Return the number of the gauge for each twirl and gate, of shape (count, gates)."""
        return rng.permuted(np.tile(np.arange(SET_SIZE), (gates, 1)), axis=1).T[:count]

    for time, (moment, pairs) in enumerate(zip(circuit.entanglers, circuit.pairs)):
        options = np.array([gauges(operation.gate) for operation in moment])
        chosen = options[np.arange(len(pairs)), drawn(len(pairs))]
        singles[:, time, pairs] = chosen[:, :, 0] @ singles[:, time, pairs]
        singles[:, time + 1, pairs] = singles[:, time + 1, pairs] @ chosen[:, :, 1]
    for qubit, start, stop in _waits(circuit):
        frame = _PAULIS[drawn(1) % len(_PAULIS)]
        singles[:, start:stop, qubit] = frame @ singles[:, start:stop, qubit]
        singles[:, start + 1 : stop + 1, qubit] = singles[:, start + 1 : stop + 1, qubit] @ frame
    return singles


def echoed(circuit: CircuitArrays) -> CircuitArrays:
    """Return the circuit with X pulses, a quarter of the way from each end of every wait.

    A long wait is divided into cycles of at most `_ECHO_MOMENTS`, each with its own pair of pulses.
    """
    singles = circuit.singles.copy()
    for qubit, start, stop in _waits(circuit):
        if stop - start > 1:
            cycles = math.ceil((stop - start) / _ECHO_MOMENTS)
            phases = (np.arange(stop - start) + 0.5) * cycles / (stop - start)
            in_middle_half = (phases + 0.75) % 1 < 0.5
            flipped = start + np.flatnonzero(in_middle_half)
            singles[:, flipped, qubit] = _PAULIS[1] @ singles[:, flipped, qubit]
            singles[:, flipped + 1, qubit] = singles[:, flipped + 1, qubit] @ _PAULIS[1]
    return dataclasses.replace(circuit, singles=singles)


def _waits(circuit: CircuitArrays) -> Iterator[tuple[int, int, int]]:
    """Yield each qubit that sits out the two-qubit moments `start:stop`, with those two numbers.

    One that is still in |0> is left out, since it has nothing to lose.
    """
    waiting = np.ones((len(circuit.entanglers) + 2, len(circuit.qubits)), dtype=np.int8)
    waiting[[0, -1]] = 0
    for time, pairs in enumerate(circuit.pairs, start=1):
        waiting[time, pairs] = 0
    is_identity = (np.abs(circuit.singles[0] - EYE2) < _IDENTITY_TOLERANCE).all(axis=(2, 3))
    untouched = np.cumprod(is_identity, axis=0)
    for qubit, changes in enumerate(np.diff(waiting, axis=0).T):
        for start, stop in np.flatnonzero(changes).reshape(-1, 2).tolist():
            if not untouched[stop - 1, qubit]:
                yield qubit, start, stop
