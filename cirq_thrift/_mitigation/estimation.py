"""Estimate means of products of spins from shots, with readout correction and post-selection.

Correcting after discarding shots would undo flips that the discarding has already removed. So both
are done at once. Post-selection gives a shot with n ones the weight w(n), 1 or 0, which is written
as a Fourier sum, w(n) = Re sum_k c_k z_k^n. Both z^n and a product of spins factorise over the
bits b:

    w(n) * product = Re sum_k c_k prod_q f(b_q),    f(b) = (-z_k)^b  if q is in the product,
                                                    f(b) = z_k^b     otherwise.

Each factor is corrected with its qubit's inverse confusion matrix. The qubits of each symmetry form
a *group* with its own sum, and the groups' sums are multiplied. The estimate of a product is the
ratio of two unbiased means, <w * product> / <w>.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from cirq_thrift._hamiltonians.states.symmetries import Symmetry
from cirq_thrift._jit import compiled
from cirq_thrift._mitigation import selection
from cirq_thrift._noise.light_cones import Products

BLIND = 0.8
"""A qubit whose two chances of being misread add up to more than this cannot be corrected."""
_MOST_MISREAD = 12
"""The Fourier sum is exact for numbers of ones up to this much beyond the worst miss that was read.
Farther numbers would need more misread bits than that in one shot."""
_LANES = 64
"""Shots that are worked on together; their factors then stay in the cache."""


@dataclasses.dataclass(frozen=True)
class Readout:
    """The measured readout errors of some qubits.

    Attributes:
        flips: Shape (2, qubits): how often each is misread when it holds 0 (row 0) or 1 (row 1).
        shots: The number of shots behind each rate.
    """

    flips: np.ndarray
    shots: int

    def redrawn(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return `count` draws of the true rates, of shape (count, 2, qubits).

        They follow Jeffreys' posterior, so that a rate is uncertain even if no error was seen.
        """
        errors = self.shots * self.flips
        return rng.beta(errors + 0.5, self.shots - errors + 0.5, (count, *self.flips.shape))


class Estimator:
    """Turns each shot into unbiased estimates of its weight, and of its weight times each product.

    `shots`, of shape (shots, qubits), must include all that it will be called with, since they set
    the range of numbers that the Fourier sums cover.

    Attributes:
        size: The number of qubits.
        width: The number of estimates for each shot, which is one more than that of products.
    """

    def __init__(self, products: Products, groups: Sequence[Symmetry], shots: np.ndarray) -> None:
        self.size, self.width = shots.shape[1], 1 + len(products)
        self._groups = np.full(self.size, len(groups))
        series = []
        for group, (symmetry, misses) in enumerate(zip(groups, selection.misses(groups, shots))):
            self._groups[list(symmetry.qubits)] = group
            reach = int(np.abs(misses).max()) + _MOST_MISREAD
            least = max(0, symmetry.ones - reach)
            most = min(len(symmetry.qubits), symmetry.ones + reach)
            numbers = (
                symmetry.ones + np.arange(2) if symmetry.parity else np.arange(least, most + 1)
            )
            series.append(_fourier(numbers, numbers == symmetry.ones))
        series.append(np.ones((2, 1)))  # For the qubits that no symmetry holds.
        self._lengths = np.array([terms.shape[1] for terms in series])
        longest = self._lengths.max()
        table = np.array(
            [np.pad(terms, [(0, 0), (0, longest - terms.shape[1])], "edge") for terms in series],
            dtype=complex,
        )
        self._phases, self._coefficients = table[self._groups, 0], table[:, 1].copy()
        # The empty product comes first, and gives the weight itself.
        by_group = [sorted(product, key=self._groups.__getitem__) for product in [(), *products]]
        self._members = np.array([qubit for product in by_group for qubit in product], dtype=int)
        self._ends = np.cumsum([0, *map(len, by_group)])

    def __call__(self, shots: np.ndarray, flips: np.ndarray | None) -> np.ndarray:
        """Return an array (shots, width): each shot's weight, and then its weighted products.

        `flips` are the readout rates to undo, as in `Readout`; None leaves the bits as they were
        read.
        """
        flips = np.zeros((2, self.size)) if flips is None else flips
        # An unbiased estimate of the true bit, for each qubit and each value read.
        contrast = 1 - flips.sum(axis=0)
        ones = ((np.arange(2) - flips[0, :, None]) / contrast[:, None])[:, :, None]
        plain, signed = (1 - ones + sign * self._phases[:, None] * ones for sign in (1, -1))
        sums = (self._coefficients, self._lengths, self._groups)
        shots = np.ascontiguousarray(shots, dtype=np.uint8)
        return np.asarray(_per_shot(shots, plain, signed / plain, *sums, self._members, self._ends))


def _fourier(numbers: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return rows z and c, such that Re sum_k c_k z_k^n is the weight of each number n.

    `numbers` must be consecutive.
    """
    count = len(numbers)
    orders = np.arange(count // 2 + 1)
    phases = np.exp(2j * np.pi * orders / count)
    # A term counts twice if it also stands for its complex conjugate.
    multiplicity = np.where(2 * orders % count, 2, 1)
    coefficients = multiplicity * (phases[:, None] ** -numbers @ weights) / count
    return np.array([phases, coefficients])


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
    """Return the weighted products of each shot, of shape (shots, products).

    The terms of each group's Fourier sum are computed once for a shot. A product then multiplies
    them by the `ratios` of its members.

    Args:
        shots: The bits, of shape (shots, qubits).
        plain: Shape (qubits, bit read, terms): the corrected factor of a qubit outside a product.
        ratios: The same shape: its factor inside a product, divided by `plain`.
        coefficients: Shape (groups, terms): the Fourier coefficients c.
        lengths: The number of terms in each group's sum.
        groups: The group of each qubit.
        members: The qubits of all products in a row, those of each product sorted by group.
        ends: Product p has the qubits `members[ends[p] : ends[p + 1]]`.
    """
    estimates, shape = np.empty((len(shots), len(ends) - 1)), (plain.shape[2], 2, _LANES)
    terms, factors = np.zeros((len(lengths), *shape)), np.zeros((len(groups), *shape))
    weights, total, scratch = (
        np.zeros((len(lengths), _LANES)),
        np.empty(_LANES),
        np.empty((2, _LANES)),
    )
    for start in range(0, len(shots), _LANES):
        count = min(_LANES, len(shots) - start)
        for lane in range(count):
            shot_terms = coefficients.copy()
            for qubit, bit in enumerate(shots[start + lane]):
                for k in range(lengths[groups[qubit]]):
                    shot_terms[groups[qubit], k] *= plain[qubit, bit, k]
                    factors[qubit, k, 0, lane] = ratios[qubit, bit, k].real
                    factors[qubit, k, 1, lane] = ratios[qubit, bit, k].imag
            for group, length in enumerate(lengths):
                weights[group, lane] = 0.0
                for k in range(length):
                    terms[group, k, 0, lane] = shot_terms[group, k].real
                    terms[group, k, 1, lane] = shot_terms[group, k].imag
                    weights[group, lane] += shot_terms[group, k].real
        for product in range(len(ends) - 1):
            stop = ends[product]
            for group, length in enumerate(lengths):
                first = stop
                while stop < ends[product + 1] and groups[members[stop]] == group:
                    stop += 1
                if stop > first:
                    _real_sums(terms[group, :length], factors, members[first:stop], scratch, total)
                group_sum = total if stop > first else weights[group]
                for lane in range(count):
                    earlier = estimates[start + lane, product] if group else 1.0
                    estimates[start + lane, product] = earlier * group_sum[lane]
    return estimates


@compiled
def _real_sums(
    terms: np.ndarray,
    factors: np.ndarray,
    members: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write Re sum_k terms[k] * prod_m factors[m, k] to `out`, where m runs over `members`.

    A complex number is held as two rows of `_LANES` shots, real and imaginary, so that the inner
    loops vectorise.
    """
    for lane in range(_LANES):
        out[lane] = 0.0
    for k in range(len(terms)):
        left = terms[k]
        for member in members[:-1]:
            right = factors[member, k]
            for lane in range(_LANES):
                a, b, c, d = left[0, lane], left[1, lane], right[0, lane], right[1, lane]
                scratch[0, lane], scratch[1, lane] = a * c - b * d, a * d + b * c
            left = scratch
        right = factors[members[-1], k]
        for lane in range(_LANES):
            out[lane] += left[0, lane] * right[0, lane] - left[1, lane] * right[1, lane]
