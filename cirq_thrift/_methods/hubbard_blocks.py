"""THRIFT's blocks for a uniform Hubbard model, from hopping (K) and interaction (V) layers.

On two sites, K and V fail to commute only between the singlet and the symmetric doublon. There
they act as k X and u Z on a two-level system, with k = 2 t tau and u = U tau / 2. Every other
state is evolved correctly as long as the K durations and the V durations each sum to tau.

On any graph, K turns with the frequencies 0 and +-U alone in the frame of V. So the timing of the
three-layer block also serves when K is a whole sweep of hops, as two of the `kicks`.
"""

from __future__ import annotations

import functools
import math

import numpy as np
import scipy.optimize

from cirq_thrift._hamiltonians.fermions.hubbard_chain import HubbardChain, legs, pair_string
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.generators import Matching, Span
from cirq_thrift._schedule.layers import Layer

_TOLERANCE = 2e-13
"""The residual below which the exact block counts as solved."""
Timing = tuple[list[float], list[float]]
"""The waits under V before, between and after the kicks, and the lengths of the kicks. Both are
shares of a block."""

_OUTER_KICK = 0.305
"""The length of the first and last of three kicks. Shorter ones would be better, down to the 0.293
at which the errors among the hops of three sweeps cancel. But no timing could then reach the
minimum of sin(u) / u, which takes 0.3043."""
_SERIES_BELOW = 0.02
"""Up to this angle functions of sin(u) / u are summed as series, since it is too close to one."""


class HubbardBlocks:
    """H0 plus the hopping on every other bond, as alternating V and K layers."""

    directed = False

    def __init__(
        self, chain: HubbardChain, interaction: Matching, hops: pauli.Terms, *, exact: bool
    ) -> None:
        self.terms = pauli.add(interaction.terms, hops)
        self.exact = exact
        self._size = 2 * len(chain)
        self._interaction, self._hopping = interaction, Matching(self._size, hops)
        self._fractions = exact_fractions if self.exact else three_layer_fractions
        self._u = 2 * float(interaction.terms[pair_string(*chain[0], "Z")][0])
        self._qubits_by_k: dict[float, list[int]] = {}
        for up, down in legs(chain):
            if (hop := hops.get(pair_string(*up, "X"))) is not None:
                self._qubits_by_k.setdefault(4 * float(hop[0]), []).extend(up + down)

    def layers(self, span: Span) -> tuple[Layer, ...]:
        """Return the layers for `span`. Sites outside any block evolve in the outer two."""
        tau = span.duration
        half = np.zeros((len(self._fractions(0.0, 0.0)), self._size))
        half[0] = 0.5
        for k, qubits in self._qubits_by_k.items():
            half[:, qubits] = np.array(self._fractions(self._u * tau, k * tau))[:, None]
        layers = [
            (self._hopping if position % 2 else self._interaction).uneven(tau * fractions)
            for position, fractions in enumerate(half)
        ]
        return (*layers, *layers[-2::-1])


def three_layer_fractions(u: float, k: float) -> tuple[float, ...]:
    """Return (a, 1/2, c), the shares of the block V(a) K(1/2) V(c) K(1/2) V(a).

    The block is exact to first order in k, for every u, if cos(c u) = sin(u) / u.
    """
    if abs(u) < _SERIES_BELOW:
        middle = (1 - u**2 / 90 - 29 * u**4 / 113400) / math.sqrt(3)
    else:
        middle = math.acos(math.sin(u) / u) / abs(u)
    return (1 - middle) / 2, 0.5, middle


@functools.lru_cache(maxsize=4096)
def exact_fractions(u: float, k: float) -> tuple[float, ...]:
    """Return (a, b, c, d), the shares of the exact block V(a) K(b) V(c) K(d) V(c) K(b) V(a).

    With the target written as Z(u/2) (p0 - i px X - i pz Z) Z(u/2), matching the Z component
    gives the angle c u in closed form for each angle d k. One equation in d k is left. Its root
    nearest to zero is taken, so the result is deterministic.
    """
    if abs(u * k) * max(abs(u), abs(k)) < _TOLERANCE:
        return 1 / 6, 1 / 3, 1 / 3, 1 / 3  # Three second-order steps are already exact.
    angle = math.hypot(u, k)
    sinc = math.sin(angle) / angle
    plane = complex(math.cos(angle), u * sinc) * complex(math.cos(u), -math.sin(u))
    p0, px, pz = plane.real, k * sinc, plane.imag
    below_one = (px**2 + pz**2) / (1 + p0) if p0 > 0 else 1 - p0

    def solve(d: np.ndarray, branch: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return 2 c u, the signed mismatch and the residual, where `d` is the angle d k."""
        twice_c = np.arctan2(branch * pz, branch * (below_one - 2 * np.sin(d / 2) ** 2))
        have = (np.cos(d) * np.cos(twice_c) + 1j * np.sin(d)) * np.exp(1j * (k - d))
        want = p0 * np.cos(twice_c) - pz * np.sin(twice_c) + 1j * px
        return twice_c, (have * want.conj()).imag, np.abs(have - want)

    turn = 2 * math.asin(min(1.0, math.sqrt(below_one / 2)))  # Near here, c changes abruptly.
    near = np.geomspace(1e-14, 1, 43)
    grid = np.concatenate([np.linspace(0, np.pi, 65), turn * (1 + near), turn * (1 - near)])
    grid = np.concatenate([grid, min(abs(k), 0.3) * np.geomspace(0.1, 1e3, 61)])
    grid = np.unique(np.concatenate([grid, -grid]).clip(-np.pi, np.pi))
    brackets = []
    for branch in (1.0, -1.0):
        _, mismatch, residual = solve(grid, branch)
        crossing = (mismatch[:-1] * mismatch[1:] <= 0) | (residual[:-1] < _TOLERANCE)
        brackets += [(abs(grid[i]), i, branch) for i in np.flatnonzero(crossing)]
    allowed = _TOLERANCE * max(1.0, angle / 10)
    for _, i, branch in sorted(brackets):
        d = grid[i]
        if solve(d, branch)[2] >= _TOLERANCE:
            d = scipy.optimize.brentq(
                lambda x, b: solve(x, b)[1], d, grid[i + 1], (branch,), xtol=1e-300, disp=False
            )
        twice_c, _, residual = solve(d, branch)
        if residual < 100 * allowed:
            c = float(twice_c) / (2 * u)
            return 0.5 - c, (1 - d / k) / 2, c, d / k
    raise ArithmeticError(
        f"the exact Hubbard block must solve to 1e-10, but did not at U tau = {2 * u:g}, "
        f"t tau = {k / 2:g}; change the number of steps"
    )


def two_kicks(u: float) -> Timing:
    """Return the timing of two kicks, for a block of length tau with u = U tau / 2."""
    outer, length, middle = three_layer_fractions(u, 0.0)
    return [outer, middle, outer], [length, length]


def three_sweeps(u: float) -> Timing:
    """Return the timing of three kicks, for a block of length tau with u = U tau / 2.

    The kicks have the lengths (a, 1 - 2 a, a) and are v apart, where

        4 a sin(u v)^2 = 1 - sin(u) / u.
    """
    u = max(abs(u), 1e-100)
    one_minus_sinc = (
        u**2 / 6 * (1 - u**2 / 20 + u**4 / 840) if u < _SERIES_BELOW else 1 - math.sin(u) / u
    )
    apart = math.asin(math.sqrt(one_minus_sinc / (4 * _OUTER_KICK))) / u
    return [0.5 - apart, apart, apart, 0.5 - apart], [_OUTER_KICK, 1 - 2 * _OUTER_KICK, _OUTER_KICK]


def three_kicks(u: float) -> Timing:
    """Return the timing of `three_sweeps`, with the middle kick split in two halves.

    The halves sweep forward and backward, which makes the block symmetric.
    """
    (outer, apart, *_), (first, middle, _) = three_sweeps(u)
    return [outer, apart, 0.0, apart, outer], [first, middle / 2, middle / 2, first]
