"""The search for swaps that let every pair of interacting indices meet.

Layers of swaps are added and annealed until all pairs meet; a lattice needs the same few layers at
any size. The timetable of that solution is then shortened: one level is taken away, and annealing
tries to fit its operations into the others. For a dense graph there is also the network of odd and
even swaps along a line, in which all pairs meet (Kivlichan et al., arXiv:1711.04789).
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from cirq_thrift._hamiltonians.operators import graphs
from cirq_thrift._layout import placement
from cirq_thrift._layout.embedding import Host
from cirq_thrift._layout.swaps.annealing import State, anneal
from cirq_thrift._layout.swaps.list_scheduling import best_timetable
from cirq_thrift._layout.swaps.timetable import Durations, Timetable


class Costs(NamedTuple):
    """What annealing weighs, in swaps.

    Attributes:
        miss: A pair that never meets. A lower cost finds fewer swaps, a higher one fewer layers.
        clash: Two operations on one index in one level.
        temperatures: At the start and at the end.
    """

    miss: float
    clash: float
    temperatures: tuple[float, float]


_GROWING = (Costs(3, 0, (0.8, 0.2)), Costs(5, 0, (1.5, 0.3)))
"""Searches take these in turn."""
_SHORTENING = Costs(5, 3, (0.8, 0.25))
_PER_DISTANCE = 0.3
"""The share of a miss that each further coupler between the pair adds."""
_NOISE_COST = 0.1
"""For a gate on a coupler of the usual error."""
_LAYERS = (1, 2, 3, 4, 6, 8, 11, 15)
"""The numbers of swap layers that are annealed as a whole. Any more come a few at a time."""
_FURTHER_LAYERS = 4
_MOVES_PER_INDEX = 50_000
"""In one annealing, divided by the partners of an index; about 0.3 s at 100 qubits."""
_SHORTENINGS, _FAILURES = 5, 2
"""The most attempts to take a level away, and the most of them that may fail."""
_LONGEST_SHORTENED = 20
"""The levels beyond which annealing no longer finds a fit, nor does one level matter."""


class SwapSearch:
    """Swaps within one piece of a chip, whose sites are as many as the indices.

    Args:
        durations: The interacting pairs.
        piece: The couplers, and their errors.
        free: Whether the indices may start anywhere, rather than index i on site i.
    """

    def __init__(self, durations: Durations, piece: Host, *, free: bool) -> None:
        self._durations, self._piece, self._free = durations, piece, free
        self._pairs, self._size = np.array(list(durations)), len(piece.vertex_costs)
        self._apart = graphs.distances(self._size, piece.edges)

    def annealed(self, seed: int) -> Timetable:
        """The timetable that one search leads to."""
        sites, costs = np.arange(self._size)[:, None], _GROWING[seed % len(_GROWING)]
        least = self._apart[*self._pairs.T].max() // 2  # Each layer brings a pair two closer.
        for layers in [count for count in _LAYERS if count >= min(least, _LAYERS[-1])]:
            while sites.shape[1] <= layers:
                end = 0 if self._free and sites.shape[1] % 2 else sites.shape[1] - 1
                sites = np.insert(sites, end, sites[:, end], axis=1)
            sites = self._anneal(
                self._pairs, State.of(sites), costs, free=self._free, seed=seed
            ).sites
            if not len(self._missed(self._pairs, sites)):
                break
        sites = np.hstack([sites, *self._continued(sites, costs)])
        return self._shortened(best_timetable(sites, self._durations, self._piece.edges))

    def on_line(self, line: Sequence[int]) -> Timetable:
        """The odd-even network along a path through every site, with or without other couplers."""
        places, stations = np.argsort(line), [np.arange(self._size)]
        for layer in range(self._size - 2):
            moved = ((places + layer) ^ 1) - layer
            places = np.where((moved >= 0) & (moved < self._size), moved, places)
            stations.append(np.array(line)[places])
        own = sorted((min(pair), max(pair)) for pair in itertools.pairwise(line))
        sites = np.stack(stations, axis=1)
        tables = [
            best_timetable(sites, self._durations, edges) for edges in (own, self._piece.edges)
        ]
        return self._shortened(min(tables, key=lambda table: table.price))

    def _continued(self, sites: np.ndarray, costs: Costs) -> Iterator[np.ndarray]:
        """More stations, until all pairs have met."""
        pairs = self._missed(self._pairs, sites)
        while len(pairs):
            start = State.of(np.repeat(sites[:, -1:], 1 + _FURTHER_LAYERS, axis=1))
            sites = self._anneal(pairs, start, costs, free=False).sites
            if len(self._missed(pairs, sites)) == len(pairs):
                sites = self._brought_together(sites, *pairs[0])
            pairs = self._missed(pairs, sites)
            yield sites[:, 1:]

    def _brought_together(self, sites: np.ndarray, a: int, b: int) -> np.ndarray:
        path = nx.shortest_path(nx.Graph(self._piece.edges), sites[a, -1], sites[b, -1])
        for here, there in itertools.pairwise(path[:-1]):
            now = sites[:, -1:]
            sites = np.hstack([sites, np.select([now == here, now == there], [there, here], now)])
        return sites

    def _shortened(self, best: Timetable) -> Timetable:
        (sites, meetings), failures = best.state(), 0
        for attempt in range(_SHORTENINGS):
            levels = sites.shape[1]
            if failures == _FAILURES or not 2 < levels <= _LONGEST_SHORTENED:
                break
            if self._free and attempt % 2:
                shorter = State(sites[:, 1:], np.maximum(meetings - 1, -1))
            else:
                shorter = State(sites[:, :-1], np.where(meetings == levels - 1, -1, meetings))
            found = self._anneal(self._pairs, shorter, _SHORTENING, free=self._free, seed=attempt)
            ends = found.sites[self._pairs.T, found.meetings[*self._pairs.T]]
            if self._apart[*ends].max() > 1:
                failures += 1
                continue
            table = Timetable.of_state(found, self._durations)
            listed = best_timetable(found.sites, self._durations, self._piece.edges)
            best = min(best, table, listed, key=lambda option: option.price)
            if len(table.levels) < levels:
                sites, meetings = table.state()
            else:
                failures += 1
        return best

    def _missed(self, pairs: np.ndarray, sites: np.ndarray) -> np.ndarray:
        return pairs[self._apart[sites[pairs[:, 0]], sites[pairs[:, 1]]].min(axis=1) > 1]

    def _anneal(
        self, pairs: np.ndarray, start: State, costs: Costs, *, free: bool, seed: int = 0
    ) -> State:
        weights = np.zeros((self._size, self._size))
        weights[*pairs.T] = 1
        cost = costs.miss * (1 + _PER_DISTANCE * (self._apart - 2))
        a, b = np.transpose(self._piece.edges)
        cost[a, b] = cost[b, a] = _NOISE_COST * placement.relative(self._piece.edge_costs)
        terrain = placement.landscape(self._piece, weights + weights.T, cost, np.zeros(self._size))
        terrain = terrain._replace(clash_cost=float(costs.clash))
        moves = int(_MOVES_PER_INDEX * self._size / max(4, 2 * len(self._pairs) / self._size))
        seed += _SHORTENINGS * start.sites.shape[1]
        return anneal(terrain, start, costs.temperatures, moves, seed, fixed_start=not free)
