"""Two-qubit terms on any graph: the placement, the swaps and the order of terms together.

Layers of swaps are added one by one and annealed together with the placement, until every pair of
interacting indices meets. A lattice needs the same few layers at any size. A dense graph is also
tried on a line, where n - 2 layers of odd and even swaps let all pairs meet (Kivlichan et al.,
arXiv:1711.04789). Each solution gets a timetable, and the levels of the best become the parts of
the Hamiltonian, so that every splitting and formula applies.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence

import networkx as nx
import numpy as np

from cirq_thrift._hamiltonians import graphs, pauli
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._layout import placement
from cirq_thrift._layout.annealing import anneal
from cirq_thrift._layout.embedding import Host, embed
from cirq_thrift._layout.layout import Layout, price
from cirq_thrift._layout.task import Task, Wiring
from cirq_thrift._layout.timetable import Timetable, best_timetable
from cirq_thrift._layout.track import Track
from cirq_thrift._runtime import in_threads

_LAYERS = (1, 2, 3, 4, 5, 6, 8, 10, 13, 16)
"""The numbers of swap layers that are annealed as a whole. Any more come a few at a time."""
_FURTHER_LAYERS = 4
_MISS_COSTS = (3.0, 5.0)
"""What a pair that never meets costs, in swaps; one search is run with each. The lower finds
fewer swaps, the higher fewer layers."""
_PER_DISTANCE, _HOT, _COLD = 0.3, 0.28, 0.06
"""As shares of that cost: for each further coupler between a pair, and the two temperatures."""
_NOISE_COST = 0.1
"""In swaps, for a gate on a coupler of the usual error."""
_MOVES_PER_INDEX = 50_000
"""For each number of layers, divided by the partners of an index."""
_DENSE = 0.3
"""The share of all pairs beyond which the swap network on a line may win."""

Gates = tuple[tuple[graphs.Edge, int], ...]
"""Each interacting pair, ascending, with the native gates that it takes."""


def place(task: Task, host: Host) -> Sequence[int] | None:
    """The placement that comes with the best swaps."""
    if not _applies(task):
        return None
    found = _placed(task.size, _gates(task.partition), host)
    return found and found[0]


def lay_out(task: Task, wiring: Wiring | None) -> Layout | None:
    """The parts in the order of a timetable, and the track of its swaps."""
    if wiring is None or not _applies(task):
        return None
    partition, gates = task.partition, _gates(task.partition)
    # Qubits that came from `place` get the swaps that they were chosen with.
    spots, table = _placed(task.size, gates, wiring.host) or (None, None)
    if table is None or spots != wiring.spots[: task.size]:
        table = _routed(gates, wiring)
    station = {pair: level for level, pairs in enumerate(table.gates) for pair in pairs}
    parts: list[pauli.Terms] = [{} for _ in table.gates]
    for string, value in pauli.add(*partition.parts).items():
        # A one-qubit term outside H0 goes with the first gates, as it does without routing.
        parts[station[string[0][0], string[1][0]] if len(string) == 2 else 0][string] = value
    if partition.hubbard_chain is None:  # THRIFT's blocks need the chain's own parts.
        partition = dataclasses.replace(partition, parts=tuple(filter(None, parts)))
    stations = {pair: [level] for pair, level in station.items()}
    track = Track(len(wiring.spots), table.swaps, stations)
    return Layout(partition, wiring.couplers, (track.packed_route,), moves_qubits=True)


def _applies(task: Task) -> bool:
    hamiltonian = task.partition.hamiltonian
    return hamiltonian.locality == 2 and not task.restrung


def _gates(partition: Partition) -> Gates:
    """A coupling takes three native gates if it acts along three axes, and two otherwise."""
    couplings: dict[graphs.Edge, np.ndarray] = defaultdict(lambda: np.zeros((3, 3)))
    for string in partition.hamiltonian.terms:
        if len(string) == 2:
            (a, first), (b, second) = string
            couplings[a, b]["XYZ".index(first), "XYZ".index(second)] = 1
    axes = {pair: min(c.any(axis=0).sum(), c.any(axis=1).sum()) for pair, c in couplings.items()}
    return tuple((pair, max(2, int(axes[pair]))) for pair in sorted(axes))


@functools.lru_cache(maxsize=16)
def _placed(size: int, gates: Gates, host: Host) -> tuple[tuple[int, ...], Timetable] | None:
    """The vertex of each index, and the timetable there."""
    pairs = [pair for pair, _ in gates]
    weights = np.zeros((size, size))
    weights[*np.transpose(pairs)] = 1

    def attempt(seed: int) -> list[tuple[tuple[int, ...], Timetable]]:
        spots: Sequence[int] | None
        if seed < len(_MISS_COSTS):
            spots = placement.compact(host, weights + weights.T, seed)
        else:
            spots = embed(host, size, list(itertools.pairwise(range(size))))
        if spots is None:
            return []
        wiring = Wiring.connecting(host, spots, pairs)
        search = _Search(gates, wiring, free=len(wiring.spots) == size)
        found = search.annealed(seed) if seed < len(_MISS_COSTS) else [search.on_line(range(size))]
        return [(tuple(wiring.spots[site] for site in start[:size]), t) for start, t in found]

    seeds = range(len(_MISS_COSTS) + _is_dense(size, gates))
    found = itertools.chain(*in_threads([functools.partial(attempt, seed) for seed in seeds]))
    return min(found, key=lambda option: price(option[1].depth, option[1].count), default=None)


@functools.lru_cache(maxsize=16)
def _routed(gates: Gates, wiring: Wiring) -> Timetable:
    """The best timetable for a placement that is given."""
    search, size = _Search(gates, wiring, free=False), len(wiring.spots)

    def attempt(seed: int) -> list[tuple[np.ndarray, Timetable]]:
        if seed < len(_MISS_COSTS):
            return search.annealed(seed)
        line = embed(wiring.piece, size, list(itertools.pairwise(range(size))))
        return [] if line is None else [search.on_line(line)]

    seeds = range(len(_MISS_COSTS) + _is_dense(size, gates))
    found = itertools.chain(*in_threads([functools.partial(attempt, seed) for seed in seeds]))
    return min((table for _, table in found), key=lambda table: price(table.depth, table.count))


def _is_dense(size: int, gates: Gates) -> bool:
    return len(gates) >= _DENSE * size * (size - 1) / 2


class _Search:
    """Swaps within one wiring. With `free`, the indices may start anywhere in it."""

    def __init__(self, gates: Gates, wiring: Wiring, *, free: bool) -> None:
        self._durations, self._free, self._host = dict(gates), free, wiring.piece
        self._pairs, self._size = np.array(list(self._durations)), len(wiring.spots)
        self._apart = graphs.distances(self._size, wiring.couplers)

    def annealed(self, seed: int) -> list[tuple[np.ndarray, Timetable]]:
        """The first two solutions as layers are added, each with the site of every index."""
        sites, found = np.arange(self._size)[:, None], []
        for layers in _LAYERS:
            while sites.shape[1] <= layers:
                end = -(sites.shape[1] % 2) if self._free else -1
                sites = np.insert(sites, end % sites.shape[1], sites[:, end], axis=1)
            sites = self._anneal(self._pairs, sites, seed, self._free)
            if not len(self._missed(self._pairs, sites)):
                found.append(self._timed(sites))
                if len(found) == 2:
                    break
        return found or [self._timed(np.hstack([sites, *self._continued(sites, seed)]))]

    def on_line(self, line: Sequence[int]) -> tuple[np.ndarray, Timetable]:
        """The odd-even swap network along a path through every site."""
        places, stations = np.argsort(line), [np.arange(self._size)]
        for layer in range(self._size - 2):
            moved = ((places + layer) ^ 1) - layer if layer % 2 == 0 else ((places + 1) ^ 1) - 1
            places = np.where((moved >= 0) & (moved < self._size), moved, places)
            stations.append(np.array(line)[places])
        return self._timed(np.stack(stations, axis=1))

    def _continued(self, sites: np.ndarray, seed: int) -> Iterator[np.ndarray]:
        """More stations, until all pairs have met."""
        pairs, now = self._missed(self._pairs, sites), sites[:, -1:]
        while len(pairs):
            sites = self._anneal(pairs, np.repeat(now, 1 + _FURTHER_LAYERS, 1), seed, free=False)
            if len(self._missed(pairs, sites)) == len(pairs):
                sites = self._brought_together(sites, *pairs[0])
            pairs, now = self._missed(pairs, sites), sites[:, -1:]
            yield sites[:, 1:]

    def _brought_together(self, sites: np.ndarray, a: int, b: int) -> np.ndarray:
        path = nx.shortest_path(nx.Graph(self._host.edges), sites[a, -1], sites[b, -1])
        for here, there in itertools.pairwise(path[:-1]):
            now = sites[:, -1:]
            sites = np.hstack([sites, np.select([now == here, now == there], [there, here], now)])
        return sites

    def _missed(self, pairs: np.ndarray, sites: np.ndarray) -> np.ndarray:
        return pairs[self._apart[sites[pairs[:, 0]], sites[pairs[:, 1]]].min(axis=1) > 1]

    def _anneal(self, pairs: np.ndarray, sites: np.ndarray, seed: int, free: bool) -> np.ndarray:
        miss, weights = _MISS_COSTS[seed], np.zeros((self._size, self._size))
        weights[*pairs.T] = 1
        cost = miss * (1 + _PER_DISTANCE * (self._apart - 2))
        a, b = np.transpose(self._host.edges)
        cost[a, b] = cost[b, a] = _NOISE_COST * placement.relative(self._host.edge_costs)
        terrain = placement.landscape(self._host, weights + weights.T, cost, np.zeros(self._size))
        moves = _MOVES_PER_INDEX * self._size / max(4, 2 * len(self._pairs) / self._size)
        temperatures, seed = (_HOT * miss, _COLD * miss), seed + 2 * sites.shape[1]
        return anneal(terrain, sites, temperatures, int(moves), seed, fixed_start=not free)

    def _timed(self, sites: np.ndarray) -> tuple[np.ndarray, Timetable]:
        """The timetable with each qubit named after the index that starts on it."""
        name = np.argsort(sites[:, 0])
        couplers = sorted(map(tuple, np.sort(name[np.array(self._host.edges)]).tolist()))
        return sites[:, 0], best_timetable(name[sites], self._durations, couplers)
