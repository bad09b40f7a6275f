"""Amplify noise by folding: each moment G of two-qubit gates becomes G, its inverse, and G.

This is the layer folding of Giurgica-Tiron et al. (arXiv:2005.10921). The inverse of a native gate
is that same gate between one-qubit gates, so every error happens three times as often:

    plain     -- G --
    folded    -- G -- (a G b) -- G --        one-qubit gates a and b make a G b the inverse of G
"""

from __future__ import annotations

import dataclasses
import functools

import cirq
import numpy as np

from cirq_thrift._schedule.layers import EYE2, dagger
from cirq_thrift._synthesis.arrays import CircuitArrays
from cirq_thrift._synthesis.gatesets import Gateset

SCALE = 3
"""The noise of a folded circuit, as a multiple of the plain circuit's."""


def folded(circuit: CircuitArrays, gateset: Gateset) -> CircuitArrays:
    """Return a circuit with the same outcomes, and `SCALE` times the two-qubit gates."""
    singles = np.tile(EYE2, (1, SCALE * len(circuit.entanglers) + 1, len(circuit.qubits), 1, 1))
    singles[:, ::SCALE] = circuit.singles
    for time, (moment, pairs) in enumerate(zip(circuit.entanglers, circuit.pairs)):
        slots = np.array([_inverting_gates(operation.gate, gateset) for operation in moment])
        singles[0, SCALE * time + 1 : SCALE * time + 3][:, pairs] = slots.swapaxes(0, 1)
    entanglers = [moment for moment in circuit.entanglers for _ in range(SCALE)]
    return dataclasses.replace(circuit, singles=singles, entanglers=entanglers)


@functools.lru_cache(maxsize=1024)
def _inverting_gates(gate: cirq.Gate, gateset: Gateset) -> np.ndarray:
    """Return the one-qubit gates that turn a native gate into its inverse.

    The axes are (before or after the gate, first or second qubit, 2, 2).
    """
    matrix = cirq.unitary(gate)
    if not cirq.is_diagonal(matrix):
        return gateset.decompose(dagger(matrix)[None])[1][0]
    # Flipping one qubit inverts a controlled phase, apart from that phase on the other.
    flip, phase = cirq.unitary(cirq.X), np.diag([1, matrix[3, 3].conj()])
    return np.array([[flip, EYE2], [flip, phase]])
