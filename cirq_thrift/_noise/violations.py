"""Which errors break which symmetries, and what post-selection therefore keeps and removes.

The errors of a block are taken as independent Paulis after it. Each symmetry's product of Z is
followed backward as one string, the largest that every block makes of it. A Pauli *flips* those
bits of the symmetry on which it anticommutes with that string: none, one or two.

One flip breaks the symmetry. Two keep a parity, and keep a number about half of the time.
Flips can also hide each other. If they come at the mean rate f, a shot with one more passes with
the relative chance tanh f for a parity, and I1(f) / I0(f) for a number, which walks at
random.

This assumes that every block keeps the symmetry, and that flips strike all its bits alike.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np
import scipy.sparse
import scipy.special

from cirq_thrift._hamiltonians.states.symmetries import Symmetry
from cirq_thrift._noise.blocks import Blocks

_ON_ONE_QUBIT = np.array([[a and b and a != b for b in range(4)] for a in range(4)], dtype=np.int8)
_FLIPS = (_ON_ONE_QUBIT[:, None, :, None] + _ON_ONE_QUBIT[None, :, None]).reshape(16, 16)
"""The number of qubits on which two strings on a pair anticommute."""
_LEAST_SURVIVING = 1e-6
"""Keeps the logarithm finite for a block that leaves nothing of a string."""


def pauli_rates(ideal: np.ndarray, noisy: np.ndarray) -> np.ndarray:
    """Return the mean number of each Pauli error in each block, of shape (blocks, 16).

    An error at the rate r multiplies each string that anticommutes with it by exp(-2 r).
    """
    surviving = (noisy * ideal).sum(axis=2, dtype=float) / (ideal**2).sum(axis=2, dtype=float)
    rates = np.log(surviving.clip(_LEAST_SURVIVING, 1)) @ (-1.0) ** _FLIPS / 16
    return np.asarray(rates.clip(0))


class Violations:
    """How the errors of a circuit act on some symmetries of its measured bits.

    Args:
        blocks: Those of the circuit.
        ideal: Their noiseless transfer matrices, in sparse axes.
        random: The `pauli_rates` of their random errors, in the same axes.
        rates: Those of all their errors. A turn too breaks symmetries, but keeps its own bias.
        misreads: The chance that each qubit is misread.
        symmetries: Their qubits are columns of the shots.
    """

    def __init__(
        self,
        blocks: Blocks,
        ideal: np.ndarray,
        random: np.ndarray,
        rates: np.ndarray,
        misreads: np.ndarray,
        symmetries: Sequence[Symmetry],
    ) -> None:
        self._symmetries, self._misreads = symmetries, misreads
        self._random, self._rates = random, rates
        self._is_parity = np.array([symmetry.parity for symmetry in symmetries], dtype=bool)
        letters = np.zeros((blocks.pairs.max() + 1, len(symmetries)), dtype=int)
        for column, symmetry in enumerate(symmetries):
            letters[blocks.read[list(symmetry.qubits)], column] = 3
        self._holds = (letters[: len(misreads)] > 0).astype(np.int8)
        self._flips = np.empty((len(ideal), 16, len(symmetries)), dtype=np.int8)
        earlier = np.abs(ideal).argmax(axis=2)
        for number, (a, b) in reversed(list(enumerate(blocks.pairs.tolist()))):
            strings = 4 * letters[a] + letters[b]
            self._flips[number] = _FLIPS[:, strings]
            letters[a], letters[b] = np.divmod(earlier[number, strings], 4)

    def flips(self, scale: float, misread: float) -> np.ndarray:
        """Return the mean number of flips in a shot that can be seen, for each symmetry.

        `scale` multiplies the errors of the gates, and `misread` those of the readout.
        """
        return np.asarray(scale * self._of_gates + misread * self._misreads @ self._holds)

    def removed(self, scale: float, misread: float) -> tuple[np.ndarray, np.ndarray]:
        """Return what post-selection does at this noise.

        That is the factor on each row of each block, and the share of each qubit's readout errors
        that is left.
        """
        flips = self.flips(scale, misread)
        of_numbers = scipy.special.i1e(flips) / scipy.special.i0e(flips)
        hidden = np.where(self._is_parity, np.tanh(flips), of_numbers)
        two_hidden = np.where(self._is_parity, 1, (1 + hidden**2) / 2)
        passing = np.choose(self._flips, np.broadcast_arrays(1.0, hidden, two_hidden)).prod(axis=2)
        factors = np.exp(2 * scale * (self._random * (1 - passing)) @ (_FLIPS % 2))
        return factors, np.where(self._holds, hidden, 1).prod(axis=1)

    def misses(self, scale: float, shots: int, rng: np.random.Generator) -> np.ndarray:
        """Return by how much random shots miss each symmetry, of shape (symmetries, shots)."""
        rates = np.concatenate([scale * self._rates.ravel(), self._misreads])
        effects = np.vstack(
            [self._flips.reshape(self._rates.size, len(self._symmetries)), self._holds]
        )
        errors = np.repeat(np.arange(len(rates)), rng.poisson(shots * rates))
        places = rng.integers(shots, size=len(errors)), errors
        happened = scipy.sparse.csr_array((np.ones(len(errors), int), places), (shots, len(rates)))
        flips = (happened @ effects).T
        misses = flips % 2
        for row, count, (qubits, ones, is_parity) in zip(misses, flips, self._symmetries):
            if not is_parity:
                row[:] = 0
                for step in range(count.max()):
                    hits_a_one = rng.random(shots) * len(qubits) < ones + row
                    row += (count > step) * np.where(hits_a_one, -1, 1)
        return np.asarray(misses)

    @functools.cached_property
    def _of_gates(self) -> np.ndarray:
        seen = np.where(self._is_parity, self._flips % 2, self._flips)
        return np.asarray(np.tensordot(self._rates, seen, 2))
