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
    """A rule that weighs shots by how well they obey some symmetries.

    Every method takes shots as bits of shape (shots, qubits).

    Attributes:
        symmetries: The conserved numbers of ones, or their parities. With none, all shots count.
        leniency: The weight of a shot that misses one symmetry by one.
    """

    symmetries: Sequence[Symmetry] = ()
    leniency: float = 0.0

    def misses(self, shots: np.ndarray) -> np.ndarray:
        """Return the excess of ones, of shape (symmetries, shots); for a parity, 0 or 1."""
        excess = np.zeros((len(self.symmetries), len(shots)), dtype=int)
        for row, (qubits, ones, parity) in zip(excess, self.symmetries):
            row[:] = shots[:, list(qubits)].sum(axis=1, dtype=int) - ones
            if parity:
                row %= 2
        return excess

    def weights(self, shots: np.ndarray) -> np.ndarray:
        """Return the weight of each shot, between 0 and 1."""
        return np.asarray(self.leniency ** (self.misses(shots) ** 2).sum(axis=0))

    def flips(self, shots: np.ndarray) -> np.ndarray:
        """Estimate, for each symmetry, the mean number of its bits that flip in a shot.

        The estimate comes from the variance of a number, or from how often a parity is wrong. It is
        only a lower limit once the bits look random.
        """
        flips = []
        for misses, (qubits, _, parity) in zip(self.misses(shots), self.symmetries):
            # Either signal decays exponentially to that of random bits, and is then lost in noise.
            scale = 1 / 2 if parity else len(qubits) / 4
            signal = 1 - (misses.mean() if parity else misses.var()) / scale
            flips.append(-scale * math.log(max(signal, len(shots) ** -0.5)))
        return np.array(flips)

    def crowding(self, shots: np.ndarray) -> float:
        """Return how far errors hide each other, from 0 (they are rare, and seen) to 1."""
        return damping.crowding(self.flips(shots), self._parities)

    def share_of_damping_left(self, shots: np.ndarray) -> float:
        """Return the share of the damping by noise that is expected to survive this selection."""
        return damping.left_by_selection(self._parities, self.crowding(shots), self.leniency)

    @property
    def _parities(self) -> list[bool]:
        return [symmetry.parity for symmetry in self.symmetries]

    def relaxed(self, plain: np.ndarray, others: Sequence[np.ndarray]) -> Selection:
        """Return the strictest selection that leaves enough shots of every circuit.

        `plain` holds the shots of the unfolded circuit, and `others` those of its folded copies.
        The mean weight of the plain shots must also be at least their `crowding`.
        """
        needs = [(plain, self.crowding(plain))]
        needs += [(shots, min(0.5, _LEAST_SHOTS / len(shots))) for shots in (plain, *others)]
        squares = [((self.misses(shots) ** 2).sum(axis=0), share) for shots, share in needs]

        def surplus(leniency: float) -> float:
            return min(
                float(np.mean(leniency**squared_misses)) - share
                for squared_misses, share in squares
            )

        leniency = 0.0 if surplus(0.0) >= 0 else scipy.optimize.brentq(surplus, 0, 1)
        return dataclasses.replace(self, leniency=leniency)
