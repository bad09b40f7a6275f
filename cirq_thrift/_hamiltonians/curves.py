"""A function of time as a piecewise polynomial, which stands for it in every calculation.

1. The function is sampled on an even grid, so fine that any pulse of 1/50,000 of the interval
   holds a sample.
2. A polynomial is put through the Chebyshev points of the whole interval. If it has not converged,
   or misses a sample, the interval is halved, and so on. That closes in on every jump and kink.
3. If there were any, step 2 is repeated on the stretches between them, which leaves few pieces.

A feature that lies wholly between two samples of the grid is not seen.
"""

from __future__ import annotations

import abc
import dataclasses
import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from cirq_thrift._runtime import checkpoint

CELLS = 51_200
"""The number of cells of the grid."""
_DEGREE = 16
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
"""The Chebyshev points of [-1, 1]. They include its ends, so no jump can hide beside those."""
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T
"""Takes a row of values at the nodes to a row of Chebyshev coefficients."""
_DERIVATIVE = np.pad(chebyshev.chebder(np.eye(_DEGREE + 1)), ((0, 1), (0, 0)))
_TAYLOR = np.array(
    list(
        itertools.accumulate(
            range(1, _DEGREE + 1), lambda d, m: _DERIVATIVE @ d / m, initial=np.eye(_DEGREE + 1)
        )
    )
)
"""Entry m takes the Chebyshev coefficients of p to those of its m-th derivative, over m!."""
_MISFIT = 1e-13
"""The most that a piece's misfit times its width may be, as a share of the integral of |f|."""
_ROUNDING = 4 * float(np.finfo(float).eps)
"""How well a time is known, relative to its size. No piece has to fit better than that allows."""
_UNBOUNDED = 1e-8
"""A function is unbounded if the rounding of a time can change its integral by this share."""
_CONVERGED = 1e-6
"""A piece holds a jump or a kink if its misfit exceeds this share of the change across it."""
_SLIVER = 100
"""A piece with a jump is made constant if the jump is at most so many times the misfit allowed."""
_MAX_PIECES = 200_000
"""The number of pieces at which the halving gives up, as it must for a noisy function."""


@dataclasses.dataclass(frozen=True, eq=False)
class Curve:
    """A piecewise polynomial. Its methods take times between the first knot and the last.

    Attributes:
        knots: The ascending ends of the pieces, with shape (pieces + 1,).
        coefficients: The Chebyshev series of each piece, with shape (pieces, degree + 1).
        area: About the integral of the absolute value.
    """

    knots: np.ndarray
    coefficients: np.ndarray
    area: float

    def __call__(self, times: np.ndarray) -> np.ndarray:
        """Return the values at these times."""
        piece = self._piece(times)
        return _series(self.coefficients[piece], self._position(piece, times))

    def integral(self, times: np.ndarray) -> np.ndarray:
        """Return the integrals from the first knot to these times."""
        piece = self._piece(times)
        return _series(self._antiderivative[piece], self._position(piece, times))

    def taylor(self, starts: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """Return c[j, m] such that f(starts[j] + s widths[j]) is the sum over m of c[j, m] s^m.

        That holds for s from 0 to 1, if no knot lies within the interval.
        """
        piece, size = self._piece(starts + widths / 2), self.coefficients.shape[1]
        derivatives = np.tensordot(self.coefficients[piece], _TAYLOR[:size, :size, :size], (1, 2))
        scale = 2 * widths / (self.knots[piece + 1] - self.knots[piece])
        at_starts = _series(derivatives, self._position(piece, starts)[:, None])
        return np.asarray(at_starts * scale[:, None] ** np.arange(size))

    def then(self, later: Curve) -> Curve:
        """Return this curve continued by one that begins where it ends."""
        tables = self.coefficients, later.coefficients
        size = max(table.shape[1] for table in tables)
        padded = [np.pad(table, ((0, 0), (0, size - table.shape[1]))) for table in tables]
        knots = np.concatenate([self.knots, later.knots[1:]])
        return Curve(knots, np.concatenate(padded), max(self.area, later.area))

    @functools.cached_property
    def _antiderivative(self) -> np.ndarray:
        series = chebyshev.chebint(self.coefficients, lbnd=-1, axis=1)
        series *= np.diff(self.knots)[:, None] / 2
        series[1:, 0] += np.cumsum(series.sum(axis=1))[:-1]
        return np.asarray(series)

    def _piece(self, times: np.ndarray) -> np.ndarray:
        return np.asarray(np.searchsorted(self.knots[1:-1], times, "right"))

    def _position(self, piece: np.ndarray, times: np.ndarray) -> np.ndarray:
        return _position(self.knots[piece], self.knots[piece + 1], times)


class KnownFunction(abc.ABC):
    """A real function of time that brings its own curve, and so is never sampled."""

    @abc.abstractmethod
    def __call__(self, time: float) -> float:
        """Return the value at this time."""

    @abc.abstractmethod
    def curve(self, start: float, first: float, last: float) -> Curve:
        """Return a curve that covers the times from `first` to `last`, counted from `start`."""


class Samples(NamedTuple):
    """Times, and the values of a function at them."""

    times: np.ndarray
    values: np.ndarray


@dataclasses.dataclass
class Fitter:
    """Finds the curve of one function.

    Attributes:
        function: Returns the values at an array of times.
        name: What messages call it.
        start: The caller's time at time zero, which sets the rounding and is used in messages.
        area: The integral of |f| as far as it is known, to which the tolerance is relative.
    """

    function: Callable[[np.ndarray], np.ndarray]
    name: str
    start: float
    area: float = 0.0

    def curve(self, grid: Samples) -> Curve:
        """Return a curve that passes through the samples of an even, ascending grid."""
        ends = grid.times[[0, -1]]
        self.area = max(self.area, float(np.abs(grid.values).mean() * (ends[1] - ends[0])))
        first, breaks, seen = self._halved(ends, grid)
        if not len(breaks):
            return first
        second = self._halved(np.union1d(ends, breaks), seen)[0]
        return min(first, second, key=lambda curve: len(curve.knots))

    def _halved(self, knots: np.ndarray, samples: Samples) -> tuple[Curve, np.ndarray, Samples]:
        """Halve the pieces between the knots until they fit, also to the given samples.

        Returns the curve, the ends of the pieces that hold a jump or a kink, and all samples.
        """
        lows, highs, length = knots[:-1], knots[1:], knots[-1] - knots[0]
        starts: list[np.ndarray] = []
        tables, breaks, seen = [], [], [samples]
        while len(lows):
            checkpoint()
            widths = highs - lows
            if sum(map(len, starts)) + len(lows) > _MAX_PIECES:
                raise ValueError(
                    f"the drives must be resolved by {_MAX_PIECES:,} smooth pieces, but "
                    f"{self.name} still varies within {widths[0]:.2g} near "
                    f"t = {self.start + lows[0]:.6g}; use a deterministic, piecewise smooth "
                    "function or a shorter time"
                )
            times = lows[:, None] + widths[:, None] * (1 + _NODES) / 2
            times[:, -1] = highs
            values = self.function(times)
            self.area = max(self.area, float((np.median(abs(values), axis=1) * widths).max()))
            changes = values - values[:, :1]
            table, spread = changes @ _FIT, abs(changes).max(axis=1)
            table[:, 0] += values[:, 0]
            clock = abs(self.start) + np.maximum(abs(lows), abs(highs))
            allowed = np.maximum(_MISFIT * self.area, _ROUNDING * clock * spread) / widths
            misfit = abs(table[:, -3:]).sum(axis=1)
            # The terms that together make up a tenth of what is allowed are dropped.
            negligible = np.cumsum(abs(table[:, :0:-1]), axis=1) <= allowed[:, None] / 10
            table[:, :0:-1][negligible] = 0

            piece = np.searchsorted(lows, samples.times, "right") - 1
            tested = np.flatnonzero((misfit <= allowed)[piece])
            position = _position(lows[piece[tested]], highs[piece[tested]], samples.times[tested])
            fitted = chebyshev.chebval(position, table[piece[tested]].T, tensor=False)
            np.maximum.at(misfit, piece[tested], abs(fitted - samples.values[tested]))
            fits = misfit <= allowed

            unbounded = fits & (misfit * widths > _UNBOUNDED * self.area * (1 + clock / length))
            if unbounded.any():
                raise ValueError(
                    f"the drives must be bounded, but {self.name} reaches "
                    f"{abs(values[unbounded]).max():.3g} near "
                    f"t = {self.start + lows[unbounded][0]:.6g}; keep it finite there"
                )
            rough = misfit > np.maximum(_CONVERGED * spread, _MISFIT * abs(values).max(axis=1))
            broken = fits & rough & (widths < length / CELLS)
            breaks += [lows[broken], highs[broken]]
            jumps = broken & (spread <= _SLIVER * allowed)
            table[jumps, 0], table[jumps, 1:] = values[jumps].mean(axis=1), 0
            starts.append(lows[fits])
            tables.append(table[fits])
            seen.append(Samples(times[fits, 1:-1].ravel(), values[fits, 1:-1].ravel()))
            samples = Samples(samples.times[~fits[piece]], samples.values[~fits[piece]])
            cuts = np.column_stack([lows, lows + widths / 2, highs])[~fits]
            lows, highs = cuts[:, :2].ravel(), cuts[:, 1:].ravel()
        lows, table = np.concatenate(starts), np.concatenate(tables)
        order, degree = np.argsort(lows), np.flatnonzero(table.any(axis=0)).max(initial=0)
        curve = Curve(np.append(lows[order], knots[-1]), table[order, : degree + 1], self.area)
        return curve, np.concatenate(breaks), Samples(*map(np.concatenate, zip(*seen)))


def _position(lows: np.ndarray, highs: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return where each time lies between its low and its high, from -1 to 1."""
    return np.asarray(np.minimum(np.maximum(2 * (times - lows) / (highs - lows) - 1, -1), 1))


def _series(coefficients: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Return the sums of Chebyshev series, whose coefficients run along the last axis."""
    angles = np.arccos(positions)[..., None] * np.arange(coefficients.shape[-1])
    return np.asarray((coefficients * np.cos(angles)).sum(axis=-1))
