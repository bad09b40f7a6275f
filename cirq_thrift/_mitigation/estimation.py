"""Means of products of spins from shots, with readout correction and post-selection.

Correcting after discarding shots would undo flips that the discarding has already removed. So
both are done at once: a product times the weight of the shot's particle number is a Fourier sum of
products over qubits, and each factor is corrected with its qubit's inverse confusion matrix. The
estimate is the ratio of two unbiased means.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from cirq_thrift._jit import compiled
from cirq_thrift._mitigation.selection import Selection

Products = Sequence[tuple[int, ...]]
"""The columns of the shots that each product multiplies."""

BLIND = 0.8
"""A qubit whose two chances of being misread add up to more than this cannot be corrected."""
_MOST_MISREAD = 12
"""Numbers that lie this much farther out than any that was read need not be told apart."""
_NEGLIGIBLE = 1e-6
"""A Fourier coefficient this small beside the first changes no shot's weight visibly."""
_LANES = 64
"""Shots that are worked on together; their factors then stay in the cache."""


@dataclasses.dataclass(frozen=True)
class Readout:
    """How often each qubit is misread when it holds 0 (row 0) or 1 (row 1), over `shots` shots."""

    flips: np.ndarray
    shots: int

    def on(self, columns: Sequence[int]) -> Readout:
        """For some of the qubits."""
        return Readout(self.flips[:, list(columns)], self.shots)

    def redrawn(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """The `flips` that other runs might have found, since these were sampled too."""
        return rng.binomial(self.shots, self.flips, (count, *self.flips.shape)) / self.shots


class Estimator:
    """Turns each shot into unbiased estimates of its weight, and of its weight times each product.

    `shots` are all that it will be asked about.

    Attributes:
        width: The number of estimates for each shot.
    """

    def __init__(self, products: Products, selection: Selection, shots: np.ndarray) -> None:
        self.size, self.width = shots.shape[1], 1 + len(products)
        self._groups = np.full(self.size, len(selection.symmetries))
        series = []
        for group, (symmetry, misses) in enumerate(
            zip(selection.symmetries, selection.misses(shots))
        ):
            self._groups[list(symmetry.qubits)] = group
            reach = int(np.abs(misses).max()) + _MOST_MISREAD
            least, most = (
                max(0, symmetry.ones - reach),
                min(len(symmetry.qubits), symmetry.ones + reach),
            )
            numbers = (
                symmetry.ones + np.arange(2) if symmetry.parity else np.arange(least, most + 1)
            )
            series.append(_fourier(numbers, selection.leniency ** (numbers - symmetry.ones) ** 2))
        series.append(np.ones((2, 1)))  # For the qubits that no symmetry holds.
        self._lengths = np.array([own.shape[1] for own in series])
        table = np.array(
            [
                np.pad(own, [(0, 0), (0, self._lengths.max() - own.shape[1])], "edge")
                for own in series
            ],
            dtype=complex,
        )
        self._phases, self._coefficients = table[self._groups, 0], table[:, 1].copy()
        by_group = [sorted(own, key=self._groups.__getitem__) for own in [(), *products]]
        self._members = np.array([qubit for own in by_group for qubit in own], dtype=int)
        self._ends = np.cumsum([0, *map(len, by_group)])

    def __call__(self, shots: np.ndarray, flips: np.ndarray | None) -> np.ndarray:
        """A row for each shot: its weight, and then the products."""
        flips = np.zeros((2, self.size)) if flips is None else flips
        # An unbiased estimate of the true bit, for each qubit and each value read.
        ones = ((np.arange(2) - flips[0, :, None]) / (1 - flips.sum(axis=0))[:, None])[:, :, None]
        plain, signed = (1 - ones + sign * self._phases[:, None] * ones for sign in (1, -1))
        sums = (self._coefficients, self._lengths, self._groups)
        shots = np.ascontiguousarray(shots, dtype=np.uint8)
        return np.asarray(_per_shot(shots, plain, signed / plain, *sums, self._members, self._ends))


def _fourier(numbers: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Rows z and c, such that the real part of the sum of c z^n is the weight of each number n."""
    count = len(numbers)
    orders = np.arange(count // 2 + 1)
    phases = np.exp(2j * np.pi * orders / count)
    coefficients = (
        np.where(2 * orders % count, 2, 1) * (phases[:, None] ** -numbers @ weights) / count
    )
    return np.array([phases, coefficients])[
        :, abs(coefficients) > _NEGLIGIBLE * abs(coefficients[0])
    ]


@compiled
def _per_shot(
    shots: np.ndarray,
    plain: np.ndarray,
    ratios: np.ndarray,
    coefficients: np.ndarray,
    lengths: np.ndarray,
    groups: np.ndarray,
    members: np.ndarray,
    ends: np.ndarray,
) -> np.ndarray:
    """For each group, a Fourier sum whose terms are multiplied by the ratios of the members."""
    found, shape = np.empty((len(shots), len(ends) - 1)), (plain.shape[2], 2, _LANES)
    terms, factors = np.zeros((len(lengths), *shape)), np.zeros((len(groups), *shape))
    weights, total, spare = (
        np.zeros((len(lengths), _LANES)),
        np.empty(_LANES),
        np.empty((2, _LANES)),
    )
    for start in range(0, len(shots), _LANES):
        count = min(_LANES, len(shots) - start)
        for lane in range(count):
            own = coefficients.copy()
            for qubit, bit in enumerate(shots[start + lane]):
                for k in range(lengths[groups[qubit]]):
                    own[groups[qubit], k] *= plain[qubit, bit, k]
                    factors[qubit, k, 0, lane] = ratios[qubit, bit, k].real
                    factors[qubit, k, 1, lane] = ratios[qubit, bit, k].imag
            for group, length in enumerate(lengths):
                weights[group, lane] = 0.0
                for k in range(length):
                    terms[group, k, 0, lane] = own[group, k].real
                    terms[group, k, 1, lane] = own[group, k].imag
                    weights[group, lane] += own[group, k].real
        for product in range(len(ends) - 1):
            stop = ends[product]
            for group, length in enumerate(lengths):
                first = stop
                while stop < ends[product + 1] and groups[members[stop]] == group:
                    stop += 1
                if stop > first:
                    _real_sums(terms[group, :length], factors, members[first:stop], spare, total)
                part = total if stop > first else weights[group]
                for lane in range(count):
                    earlier = found[start + lane, product] if group else 1.0
                    found[start + lane, product] = earlier * part[lane]
    return found


@compiled
def _real_sums(
    terms: np.ndarray, factors: np.ndarray, members: np.ndarray, spare: np.ndarray, out: np.ndarray
) -> None:
    """Complex numbers are two rows of `_LANES` shots here, so that the inner loops vectorise."""
    for lane in range(_LANES):
        out[lane] = 0.0
    for k in range(len(terms)):
        left = terms[k]
        for member in members[:-1]:
            right = factors[member, k]
            for lane in range(_LANES):
                a, b, c, d = left[0, lane], left[1, lane], right[0, lane], right[1, lane]
                spare[0, lane], spare[1, lane] = a * c - b * d, a * d + b * c
            left = spare
        right = factors[members[-1], k]
        for lane in range(_LANES):
            out[lane] += left[0, lane] * right[0, lane] - left[1, lane] * right[1, lane]
