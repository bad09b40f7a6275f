"""Twirls and echoes: Pauli frames that are compiled into the one-qubit gates of a circuit.

A twirl puts a random pair of Paulis before each two-qubit gate and undoes it afterwards, which
turns coherent errors into weaker incoherent ones (Wallman and Emerson, arXiv:1512.01098). Cirq's
gauge transformers draw every pair independently. Here each gate takes each of its pairs equally
often within a block of circuits, as in a Latin hypercube, so coherent errors cancel to first order
within the block and add no scatter.

An echo holds an idle qubit flipped for half of its wait, which cancels a steady phase.
"""

from __future__ import annotations

import dataclasses
import functools
import math

import cirq
import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.layers import EYE2, dagger, kron
from cirq_thrift._synthesis.arrays import CircuitArrays

BLOCK = 16
"""The circuits in a block: as many as there are pairs of Paulis."""
_PAULIS = np.array([pauli.MATRICES[letter] for letter in "IXYZ"], dtype=complex)
_PAIRS = np.array([(a, b) for a in _PAULIS for b in _PAULIS])
_ECHO_MOMENTS = 16
"""The most two-qubit moments for one pair of pulses; about a microsecond."""


@functools.lru_cache(maxsize=1024)
def gauges(gate: cirq.Gate) -> np.ndarray:
    """Shape (BLOCK, 2, 2, 2, 2): pairs of Paulis, each with the pair of gates that undoes it.

    Only pairs that leave the gate as a product of two gates will do: all 16 for CZ, 8 for its
    powers, 4 for the square root of iSWAP and 8 for Sycamore. They are repeated to fill the block.
    """
    matrix, found = cirq.unitary(gate), []
    for pair in _PAIRS:
        undoing = matrix @ kron(*pair) @ dagger(matrix)
        left, weights, right = np.linalg.svd(undoing.reshape([2] * 4).swapaxes(1, 2).reshape(4, 4))
        if weights[1] < 1e-12:
            found.append([pair, np.sqrt(2) * np.reshape([left[:, 0], right[0]], (2, 2, 2))])
    return np.array(found)[np.arange(BLOCK) % len(found)]


def averaged(gate: cirq.Gate, error: np.ndarray) -> np.ndarray:
    """The part of a small unitary `error` after the gate that twirls leave coherent."""
    frames = kron(*gauges(gate)[:, 1].swapaxes(0, 1))
    return np.asarray((frames @ error @ dagger(frames)).mean(axis=0))


def twirled(circuit: CircuitArrays, count: int, rng: np.random.Generator) -> np.ndarray:
    """The `singles` of one block of `count` twirls of the circuit."""
    singles = np.repeat(circuit.singles, count, axis=0)

    def drawn(number: int) -> np.ndarray:
        return rng.permuted(np.tile(np.arange(BLOCK), (number, 1)), axis=1).T[:count]

    for time, (moment, pairs) in enumerate(zip(circuit.entanglers, circuit.pairs)):
        own = np.array([gauges(operation.gate) for operation in moment])
        chosen = own[np.arange(len(pairs)), drawn(len(pairs))]
        singles[:, time, pairs] = chosen[:, :, 0] @ singles[:, time, pairs]
        singles[:, time + 1, pairs] = singles[:, time + 1, pairs] @ chosen[:, :, 1]
    return singles


def echoed(circuit: CircuitArrays) -> CircuitArrays:
    """The circuit with pairs of X pulses, a quarter of the way from each end of every wait."""
    depth, singles = len(circuit.entanglers), circuit.singles.copy()
    waiting = np.ones((depth + 2, len(circuit.qubits)), dtype=np.int8)
    waiting[[0, -1]] = 0
    for time, pairs in enumerate(circuit.pairs, start=1):
        waiting[time, pairs] = 0
    untouched = np.cumprod((np.abs(singles[0] - EYE2) < 1e-14).all(axis=(2, 3)), axis=0)
    for qubit, changes in enumerate(np.diff(waiting, axis=0).T):
        for start, stop in np.flatnonzero(changes).reshape(-1, 2).tolist():
            if stop - start < 2 or untouched[stop - 1, qubit]:  # Zero has no phase to lose.
                continue
            cycles = math.ceil((stop - start) / _ECHO_MOMENTS)
            phases = (np.arange(stop - start) + 0.5) * cycles / (stop - start)
            flipped = start + np.flatnonzero((phases + 0.75) % 1 < 0.5)
            singles[:, flipped, qubit] = _PAULIS[1] @ singles[:, flipped, qubit]
            singles[:, flipped + 1, qubit] = singles[:, flipped + 1, qubit] @ _PAULIS[1]
    return dataclasses.replace(circuit, singles=singles)
