"""Winding the lines of the two spins onto a chip, so that they stay side by side.

Each line of modes lies on a path of qubits. A *link* joins two neighbours on one path, and a *rung*
joins the two spins of a site. On a square lattice the rungs are couplers only where the paths run
straight. At a bend the outer path falls behind, and some rungs become longer::

    u0 - u1 - u2 - u3       links: - and |
                   |        rungs: u0-d0, u1-d1, ...
    d0 - d1 - d2   u4
              |    |        The rungs of sites 0 to 2 are couplers.
              d3   u5       That of site 3 spans three couplers.
              :    :

Long rungs are cheaper than long links: a link is used several times in each sweep, but a rung only
once between two sweeps.

A beam search lays the paths down one qubit at a time. It keeps a few of the best partial windings
for each position of the two ends, so that those that bend early are not crowded out by those that
put the bend off. The best complete windings are then compared by the swaps that their rungs really
take. A crowded chip needs a search that looks ahead, which is in `packed_winding`.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from cirq_thrift._hamiltonians.operators import graphs
from cirq_thrift._layout import placement
from cirq_thrift._layout.embedding import Host, embed
from cirq_thrift._layout.fermions.beam import best_of_each
from cirq_thrift._layout.fermions.excursions import shortest_excursion
from cirq_thrift._layout.fermions.packed_winding import packed_paths
from cirq_thrift._runtime import checkpoint

_BEAM_WIDTH = 6000
"""The number of partial windings that the search keeps. A wider beam misses less, but is slower."""
_BRANCHES = 4
"""The number of next qubits that are tried for each partial winding. For the first qubit of the
second path, which no link constrains, the square of this is tried."""
_CROWDED = 0.75
"""Two paths that take more than this share of a chip are packed. On Willow the plain search wins
for 6x6 sites, at 0.69, and leaves long links for 6x7, at 0.8."""
_LONG_LINK = 4.0
"""The cost in swaps of one use of a link, for each coupler that it spans beyond the first. Such a
swap is made and undone, in the forward and the backward sweep, and lies on the critical path."""
_NOISE_WEIGHT = 0.05
"""The cost in swaps of one use of a coupler with the median error. It is small, so that noise
decides mainly between windings with similar numbers of swaps."""
_DIAGONAL_RUNG = 0.6
"""The cost in swaps of a rung that spans two couplers. One swap often serves two such rungs."""
_LONGER_RUNG = 1.1
"""The cost in swaps of each further coupler that a rung spans."""
_COMPARED = 12
"""The number of complete windings whose swaps are worked out, at one excursion search each."""
_PACKED_COMPARED = 3
"""The same number for packed windings, whose excursions take longer to find and differ less."""

Paths = tuple[tuple[int, ...], ...]
"""The qubits or modes along one path, or along each of two paths of equal length."""


class Winding(NamedTuple):
    """One or two paths on a chip.

    Attributes:
        paths: The chip's vertices along each path.
        borrowed: The other vertices that long links and rungs pass through.
        cost: What the long links and rungs cost, in swaps.
    """

    paths: Paths
    borrowed: tuple[int, ...]
    cost: float


def links(paths: Paths) -> list[graphs.Edge]:
    """Return the pairs of neighbours along the paths, each in ascending order."""
    return [(min(pair), max(pair)) for path in paths for pair in itertools.pairwise(path)]


def rungs(paths: Paths) -> list[graphs.Edge]:
    """Return the pairs across two paths, each in ascending order. A single path has none."""
    return [(min(pair), max(pair)) for pair in zip(*paths) if len(pair) == 2]


def straight(host: Host, count: int, length: int) -> Paths | None:
    """Return the cheapest `count` paths of `length` qubits whose links and rungs are all couplers.

    That is a line for one path and a ladder for two. The result is None if none is found.
    """
    pattern = tuple(tuple(range(spin, count * length, count)) for spin in range(count))
    spots = embed(host, count * length, sorted(links(pattern) + rungs(pattern)))
    if spots is None:
        return None
    return tuple(tuple(spots[k] for k in path) for path in pattern)


@functools.lru_cache(maxsize=16)
def best_winding(host: Host, count: int, uses: tuple[int, ...]) -> Winding | None:
    """Return the cheapest winding found for `count` paths, or None if the chip is too small.

    `uses[k]` is the number of gates that link k of each path carries in one sweep.
    """
    paths = straight(host, count, len(uses) + 1)
    if paths is not None:
        return Winding(paths, (), 0.0)
    is_crowded = count == 2 and 2 * (len(uses) + 1) > _CROWDED * len(host.vertex_costs)
    packed = packed_paths(host, len(uses) + 1, _PACKED_COMPARED) if is_crowded else []
    windings = (with_cost(host, p, uses) for p in packed or _beam_search(host, count, uses))
    return min(windings, key=lambda winding: winding.cost, default=None)


def with_cost(host: Host, paths: Paths, uses: Sequence[int]) -> Winding:
    """Return the winding along `paths`, with its cost and the qubits that it borrows.

    The paths must lie in one connected piece of the chip. `uses` is as in `best_winding`.
    """
    chip = nx.Graph(host.edges)
    detours = [nx.shortest_path(chip, *link) for link in links(paths)]
    excursion = shortest_excursion(chip, rungs(paths))
    touched = set(itertools.chain(*detours, *excursion.swaps)).difference(*paths)
    extra_couplers = sum(use * (len(way) - 2) for use, way in zip(itertools.cycle(uses), detours))
    return Winding(paths, tuple(sorted(touched)), _LONG_LINK * extra_couplers + excursion.cost)


def _beam_search(host: Host, count: int, uses: Sequence[int]) -> list[Paths]:
    """Return up to `_COMPARED` sets of paths, chosen by a cost estimated from distances alone."""
    size = len(host.vertex_costs)
    distance = graphs.distances(size, host.edges).astype(np.float32)
    distance[distance >= size] = np.inf
    link_cost = _LONG_LINK * (distance - 1)
    a, b = np.transpose(host.edges).reshape(2, -1).astype(int)
    if len(a):
        link_cost[a, b] = link_cost[b, a] = _NOISE_WEIGHT * placement.relative(host.edge_costs)
    rung_cost = np.where(distance > 1, _DIAGONAL_RUNG + _LONGER_RUNG * (distance - 2), 0)
    # Each row of `laid` is a partial winding, in the order u0, d0, u1, d1, ... for two paths.
    laid = np.arange(size)[:, None]
    totals = np.zeros(size, np.float32)
    for position in range(1, count * (len(uses) + 1)):
        checkpoint()
        # costs[w, q] is the total cost of partial winding w if it continues on qubit q.
        costs = np.repeat(totals[:, None], size, axis=1)
        if position >= count:
            costs += max(1, uses[position // count - 1]) * link_cost[laid[:, -count]]
        if position % count:
            costs += rung_cost[laid[:, -1]]
        np.put_along_axis(costs, laid, np.inf, axis=1)  # No qubit is used twice.
        branches = min(size, _BRANCHES if position >= count else _BRANCHES**2)
        spots = np.argpartition(costs, branches - 1, axis=1)[:, :branches]
        totals = np.take_along_axis(costs, spots, axis=1).ravel()
        parents, spots = np.repeat(np.arange(len(laid)), branches), spots.ravel()
        kept = best_of_each(totals, laid[parents, -1] * size + spots, _BEAM_WIDTH)
        laid, totals = np.column_stack([laid[parents[kept]], spots[kept]]), totals[kept]
    return [
        tuple(tuple(row[spin::count]) for spin in range(count)) for row in laid[:_COMPARED].tolist()
    ]
