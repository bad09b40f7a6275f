"""Simulated annealing of a placement together with layers of swaps.

The state is where every index is at each station, that is, before and after each layer of swaps.
A pair of interacting indices costs what its distance costs at its best station. Each swap costs
one, less a rebate if it exchanges an interacting pair, since it then merges with their gate (as
in 2QAN, Lao and Browne, arXiv:2108.02099).

There is one kind of move: two indices trade places over a range of stations. Over all stations
that changes the placement. At an end of the range that lies between two stations, it adds or
removes their swap, which must then be on a coupler that is free in that layer.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cirq_thrift._layout.jit import compiled

_MERGED_REBATE = 0.6
"""A swap takes three native gates alone, but adds one or none to a gate on the same pair."""
_PLACEMENT_SHARE = 0.3
"""The share of the moves that change the placement, where there are swaps to change too."""


class Landscape(NamedTuple):
    """What a state costs. There are as many indices as sites; those beyond `active` are holes.

    Attributes:
        partners: Shape (indices, most), each index's partners, padded with -1.
        weights: How much each of those pairs counts.
        neighbours: Shape (sites, most), each site's coupled sites, padded with itself.
        pair_cost: For a pair of partners on any two sites.
        site_cost: For an active index on each site.
    """

    partners: np.ndarray
    weights: np.ndarray
    neighbours: np.ndarray
    pair_cost: np.ndarray
    site_cost: np.ndarray
    active: int


def anneal(
    landscape: Landscape,
    sites: np.ndarray,
    temperatures: tuple[float, float],
    moves: int,
    seed: int,
    *,
    fixed_start: bool,
) -> np.ndarray:
    """Improve `sites`, of shape (indices, stations), cooling from one temperature to the other."""
    sites = np.array(sites, dtype=np.int64, order="C")
    holders = np.ascontiguousarray(np.argsort(sites, axis=0))
    hot, cold = map(float, temperatures)
    cooling = (cold / hot) ** (1 / max(1, moves))
    _anneal(landscape, sites, holders, hot, cooling, moves, 1 + seed, fixed_start)
    return sites


@compiled
def _draw(state: int, shift: int, count: int) -> int:
    """A number below `count`, from ten bits of a random state."""
    return (state >> shift & 1023) * count >> 10


@compiled
def _anneal(
    landscape: Landscape,
    sites: np.ndarray,
    holders: np.ndarray,
    temperature: float,
    cooling: float,
    moves: int,
    state: int,
    fixed_start: bool,
) -> None:
    partners, weights, neighbours, pair_cost, site_cost, active = landscape
    stations = sites.shape[1]

    def cost(index: int, skipped: int) -> float:
        total = site_cost[sites[index, 0]] if index < active else 0.0
        for k in range(partners.shape[1]):
            other = partners[index, k]
            if other < 0:
                break
            if other != skipped:
                best, rebate = pair_cost[sites[index, 0], sites[other, 0]], 0.0
                for s in range(1, stations):
                    best = min(best, pair_cost[sites[index, s], sites[other, s]])
                    if sites[index, s] == sites[other, s - 1]:
                        rebate = _MERGED_REBATE
                total += weights[index, k] * best - rebate
        return total

    def swaps_added(a: int, b: int, layer: int) -> int:
        """1 or -1 if the swap of a and b can be added to this layer or removed; else 0."""
        here, there = sites[a, layer], sites[b, layer]
        if sites[a, layer + 1] == there:
            return -1
        coupled = 0
        if sites[a, layer + 1] == here and sites[b, layer + 1] == there:
            for k in range(neighbours.shape[1]):
                coupled |= neighbours[here, k] == there
        return coupled

    def trade(a: int, b: int, first: int, stop: int) -> None:
        for s in range(first, stop):
            sites[a, s], sites[b, s] = sites[b, s], sites[a, s]
            holders[sites[a, s], s], holders[sites[b, s], s] = a, b

    for _ in range(moves):
        temperature *= cooling
        # Knuth's 64-bit congruential generator; a move is read from its high bits.
        state = state * 6364136223846793005 + 1442695040888963407
        a, station = _draw(state, 54, active), _draw(state, 44, stations)
        first, stop, added, site = 0, stations, 0, sites[a, station]
        if not fixed_start and (stations == 1 or _draw(state, 34, 100) < 100 * _PLACEMENT_SHARE):
            partner = partners[a, _draw(state, 24, partners.shape[1])]
            site = sites[partner if partner >= 0 else a, station]
            site = neighbours[site, _draw(state, 14, neighbours.shape[1])]
            b = holders[site if state >> 14 & 15 else _draw(state, 34, len(sites)), station]
        else:
            layer = _draw(state, 44, stations - 1)
            b = holders[neighbours[sites[a, layer], _draw(state, 24, neighbours.shape[1])], layer]
            added = swaps_added(a, b, layer)
            if added == 0:
                continue
            first, other_end = layer + 1, _draw(state, 14, stations - 1)
            also = swaps_added(a, b, other_end)
            if other_end != layer and also != 0:
                first, stop = min(layer, other_end) + 1, max(layer, other_end) + 1
                added += also
            elif not fixed_start and state >> 24 & 1:
                first, stop = 0, layer + 1
        if a == b:
            continue
        state = state * 6364136223846793005 + 1442695040888963407
        allowed = -temperature * math.log(((state >> 34 & 2**30 - 1) + 1) / 2**30) - added
        for sign in (1, -1):
            for index, skipped in ((a, -1), (b, a)):
                allowed += sign * cost(index, skipped)
            if sign > 0 or allowed < 0:
                trade(a, b, first, stop)
