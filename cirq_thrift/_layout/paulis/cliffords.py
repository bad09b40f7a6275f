"""The nine two-qubit Cliffords that cost one CZ, and what they do to Pauli strings.

Letters are numbered I, X, Z, Y = 0, 1, 2, 3, and a pattern on two qubits is 4 * first + second.
Gate 3 (p - 1) + (q - 1) applies letter q to the second qubit if letter p of the first is -1. Each
is its own inverse, and changes the number of letters in a string by at most one.
"""

from __future__ import annotations

import numpy as np

from cirq_thrift._hamiltonians.operators import pauli

LETTERS = "IXZY"
MATRICES = np.array([pauli.MATRICES[letter] for letter in LETTERS])
_PATTERNS = np.array([pauli.matrix(a + b) for a in LETTERS for b in LETTERS])

GATES = np.array(
    [
        (_PATTERNS[0] + _PATTERNS[4 * p] + _PATTERNS[q] - _PATTERNS[4 * p + q]) / 2
        for p in (1, 2, 3)
        for q in (1, 2, 3)
    ]
)
_CONJUGATED = GATES[:, None] @ _PATTERNS @ GATES[:, None]
_OVERLAPS = np.einsum("gpij,qji->gpq", _CONJUGATED, _PATTERNS).real / 4

IMAGES = np.abs(_OVERLAPS).argmax(axis=2)
SIGNS = _OVERLAPS.sum(axis=2).round().astype(np.int64)
"""Gate g turns pattern p into SIGNS[g, p] times the pattern IMAGES[g, p]."""

_ACTS = np.array([[pattern > 3, pattern % 4 > 0] for pattern in range(16)])
TOGGLES = (_ACTS[IMAGES] != _ACTS).astype(np.int64)
"""Shape (9, 16, 2): whether a gate adds or removes the first qubit, and the second."""
