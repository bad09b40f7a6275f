"""Finding the square grid on which a system's sites lie."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Mapping, Sequence

import networkx as nx
import numpy as np

from cirq_thrift._hamiltonians.lattice import grid_bonds
from cirq_thrift._hamiltonians.operators import graphs
from cirq_thrift._layout import embedding

_MOST_SEARCHED = 200
"""Only up to so many sites are they placed by a search, which takes seconds."""


@dataclasses.dataclass(frozen=True, eq=False)
class Grid:
    """Sites on a grid, which may have gaps.

    Attributes:
        places: The (row, column) of each site, with shape (sites, 2).
        periodic: Whether the last row is next to the first, and whether the last column is.
    """

    places: np.ndarray
    periodic: tuple[bool, bool] = (False, False)

    @functools.cached_property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        rows, columns = self.places.max(axis=0).tolist()
        return rows + 1, columns + 1

    def extent(self, sites: Sequence[int]) -> tuple[int, int]:
        """Return the rows and columns of the smallest rectangle that holds these sites."""

        def along(axis: int) -> int:
            places = sorted({int(self.places[site, axis]) for site in sites})
            if not self.periodic[axis]:
                return places[-1] - places[0] + 1
            around = itertools.pairwise([*places, places[0] + self.shape[axis]])
            return self.shape[axis] + 1 - max(b - a for a, b in around)

        return along(0), along(1)

    def offsets(self, pairs: np.ndarray) -> np.ndarray:
        """Return the rows and columns from one site of each pair to the other, as (k, 2)."""
        apart = np.abs(self.places[pairs[:, 0]] - self.places[pairs[:, 1]])
        return np.where(self.periodic, np.minimum(apart, self.shape - apart), apart)


def grid_of(count: int, bonds: Mapping[graphs.Edge, float]) -> Grid:
    """Return the grid on which the bonds of `count` sites are shortest, weighted by strength.

    The sites are taken row by row, for each number of columns. If that leaves a bond between sites
    that are no neighbours, an open grid is searched for on which there is none.
    """
    pairs, strengths = np.array(list(bonds), dtype=int).reshape(-1, 2), list(bonds.values())
    grids = [
        Grid(np.column_stack(np.divmod(np.arange(count), columns)), periodic)
        for periodic in [(False, False), (False, True), (True, False), (True, True)]
        for columns in range(count, 0, -1)
        if count % columns == 0
    ]
    best = min(
        grids, key=lambda grid: float(grid.offsets(pairs).sum(axis=1) @ np.square(strengths))
    )
    if best.offsets(pairs).sum(axis=1).max(initial=1) == 1:
        return best
    return _searched(count, list(bonds)) or best


def _searched(count: int, bonds: list[graphs.Edge]) -> Grid | None:
    """Return an open grid on which every bond joins neighbours, or None if none is found."""
    if chains := graphs.paths(count, bonds):
        order = np.argsort([site for chain in chains for site in chain])
        return Grid(np.column_stack([np.zeros_like(order), order]))
    graph = nx.Graph(bonds)
    if count > _MOST_SEARCHED or len(graph) < count or not nx.is_connected(graph):
        return None
    # Four times the side of a square leaves room for a long or a diagonal shape.
    side = min(nx.diameter(graph) + 1, math.isqrt(16 * count))
    edges, places = grid_bonds(side, side, False), np.column_stack(np.divmod(range(side**2), side))
    # Spots cost more far from the middle, which keeps the sites together.
    costs = np.square(places - side // 2).sum(axis=1)
    host = embedding.Host(tuple(costs.tolist()), tuple(edges), (0.0,) * len(edges))
    if (spots := embedding.embed(host, count, bonds)) is None:
        return None
    return Grid(places[spots] - places[spots].min(axis=0))
