"""Simulated annealing of a placement together with layers of swaps.

The state is where every index is at each station, that is, before and after each layer of swaps.
Each pair of interacting indices meets at one station, and costs what its distance there costs.
Each swap costs one, less a rebate if it exchanges a pair right after their meeting, since it then
merges with their gate (as in 2QAN, Lao and Browne, arXiv:2108.02099). A cost for clashes, where
an index has two things to do at one station, turns the stations into the layers of a circuit.

There is one kind of move: two indices trade places over a range of stations. Over all stations
that changes the placement. At an end of the range that lies between two stations, it adds or
removes their swap, which must then be on a coupler that is free in that layer. All pairs of the
two indices then choose their stations afresh.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cirq_thrift._jit import compiled

_MERGED_REBATE = 0.6
"""A swap takes three native gates alone, but adds one or none to a gate on the same pair."""
_PLACEMENT_SHARE = 0.3
"""The share of the moves that change the placement, where there are swaps to change too."""
_IDLE_SHARE = 0.1
"""The share that only let pairs choose their stations again, where clashes count."""


class Landscape(NamedTuple):
    """What a state costs. There are as many indices as sites; those beyond `active` are holes.

    Attributes:
        partners: Shape (indices, most), each index's partners, padded with -1.
        weights: Shape (indices, indices), how much each pair counts.
        neighbours: Shape (sites, most), each site's coupled sites, padded with itself.
        pair_cost: For a pair of partners on any two sites.
        site_cost: For an active index on each site.
        clash_cost: For two operations on one index at one station.
    """

    partners: np.ndarray
    weights: np.ndarray
    neighbours: np.ndarray
    pair_cost: np.ndarray
    site_cost: np.ndarray
    active: int
    clash_cost: float = 0.0


class State(NamedTuple):
    """Where the indices are, and when they meet.

    Attributes:
        sites: Shape (indices, stations).
        meetings: Shape (indices, indices), the station of each pair of partners; else -1.
    """

    sites: np.ndarray
    meetings: np.ndarray

    @classmethod
    def of(cls, sites: np.ndarray) -> State:
        """With every meeting still to be chosen."""
        return cls(sites, np.full((len(sites),) * 2, -1))


def anneal(
    landscape: Landscape,
    start: State,
    temperatures: tuple[float, float],
    moves: int,
    seed: int,
    *,
    fixed_start: bool,
) -> State:
    """Improve a state, cooling from one temperature to the other."""
    sites, meetings = (np.array(own, dtype=np.int64, order="C") for own in start)
    holders = np.ascontiguousarray(np.argsort(sites, axis=0))
    busy = (meetings[:, :, None] == np.arange(sites.shape[1])).sum(axis=1, dtype=np.int64)
    undo = np.zeros((2 * len(sites), 3), dtype=np.int64)
    hot, cold = map(float, temperatures)
    cooling = (cold / hot) ** (1 / max(1, moves))
    tables = sites, meetings, holders, busy, undo
    _anneal(landscape, *tables, hot, cooling, moves, 1 + seed, fixed_start)
    return State(sites, meetings)


@compiled
def _anneal(
    landscape: Landscape,
    sites: np.ndarray,
    meetings: np.ndarray,
    holders: np.ndarray,
    busy: np.ndarray,
    undo: np.ndarray,
    temperature: float,
    cooling: float,
    moves: int,
    state: int,
    fixed_start: bool,
) -> None:
    """`holders` is the inverse of `sites`, and `busy` counts each index's meetings by station."""
    partners, weights, neighbours, pair_cost, site_cost, active, clash_cost = landscape
    stations = sites.shape[1]

    def meeting_cost(a: int, b: int, s: int) -> float:
        """Given the other meetings."""
        here, there, clashes = sites[a, s], sites[b, s], busy[a, s] + busy[b, s]
        cost = pair_cost[here, there]
        if s + 1 < stations:
            if sites[a, s + 1] == there:
                cost -= _MERGED_REBATE
            else:
                clashes += (sites[a, s + 1] != here) + (sites[b, s + 1] != there)
        return weights[a, b] * cost + clash_cost * clashes

    def book(a: int, b: int, s: int, change: int) -> None:
        meetings[a, b] = meetings[b, a] = s if change > 0 else -1
        busy[a, s] += change
        busy[b, s] += change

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

    # The first moves trade each index with itself, which books the meetings that are not yet.
    for move in range(-active, moves):
        temperature *= cooling
        # Knuth's 64-bit congruential generator. Dice of ten bits are read from its high end,
        # and (die * n >> 10) is then a number below n.
        state = state * 6364136223846793005 + 1442695040888963407
        a, when = (state >> 54 & 1023) * active >> 10, state >> 44 & 1023
        kind, which, where = state >> 34 & 1023, state >> 24 & 1023, state >> 14 & 1023
        first, stop, added = 0, stations, 0
        if move < 0:
            a = b = move + active
        elif clash_cost and kind >= 1024 * (1 - _IDLE_SHARE):
            b = a
        elif not fixed_start and (stations == 1 or kind < 1024 * _PLACEMENT_SHARE):
            # Next to one of its partners, or one time in sixteen anywhere.
            station, partner = when * stations >> 10, partners[a, which * partners.shape[1] >> 10]
            site = sites[partner if partner >= 0 else a, station]
            site = neighbours[site, where * neighbours.shape[1] >> 10]
            b = holders[site if where & 15 else (state >> 4 & 1023) * len(sites) >> 10, station]
        else:
            layer = when * (stations - 1) >> 10
            b = holders[neighbours[sites[a, layer], which * neighbours.shape[1] >> 10], layer]
            added = swaps_added(a, b, layer)
            if added == 0 or a == b:
                continue
            first, other_end = layer + 1, where * (stations - 1) >> 10
            also = swaps_added(a, b, other_end)
            if other_end != layer and also != 0:
                first, stop = min(layer, other_end) + 1, max(layer, other_end) + 1
                added += also
            elif not fixed_start and which & 1:
                first, stop = 0, layer + 1
        state = state * 6364136223846793005 + 1442695040888963407
        allowed = -temperature * math.log(((state >> 34 & 2**30 - 1) + 1) / 2**30) - added
        if (a < active) != (b < active):
            allowed += site_cost[sites[a, 0]] - site_cost[sites[b, 0]]
        count = 0
        for side in range(1 + (a != b)):
            index = b if side else a
            for k in range(partners.shape[1]):
                other = partners[index, k]
                if other < 0:
                    break
                s = meetings[index, other]
                if s >= 0:
                    book(index, other, s, -1)
                    allowed += meeting_cost(index, other, s)
                if s >= 0 or move < 0:
                    undo[count, 0], undo[count, 1], undo[count, 2] = index, other, s
                    count += 1
        trade(a, b, first, stop)
        booked, turn = 0, (state >> 14 & 1023) * count >> 10
        while booked < count and (move < 0 or allowed > -_MERGED_REBATE):
            row = booked + turn - count * (booked + turn >= count)
            best, least = 0, math.inf
            for s in range(stations):
                cost = meeting_cost(undo[row, 0], undo[row, 1], s)
                if cost < least or (cost == least and state >> 24 + (s + row & 7) & 1):
                    best, least = s, cost
            book(undo[row, 0], undo[row, 1], best, 1)
            allowed, booked = allowed - least, booked + 1
        if move >= 0 and allowed < 0:
            trade(a, b, first, stop)
            for row in range(count):
                index, other = undo[row, 0], undo[row, 1]
                if meetings[index, other] >= 0:
                    book(index, other, meetings[index, other], -1)
                book(index, other, undo[row, 2], 1)
