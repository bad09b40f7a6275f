"""Post-selection on symmetries, strict or relaxed, and what their violations say of the noise.

A shot that misses the conserved numbers by a distance d counts with the weight leniency^(d^2).
Strict selection is a leniency of zero. Where many bits flip in each shot, their errors hide each
other, so strictness would throw most shots away and leave the rest hardly better.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
import scipy.optimize

from cirq_thrift._hamiltonians.states.symmetries import Symmetry
from cirq_thrift._hardware import damping

_LEAST_SHOTS = 100
"""Selection leaves this many shots of every circuit, or half of them."""


@dataclasses.dataclass(frozen=True)
class Selection:
    """Which shots count, and how much."""

    symmetries: Sequence[Symmetry] = ()
    leniency: float = 0.0

    def misses(self, shots: np.ndarray) -> np.ndarray:
        """For each symmetry and each shot, how many ones are too many."""
        found = np.zeros((len(self.symmetries), len(shots)), dtype=int)
        for row, (qubits, ones, parity) in zip(found, self.symmetries):
            row[:] = shots[:, list(qubits)].sum(axis=1, dtype=int) - ones
            row[:] = row % 2 if parity else row
        return found

    def weights(self, shots: np.ndarray) -> np.ndarray:
        """Between 0 and 1."""
        return np.asarray(self.leniency ** (self.misses(shots) ** 2).sum(axis=0))

    def flips(self, shots: np.ndarray) -> np.ndarray:
        """For each symmetry, the mean number of its bits that noise flips in a shot, at least."""
        found = []
        for misses, (qubits, _, parity) in zip(self.misses(shots), self.symmetries):
            # Either signal decays exponentially to that of random bits, and is then lost in noise.
            scale = 1 / 2 if parity else len(qubits) / 4
            signal = 1 - (misses.mean() if parity else misses.var()) / scale
            found.append(-scale * math.log(max(signal, len(shots) ** -0.5)))
        return np.array(found)

    def crowding(self, shots: np.ndarray) -> float:
        """From 0, where errors are rare enough to be seen, to 1, where they hide each other."""
        return damping.crowding(self.flips(shots), self._parities)

    def share_of_damping_left(self, shots: np.ndarray) -> float:
        """How much of the harm of noise is expected to survive this selection."""
        return damping.left_by_selection(self._parities, self.crowding(shots), self.leniency)

    @property
    def _parities(self) -> list[bool]:
        return [symmetry.parity for symmetry in self.symmetries]

    def relaxed(self, plain: np.ndarray, others: Sequence[np.ndarray]) -> Selection:
        """The strictest selection that leaves enough of the `plain` shots, and of the others."""
        needs = [(plain, self.crowding(plain))]
        needs += [(shots, min(0.5, _LEAST_SHOTS / len(shots))) for shots in (plain, *others)]
        squares = [((self.misses(shots) ** 2).sum(axis=0), share) for shots, share in needs]

        def surplus(leniency: float) -> float:
            return min(float(np.mean(leniency**own)) - share for own, share in squares)

        leniency = 0.0 if surplus(0.0) >= 0 else scipy.optimize.brentq(surplus, 0, 1)
        return dataclasses.replace(self, leniency=leniency)
