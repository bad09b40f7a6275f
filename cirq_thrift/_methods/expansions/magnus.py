"""The Magnus and Fer expansions of one step in the interaction picture, as Pauli sums.

An exponent W stands for exp(-i W), and is kept as a series: entry j holds the part of order
j + 1 in H1. With L_W X = -i [W, X] and the Bernoulli numbers B_k, it obeys

    dW/dt = sum_k B_k / k! L_W^k H1(t).

Coefficients are functions of time, held at Chebyshev nodes and integrated spectrally, so no
difference of frequencies is ever divided by. A step too long for the nodes is halved, and the
halves are joined by the same recursion.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.special
from numpy.polynomial import chebyshev

from cirq_thrift._hamiltonians.operators import algebra
from cirq_thrift._hamiltonians.operators.algebra import Sum

Series = list[Sum]

_POINTS = -np.cos(np.linspace(0, np.pi, 64))
_NODES = (_POINTS + 1) / 2
"""Chebyshev nodes on [0, 1]."""
_INTEGRAL = (
    chebyshev.chebvander(_POINTS, len(_POINTS))
    @ chebyshev.chebint(np.eye(len(_POINTS)), lbnd=-1, scl=0.5)
    @ np.linalg.inv(chebyshev.chebvander(_POINTS, len(_POINTS) - 1))
)
"""The matrix from a function's values at the nodes to its integrals from 0 to each node."""
_RESOLVED_RADIANS = 48
"""The largest phase over a step that the nodes are trusted to resolve."""
_ROUNDING = 2e-14
"""A term is dropped if it is at most this share of the natural size of its order."""
MAX_TERMS = 200_000
_MAX_PRODUCTS = 2e7


class TooManyTerms(ValueError):
    """An expansion would outgrow time or memory."""


class Expander:
    """Expands the evolution under H0 + H1 to a given order in H1; H0's strings must commute."""

    def __init__(self, h0: Sum, h1: Sum, order: int, size: int) -> None:
        self._frame, self._h1, self._order, self._size = algebra.DiagonalFrame(h0), h1, order, size
        self._strength = max(map(abs, h1.values()), default=0.0)
        self._bernoulli = scipy.special.bernoulli(order) / scipy.special.factorial(range(order + 1))

    def magnus(self, tau: float) -> Series:
        """Return W such that exp(-i H tau) = exp(-i H0 tau / 2) exp(-i W) exp(-i H0 tau / 2).

        Centring the picture on the step changes no error, and makes many coefficients vanish.
        """
        radians = self._order * abs(tau) * max(map(self._frame.frequency, self._h1), default=0.0)
        doublings = math.ceil(math.log2(max(1.0, radians / _RESOLVED_RADIANS)))
        span = tau / 2**doublings
        h1_at_nodes = algebra.accumulate({}, self._frame.at(self._h1, span * (_NODES - 0.5)), span)
        series = self._solve([h1_at_nodes], [], span)
        for _ in range(doublings):
            later, earlier = (
                [self._frame.at(s, sign * span / 2) for s in series] for sign in (1, -1)
            )
            span *= 2
            series = self._solve(later, earlier, span)
        return series

    def fer(self, tau: float) -> list[Series]:
        """Return the F_j of exp(-i W) = exp(-i F_0) exp(-i F_1) ...; F_j starts at order 2^j."""
        rest, factors, lowest = self.magnus(tau), [], 1
        while lowest <= self._order:
            factors.append([s if lowest <= j + 1 < 2 * lowest else {} for j, s in enumerate(rest)])
            lowest *= 2
            if lowest <= self._order:
                rest = self._solve(
                    [algebra.accumulate({}, s, -1.0) for s in factors[-1]], rest, tau
                )
        return factors

    def _solve(self, generator: Series, initial: Series, tau: float) -> Series:
        """Return the exponent of T exp(-i integral of `generator`) exp(-i `initial`).

        The integral runs over [0, 1], and T orders it in time. `tau`, the length of the step, only
        sets the size below which terms are dropped.
        """
        exponent: Series = []
        nested: list[list[Sum]] = []  # nested[n][k] is the part of order n + 1 of L_W^k generator.
        for n in range(self._order):
            nested.append([generator[n] if n < len(generator) else {}])
            self._check_growth(exponent)
            for k in range(1, n + 1):
                total: Sum = {}
                if self._bernoulli[k] or n + 1 < self._order:
                    for m in range(n - k + 1):
                        algebra.accumulate(
                            total, algebra.bracket(exponent[m], nested[n - m - 1][k - 1])
                        )
                nested[n].append(total)
            rate: Sum = {}
            for weight, term in zip(self._bernoulli, nested[n]):
                algebra.accumulate(rate, term, weight)
            integral = {m: _INTEGRAL @ np.broadcast_to(v, _NODES.shape) for m, v in rate.items()}
            algebra.accumulate(integral, initial[n] if initial else {}, np.ones(len(_NODES)))
            exponent.append(self._pruned(integral, n, tau))
        final = [{mask: float(value[-1]) for mask, value in s.items()} for s in exponent]
        return [self._pruned(s, n, tau) for n, s in enumerate(final)]

    def _pruned(self, terms: Sum, n: int, tau: float) -> Sum:
        """Return the terms of order n + 1 without those that are only rounding."""
        rounding = _ROUNDING * (self._strength * abs(tau)) ** (n + 1)
        return {mask: value for mask, value in terms.items() if np.abs(value).max() > rounding}

    def _check_growth(self, exponent: Series) -> None:
        """Raise `TooManyTerms` if the terms so far, projected to the last order, are too many."""
        if len(exponent) < 2:
            return
        growth = max(1.0, len(exponent[-1]) / max(1, len(exponent[-2])))
        terms = min(
            len(exponent[-1]) * growth ** (self._order - len(exponent)), 4.0 ** min(self._size, 99)
        )
        neighbours = min(1.0, 2 * self._order / self._size) * len(exponent[0])
        products = terms * neighbours * self._order**2 / 4
        if terms > MAX_TERMS or products > _MAX_PRODUCTS:
            raise TooManyTerms(
                f"an expansion is limited to {MAX_TERMS:,} terms and {_MAX_PRODUCTS:.0e} products, "
                f"but order {self._order} in H1 needs about {terms:,.0f} and {products:.0e}; "
                "use a lower order, or a THRIFT method"
            )
