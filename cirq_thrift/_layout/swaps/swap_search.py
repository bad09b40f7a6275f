"""The search for swaps that let every pair of interacting indices meet.

The search has three stages. Positions and stations are as in `annealing`.

1. Layers of swaps are added and annealed until all pairs meet. A lattice needs the same few layers
   at any size.
2. List scheduling turns those layers into a timetable.
3. The timetable is shortened: one level is taken away, and annealing tries to fit its operations
   into the others.

For a dense graph, the first stage can be replaced by the network of odd and even swaps along a
line, in which all pairs meet (Kivlichan et al., arXiv:1711.04789):

    station 0    a   b   c   d     ab, bc and cd meet
    station 1    b   a   d   c     ad
    station 2    b   d   a   c     bd and ac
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
    """The settings of one annealing, in units of the cost of a swap.

    Attributes:
        miss: The cost of a pair that never meets. A lower cost finds fewer swaps, and a higher one
            fewer layers.
        clash: The cost of two operations on one index in one level.
        temperatures: The first and the last temperature.
    """

    miss: float
    clash: float
    temperatures: tuple[float, float]


_GROWING = (
    Costs(miss=3, clash=0, temperatures=(0.8, 0.2)),
    Costs(miss=5, clash=0, temperatures=(1.5, 0.3)),
)
"""The settings for adding layers of swaps. Even seeds take the first, and odd seeds the second."""
_SHORTENING = Costs(miss=5, clash=3, temperatures=(0.8, 0.25))
"""The settings for fitting a timetable into fewer levels."""
_MISS_PER_DISTANCE = 0.3
"""The share of a miss that each further coupler between the pair adds, which draws it together."""
_NOISE_COST = 0.1
"""The cost of a gate on a coupler of median error. More would buy better couplers with swaps."""
_LAYERS = (1, 2, 3, 4, 6, 8, 11, 15)
"""The numbers of layers of swaps that are tried in turn, each annealed as a whole."""
_FURTHER_LAYERS = 4
"""If those are not enough, this many are added at a time, and earlier ones stay as they are."""
_MOVES_PER_INDEX = 50_000
"""The moves of one annealing per index, before dividing by the mean number of partners, to which
the time of a move is proportional. That takes about 0.3 s at 100 qubits."""
_FEWEST_PARTNERS = 4
"""The least that is divided by, which limits the moves for sparse graphs."""
_MOST_SHORTENINGS = 5
"""The most attempts to take a level away. Each costs one annealing."""
_MOST_FAILURES = 2
"""Shortening stops after this many attempts have failed."""
_LONGEST_SHORTENED = 20
"""The most levels that are shortened. Beyond, annealing finds no fit and a level hardly counts."""


class SwapSearch:
    """Finds timetables within one piece of a chip, with one index on each of its qubits.

    Args:
        durations: The native gates that each ascending pair of interacting indices takes.
        piece: The couplers, and their errors.
        free: Whether the indices may start anywhere, rather than index i at position i.
    """

    def __init__(self, durations: Durations, piece: Host, *, free: bool) -> None:
        self._durations, self._piece, self._free = durations, piece, free
        self._pairs, self._size = np.array(list(durations)), len(piece.vertex_costs)
        self._distances = graphs.distances(self._size, piece.edges)

    def annealed(self, seed: int) -> Timetable:
        """Return the timetable that all three stages find from this seed."""
        positions, costs = np.arange(self._size)[:, None], _GROWING[seed % len(_GROWING)]
        farthest = self._distances[*self._pairs.T].max()
        # A layer brings a pair at most two couplers closer.
        fewest_layers = min(farthest // 2, _LAYERS[-1])
        for layers in _LAYERS:
            if layers < fewest_layers:
                continue
            start = State.of(self._padded(positions, layers))
            state = self._anneal(self._pairs, start, costs, free=self._free, seed=seed)
            positions = state.positions
            if not len(self._missed(self._pairs, positions)):
                break
        positions = np.hstack([positions, *self._further_stations(positions, costs)])
        return self._shortened(best_timetable(positions, self._durations, self._piece.edges))

    def on_line(self, line: Sequence[int]) -> Timetable:
        """Return a timetable from the odd-even network along `line`, a path through all positions.

        It is scheduled both on the line's couplers alone and on all, and the cheaper is shortened.
        """
        along_line, stations = np.argsort(line), [np.arange(self._size)]
        for layer in range(self._size - 2):
            # Even layers exchange 0 with 1, 2 with 3, ..., and odd layers 1 with 2, 3 with 4, ...
            moved = ((along_line + layer) ^ 1) - layer
            along_line = np.where((moved >= 0) & (moved < self._size), moved, along_line)
            stations.append(np.array(line)[along_line])
        line_couplers = sorted((min(pair), max(pair)) for pair in itertools.pairwise(line))
        positions = np.stack(stations, axis=1)
        tables = [
            best_timetable(positions, self._durations, couplers)
            for couplers in (line_couplers, self._piece.edges)
        ]
        return self._shortened(min(tables, key=lambda table: table.price))

    def _padded(self, positions: np.ndarray, layers: int) -> np.ndarray:
        """Return `positions` with empty layers added, to make `layers` in all.

        They go at the end or, if the start is free, at the start and the end in turn.
        """
        while positions.shape[1] <= layers:
            stations = positions.shape[1]
            repeated = 0 if self._free and stations % 2 else stations - 1
            positions = np.insert(positions, repeated, positions[:, repeated], axis=1)
        return positions

    def _further_stations(self, positions: np.ndarray, costs: Costs) -> Iterator[np.ndarray]:
        """Yield the positions at further stations, a few at a time, until all pairs have met."""
        pairs = self._missed(self._pairs, positions)
        while len(pairs):
            start = State.of(np.repeat(positions[:, -1:], 1 + _FURTHER_LAYERS, axis=1))
            positions = self._anneal(pairs, start, costs, free=False).positions
            if len(self._missed(pairs, positions)) == len(pairs):  # Force progress.
                positions = self._brought_together(positions, *pairs[0])
            pairs = self._missed(pairs, positions)
            yield positions[:, 1:]

    def _brought_together(self, positions: np.ndarray, a: int, b: int) -> np.ndarray:
        """Return `positions` with more stations, over which a is swapped until it is next to b."""
        path = nx.shortest_path(nx.Graph(self._piece.edges), positions[a, -1], positions[b, -1])
        for here, there in itertools.pairwise(path[:-1]):
            last = positions[:, -1:]
            swapped = np.select([last == here, last == there], [there, here], last)
            positions = np.hstack([positions, swapped])
        return positions

    def _shortened(self, best: Timetable) -> Timetable:
        """Return the cheapest of `best` and the timetables found by taking levels away from it."""
        positions, meetings = best.state()
        failures = 0
        for attempt in range(_MOST_SHORTENINGS):
            levels = positions.shape[1]
            if failures == _MOST_FAILURES or not 2 < levels <= _LONGEST_SHORTENED:
                break
            if self._free and attempt % 2:  # Drop the first level, or else the last.
                shorter = State(positions[:, 1:], np.maximum(meetings - 1, -1))
            else:
                shorter = State(positions[:, :-1], np.where(meetings == levels - 1, -1, meetings))
            state = self._anneal(self._pairs, shorter, _SHORTENING, free=self._free, seed=attempt)
            if not self._all_meet_on_couplers(state):
                failures += 1
                continue
            table = Timetable.of_state(state, self._durations)
            rescheduled = best_timetable(state.positions, self._durations, self._piece.edges)
            best = min(best, table, rescheduled, key=lambda option: option.price)
            if len(table.levels) < levels:
                positions, meetings = table.state()
            else:
                failures += 1
        return best

    def _all_meet_on_couplers(self, state: State) -> bool:
        """Return whether every pair is coupled at the station that `state` gives it."""
        stations = state.meetings[*self._pairs.T]
        first, second = state.positions[self._pairs.T, stations]
        return bool(self._distances[first, second].max() <= 1)

    def _missed(self, pairs: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Return the rows of `pairs` that are coupled at no station."""
        distances = self._distances[positions[pairs[:, 0]], positions[pairs[:, 1]]]
        return pairs[distances.min(axis=1) > 1]

    def _anneal(
        self, pairs: np.ndarray, start: State, costs: Costs, *, free: bool, seed: int = 0
    ) -> State:
        """Return the state after one annealing in which the rows of `pairs` are to meet."""
        weights = np.zeros((self._size, self._size))
        weights[*pairs.T] = 1
        pair_cost = costs.miss * (1 + _MISS_PER_DISTANCE * (self._distances - 2))
        a, b = np.transpose(self._piece.edges)
        pair_cost[a, b] = pair_cost[b, a] = _NOISE_COST * placement.relative(self._piece.edge_costs)
        landscape = placement.landscape(
            self._piece, weights + weights.T, pair_cost, np.zeros(self._size)
        )._replace(clash_cost=float(costs.clash))
        mean_partners = 2 * len(self._pairs) / self._size
        moves = int(_MOVES_PER_INDEX * self._size / max(_FEWEST_PARTNERS, mean_partners))
        # Each number of stations gets other seeds.
        seed += _MOST_SHORTENINGS * start.positions.shape[1]
        return anneal(landscape, start, costs.temperatures, moves, seed, fixed_start=not free)
