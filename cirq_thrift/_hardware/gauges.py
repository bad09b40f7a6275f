"""The gauges of a two-qubit gate: Paulis before it, and the one-qubit gates that undo them."""

from __future__ import annotations

import functools

import cirq
import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.layers import dagger, kron

SET_SIZE = 16
"""The twirls in a full balanced set: as many as there are pairs of Paulis."""
_PAIRS = np.array([(pauli.MATRICES[a], pauli.MATRICES[b]) for a in "IXYZ" for b in "IXYZ"], complex)
_PRODUCT_TOLERANCE = 1e-12
"""A gate whose second operator Schmidt weight is below this is a product of one-qubit gates."""


@functools.lru_cache(maxsize=1024)
def gauges(gate: cirq.Gate) -> np.ndarray:
    """Return the pairs of Paulis that can twirl a gate, each with the gates that undo it.

    The axes are (SET_SIZE, before or after the gate, first or second qubit, 2, 2).

    A pair qualifies if one-qubit gates can undo it after the gate: all 16 for CZ, 8 for its powers,
    4 for the square root of iSWAP and 8 for Sycamore. They are repeated to fill a balanced set.
    """
    matrix, usable = cirq.unitary(gate), []
    for pair in _PAIRS:
        undoing = matrix @ kron(*pair) @ dagger(matrix)
        left, weights, right = np.linalg.svd(undoing.reshape([2] * 4).swapaxes(1, 2).reshape(4, 4))
        if weights[1] < _PRODUCT_TOLERANCE:
            usable.append([pair, np.sqrt(2) * np.reshape([left[:, 0], right[0]], (2, 2, 2))])
    return np.array(usable)[np.arange(SET_SIZE) % len(usable)]
