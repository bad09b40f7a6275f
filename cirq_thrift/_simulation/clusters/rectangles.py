"""The rectangles of a cluster expansion, and how often each counts.

What happens on a connected set of sites shows in every cluster that holds the set, and must be
counted once. On a chain, all intervals of m sites count +1 and their overlaps -1:

    sites    0   1   2   3   4
    +1       [-------]
    -1           [---]
    +1           [-------]
    -1               [---]
    +1               [-------]

On a grid, the rule for the rows is multiplied by that for the columns. Several shapes, such as 3x4
and 4x3, are joined by subtracting what they share, here 3x3. This is the finite-lattice method (de
Neef and Enting, J. Phys. A 10, 801), as Rigol, Bryant and Singh (cond-mat/0611102) use it.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections import Counter

import numpy as np

from cirq_thrift._runtime import checkpoint
from cirq_thrift._simulation.grid import Grid

Cluster = tuple[int, ...]
"""Ascending sites."""

_FIRST_SPAN = 4
"""The rows plus the columns of a rectangle at refinement zero."""
_CHAIN_LENGTHS = (4, 6, 9, 13, 18, 24)
"""The clusters of a chain grow by these larger strides, so that each changes the values enough."""


@functools.lru_cache(maxsize=64)
def shapes(grid: Grid, refinement: int) -> list[tuple[int, int]]:
    """Return the largest (rows, columns) of a refinement on a grid, by ascending rows.

    Rectangles with the same rows plus columns first matter at the same order in time, so they are
    added together. Each periodic axis also gets the widest rectangle that goes all the way around
    it, and has no more sites than those. A path around it need not come back the way it went, and
    so matters at half the order of other paths that reach as far.
    """
    (rows, columns), span = grid.shape, _span(grid, refinement)
    fitting = {(min(m, rows), min(span - m, columns)) for m in range(1, span)}
    sites = max(m * n for m, n in fitting)
    bands = (rows, min(sites // rows, columns)), (min(sites // columns, rows), columns)
    fitting.update(band for band, wraps in zip(bands, grid.periodic) if wraps and all(band))
    return sorted(
        (m, n)
        for m, n in fitting
        if not any(a >= m and b >= n and (a, b) != (m, n) for a, b in fitting)
    )


def may_wind(grid: Grid, refinement: int) -> bool:
    """Return whether a periodic axis is at most twice a rectangle's rows plus columns.

    Paths around that axis can then change a mean as much as this refinement has.
    """
    lengths = itertools.compress(grid.shape, grid.periodic)
    return min(lengths, default=math.inf) <= 2 * _span(grid, refinement)


def _span(grid: Grid, refinement: int) -> int:
    """Return the rows plus the columns of a refinement's rectangles."""
    if min(grid.shape) > 1:
        return _FIRST_SPAN + refinement
    span = 1 + _CHAIN_LENGTHS[min(refinement, len(_CHAIN_LENGTHS) - 1)]
    return span * max(1, refinement + 2 - len(_CHAIN_LENGTHS))


def counted(grid: Grid, largest: list[tuple[int, int]]) -> dict[Cluster, int]:
    """Return the clusters for these `shapes`, each with the number of times that it counts."""
    site_at = np.full(grid.shape, -1)
    site_at[tuple(grid.places.T)] = np.arange(len(grid.places))
    shared = [(rows, columns) for (rows, _), (_, columns) in itertools.pairwise(largest)]
    counts: Counter[Cluster] = Counter()
    for sign, shape in [(1, shape) for shape in largest] + [(-1, shape) for shape in shared]:
        by_axis = map(_intervals, grid.shape, shape, grid.periodic)
        for (rows, row_sign), (columns, column_sign) in itertools.product(*by_axis):
            checkpoint()
            sites = site_at[np.ix_(rows, columns)]
            counts[tuple(sorted(sites[sites >= 0].tolist()))] += sign * row_sign * column_sign
    return {cluster: count for cluster, count in counts.items() if cluster and count}


def _intervals(length: int, width: int, periodic: bool) -> list[tuple[np.ndarray, int]]:
    """Return the intervals of `width` along one axis with +1, and their overlaps with -1."""
    wraps = periodic and width < length
    starts = range(length if wraps else length - width + 1)
    intervals = [(start + np.arange(width)) % length for start in starts]
    overlapping = intervals if wraps else intervals[1:]
    return [(whole, 1) for whole in intervals] + [(whole[:-1], -1) for whole in overlapping]
