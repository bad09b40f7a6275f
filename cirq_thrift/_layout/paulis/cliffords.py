"""The nine two-qubit Cliffords that cost one CZ, and what they do to Pauli strings.

The letters I, X, Z, Y are numbered 0, 1, 2, 3. A pattern is what a string has on two qubits, and is
numbered 4 * first letter + second letter. For letters p and q other than I, the gate with number
3 (p - 1) + (q - 1) applies q to the second qubit if p has the eigenvalue -1 on the first. So gate 3
is CNOT, and gate 4 is CZ. Each gate undoes itself, and changes the number of a string's qubits by
at most one.
"""

from __future__ import annotations

import numpy as np

from cirq_thrift._hamiltonians.operators import pauli

LETTERS = "IXZY"
MATRICES = np.array([pauli.MATRICES[letter] for letter in LETTERS])
"""Shape (4, 2, 2), the matrix of each letter."""
_PATTERNS = np.array([pauli.matrix(a + b) for a in LETTERS for b in LETTERS])

GATES = np.array(
    [
        (_PATTERNS[0] + _PATTERNS[4 * p] + _PATTERNS[q] - _PATTERNS[4 * p + q]) / 2
        for p in (1, 2, 3)
        for q in (1, 2, 3)
    ]
)
"""Shape (9, 4, 4), the matrix of each gate: (II + PI + IQ - PQ) / 2 for the letters P and Q."""
_CONJUGATED = GATES[:, None] @ _PATTERNS @ GATES[:, None]
_OVERLAPS = np.einsum("gpij,qji->gpq", _CONJUGATED, _PATTERNS).real / 4
"""Shape (9, 16, 16): the coefficient of pattern q in pattern p after conjugation by gate g."""

IMAGES = np.abs(_OVERLAPS).argmax(axis=2)
"""Shape (9, 16). Gate g turns pattern p into the pattern IMAGES[g, p], up to a sign."""
SIGNS = _OVERLAPS.sum(axis=2).round().astype(np.int64)
"""Shape (9, 16), that sign."""

_ACTS = np.array([[pattern // 4 != 0, pattern % 4 != 0] for pattern in range(16)])
"""Shape (16, 2): whether a pattern acts on the first qubit, and on the second."""
TOGGLES = (_ACTS[IMAGES] != _ACTS).astype(np.int64)
"""Shape (9, 16, 2). TOGGLES[g, p, k] is 1 if gate g adds qubit k to pattern p or removes it."""
