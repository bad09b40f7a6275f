"""How far shots miss their symmetries, and what that says of the noise."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from cirq_thrift._hamiltonians.states.symmetries import Symmetry


def misses(symmetries: Sequence[Symmetry], shots: np.ndarray) -> np.ndarray:
    """Return the excess of ones, of shape (symmetries, shots); for a parity, 0 or 1.

    `shots` are bits, of shape (shots, qubits). Post-selection keeps those without any excess.
    """
    excess = np.zeros((len(symmetries), len(shots)), dtype=int)
    for row, (qubits, ones, parity) in zip(excess, symmetries):
        row[:] = shots[:, list(qubits)].sum(axis=1, dtype=int) - ones
        if parity:
            row %= 2
    return excess


def flips(symmetries: Sequence[Symmetry], excess: np.ndarray) -> float:
    """Estimate from their `misses` how many of the symmetries' bits flip in a shot.

    The estimate comes from the variance of a number, or from how often a parity is wrong. It is
    only a lower limit once the bits look random.
    """
    total = 0.0
    for row, (qubits, _, parity) in zip(excess, symmetries):
        # Either signal decays exponentially to that of random bits, and is then lost in noise.
        scale = 1 / 2 if parity else len(qubits) / 4
        signal = 1 - (row.mean() if parity else row.var()) / scale
        total -= scale * math.log(max(signal, len(row) ** -0.5))
    return total
