"""Folding the paths of the two spins onto a chip, so that they stay side by side.

Two paths on a square lattice are coupled rung by rung only where they run straight. At a bend one
falls behind the other, and some rungs become longer than a coupler. That is the cheaper fault: a
link of a path is used several times in each sweep, but a rung only once between two sweeps.

A beam search lays the paths down one qubit at a time. It keeps a few of the best beginnings for
each position of the two ends, so that those that bend early are not crowded out by those that put
it off. The best folds are then compared by the swaps that their rungs really take.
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
from cirq_thrift._layout.fermions.excursions import shortest_excursion

_WIDTH, _BRANCHES = 6000, 4
"""The beginnings that are kept, and the next qubits that are tried for each."""
_CROWDING = 1.5
"""In swaps, what each better beginning with the same two ends counts against another."""
_LONG_LINK = 4.0
"""In swaps, for each use of a link and each coupler too many: out and back, in both sweeps, and
on the critical path."""
_NOISE_WEIGHT = 0.05
"""In swaps, for one use of a coupler of the usual error."""
_DIAGONAL_RUNG, _LONGER_RUNG = 0.6, 1.1
"""In swaps: for a rung of two couplers, whose swap often serves two rungs; for each further one."""
_FINALISTS = 12

Paths = tuple[tuple[int, ...], ...]
"""The vertices along one path, or along two of equal length."""


class Fold(NamedTuple):
    """Paths on a chip, the other qubits that their gates pass through, and the cost in swaps."""

    paths: Paths
    borrowed: tuple[int, ...]
    cost: float


def links(paths: Paths) -> list[graphs.Edge]:
    """The ascending pairs along the paths."""
    return [(min(pair), max(pair)) for path in paths for pair in itertools.pairwise(path)]


def rungs(paths: Paths) -> list[graphs.Edge]:
    """The ascending pairs across two paths; none for one."""
    return [(min(pair), max(pair)) for pair in zip(*paths) if len(pair) == 2]


def flat(host: Host, count: int, length: int) -> Paths | None:
    """The cheapest line or straight ladder, if the chip has one."""
    pattern = tuple(tuple(range(spin, count * length, count)) for spin in range(count))
    spots = embed(host, count * length, sorted(links(pattern) + rungs(pattern)))
    return None if spots is None else tuple(tuple(spots[k] for k in path) for path in pattern)


@functools.lru_cache(maxsize=16)
def fold(host: Host, count: int, uses: tuple[int, ...]) -> Fold | None:
    """`count` paths whose links have so many `uses` in a sweep; None if the chip is too small."""
    if (paths := flat(host, count, len(uses) + 1)) is not None:
        return Fold(paths, (), 0.0)
    folds = (judged(host, paths, uses) for paths in _beam_search(host, count, uses))
    return min(folds, key=lambda option: option.cost, default=None)


def judged(host: Host, paths: Paths, uses: Sequence[int]) -> Fold:
    """The fold with these paths, which must lie in one connected piece."""
    chip = nx.Graph(host.edges)
    detours = [nx.shortest_path(chip, *link) for link in links(paths)]
    excursion = shortest_excursion(chip, rungs(paths))
    touched = set(itertools.chain(*detours, *excursion.swaps)).difference(*paths)
    long = sum(use * (len(way) - 2) for use, way in zip(itertools.cycle(uses), detours))
    return Fold(paths, tuple(sorted(touched)), _LONG_LINK * long + excursion.cost)


def _beam_search(host: Host, count: int, uses: Sequence[int]) -> list[Paths]:
    size = len(host.vertex_costs)
    apart = graphs.distances(size, host.edges).astype(np.float32)
    apart[apart >= size] = np.inf
    link_cost = _LONG_LINK * (apart - 1)
    a, b = np.transpose(host.edges).reshape(2, -1).astype(int)
    if len(a):
        link_cost[a, b] = link_cost[b, a] = _NOISE_WEIGHT * placement.relative(host.edge_costs)
    rung_cost = np.where(apart > 1, _DIAGONAL_RUNG + _LONGER_RUNG * (apart - 2), 0)
    laid, totals = np.arange(size)[:, None], np.zeros(size, np.float32)
    for step in range(1, count * (len(uses) + 1)):
        costs = np.repeat(totals[:, None], size, axis=1)
        if step >= count:
            costs += max(1, uses[step // count - 1]) * link_cost[laid[:, -count]]
        if step % count:
            costs += rung_cost[laid[:, -1]]
        np.put_along_axis(costs, laid, np.inf, axis=1)
        branches = min(size, _BRANCHES if step >= count else _BRANCHES**2)
        spots = np.argpartition(costs, branches - 1, axis=1)[:, :branches]
        totals = np.take_along_axis(costs, spots, axis=1).ravel()
        parents, spots = np.repeat(np.arange(len(laid)), branches), spots.ravel()
        kept = _best_of_each(totals, laid[parents, -1] * size + spots)
        laid, totals = np.column_stack([laid[parents[kept]], spots[kept]]), totals[kept]
    return [
        tuple(tuple(row[spin::count]) for spin in range(count))
        for row in laid[:_FINALISTS].tolist()
    ]


def _best_of_each(totals: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The positions of the beginnings to keep, the best first."""
    order = np.lexsort((totals, ends))
    order = order[np.isfinite(totals[order])]
    behind = np.arange(len(order)) - np.searchsorted(ends[order], ends[order])
    return order[np.argsort(totals[order] + _CROWDING * np.sqrt(behind), kind="stable")[:_WIDTH]]
