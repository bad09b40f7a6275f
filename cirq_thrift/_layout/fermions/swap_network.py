"""Swap networks on a line, in which every pair of a graph meets with few exchanges.

Draw the line before a sweep, and below it the line after, and join the two places of each vertex
by a straight wire. Two vertices meet and are exchanged exactly where their wires cross. A fermionic
swap costs no more with a hop merged into it, so the best network is the pair of orders that makes
every edge a crossing and has the fewest other crossings.

The search starts from a few orders of small bandwidth. It then takes one wire out at a time and
puts it back wherever it still crosses its neighbours, by a heat bath on the number of crossings.
A complete graph gets the network of Kivlichan et al. (arXiv:1711.04789). On a square lattice the
diagonals of one sublattice pass through those of the other, as in Hagge (arXiv:2001.08324).
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Iterator, Sequence

import networkx as nx
import numpy as np

from cirq_thrift._hamiltonians.fermions.hubbard_chain import HubbardSites
from cirq_thrift._hamiltonians.operators import graphs
from cirq_thrift._jit import compiled
from cirq_thrift._layout.layout import price
from cirq_thrift._runtime import in_threads

_STARTS = 6
_TEMPERATURES = (1.5, 0.1)
"""In crossings. Hotter starts gave no fewer on tori, triangular lattices or random graphs."""
_MOVES_PER_WIRE, _MOST_WORK = 400, 3e8
"""A move costs up to the square of the size; the limit keeps a search within a second or two."""
_NEGLIGIBLE = 8
"""A place this many temperatures above the best so far is not worth a random number."""


@dataclasses.dataclass(frozen=True)
class SwapNetwork:
    """Meetings of neighbours on a line.

    Attributes:
        start: The vertices along the line at first.
        levels: The disjoint, ascending pairs that meet at each time.
        exchanged: The pairs that change places when they meet.
    """

    start: tuple[int, ...]
    levels: tuple[tuple[graphs.Edge, ...], ...]
    exchanged: frozenset[graphs.Edge]

    @classmethod
    def of_crossings(cls, first: Sequence[int], crossings: Sequence[graphs.Edge]) -> SwapNetwork:
        """Each crossing as early as it goes. One that starts or ends both wires needs no swap."""
        reached, last = dict.fromkeys(first, 0), {v: pair for pair in crossings for v in pair}
        levels: list[list[graphs.Edge]] = []
        for a, b in crossings:
            level = max(reached[a], reached[b])
            reached[a] = reached[b] = level + 1
            levels += [[]] * (level == len(levels))
            levels[level].append((a, b))
        partner = {a: b for level in levels[:1] for pair in level for a, b in (pair, pair[::-1])}
        later = itertools.chain(*levels[1:])
        return cls(
            tuple(partner.get(vertex, vertex) for vertex in first),
            tuple(tuple(sorted(level)) for level in levels),
            frozenset((a, b) for a, b in later if last[a] != last[b] or last[a] != (a, b)),
        )

    @property
    def price(self) -> float:
        """Of one sweep."""
        return price(len(self.levels), sum(map(len, self.levels)))

    def walk(self) -> Iterator[tuple[int, graphs.Edge, int]]:
        """For each meeting in turn: its level, its pair, and the link of the line where it is."""
        place = {vertex: position for position, vertex in enumerate(self.start)}
        for level, pairs in enumerate(self.levels):
            for a, b in pairs:
                yield level, (a, b), min(place[a], place[b])
                if (a, b) in self.exchanged:
                    place[a], place[b] = place[b], place[a]


def zigzag(sites: HubbardSites) -> SwapNetwork:
    """The best network for a ladder: half of the legs, the rungs with a swap, and the other half.

    The line follows the rungs, and alternately the second leg and the first::

        0   2 - 4   6
        |   |   |   |
        1 - 3   5 - 7
    """
    turned = [site[:: -1 if position % 2 else 1] for position, site in enumerate(sites)]
    on, off = ([(a[1 - k], b[k]) for a, b in itertools.pairwise(turned)] for k in (0, 1))
    levels = tuple(tuple((min(pair), max(pair)) for pair in pairs) for pairs in (on, sites, off))
    return SwapNetwork(tuple(itertools.chain(*turned)), levels, frozenset(levels[1]))


@functools.lru_cache(maxsize=16)
def search(order: tuple[int, ...], edges: tuple[graphs.Edge, ...]) -> SwapNetwork:
    """A cheap network for these edges. Of equal ones, that which starts nearest to `order`."""
    rank = {vertex: position for position, vertex in enumerate(order)}
    graph = nx.Graph((rank[a], rank[b]) for a, b in edges)
    graph.add_nodes_from(range(len(order)))
    first: list[int] = []
    crossings: list[graphs.Edge] = []
    for members in sorted(map(sorted, nx.connected_components(graph))):
        piece = nx.convert_node_labels_to_integers(graph.subgraph(members), ordering="sorted")
        names = [order[member] for member in members]
        own_first, own_crossings = min(_options(piece), key=_preference)
        first += [names[vertex] for vertex in own_first]
        crossings += [(min(p), max(p)) for p in ((names[a], names[b]) for a, b in own_crossings)]
    return SwapNetwork.of_crossings(first, crossings)


def sorting(first: Sequence[int], last: Sequence[int]) -> Iterator[tuple[int, graphs.Edge]]:
    """The exchanges of neighbours, as (link, pair), by which odd-even sorting gets to `last`."""
    line, goal = list(first), {vertex: position for position, vertex in enumerate(last)}
    ranks = np.array([goal[vertex] for vertex in line])
    for parity in itertools.cycle((0, 1)):
        unsorted = np.flatnonzero(ranks[:-1] > ranks[1:])
        if not len(unsorted):
            return
        for link in unsorted[unsorted % 2 == parity].tolist():
            a, b = line[link : link + 2]
            line[link : link + 2], ranks[link : link + 2] = (b, a), (goal[b], goal[a])
            yield link, (min(a, b), max(a, b))


_Option = tuple[list[int], list[graphs.Edge]]
"""The order before a sweep, and its crossings in turn."""


def _options(graph: nx.Graph) -> Iterator[_Option]:
    """The networks that the searches find, each also mirrored and run backward."""
    size = len(graph)
    linked = nx.to_numpy_array(graph, range(size), dtype=bool)
    guesses = [_tightened(graph, first) for first in _first_orders(graph)]
    found = [list(sorting(*guess)) for guess in guesses]
    if min(map(len, found)) > graph.number_of_edges():
        moves = int(min(_MOVES_PER_WIRE * size, _MOST_WORK / size**2))
        jobs = [
            functools.partial(_heat_bath, np.array(guess), linked, moves, *_TEMPERATURES, seed)
            for seed, guess in enumerate(guesses)
        ]
        annealed = [tuple(orders.tolist()) for orders in in_threads(jobs)]
        guesses, found = guesses + annealed, found + [list(sorting(*pair)) for pair in annealed]
    for (first, last), swaps in zip(guesses, found):
        crossings = [pair for _, pair in swaps]
        for step in (1, -1):
            yield first[::step], crossings
            yield last[::step], crossings[::-1]


def _preference(option: _Option) -> tuple[float, int, tuple[int, ...]]:
    network = SwapNetwork.of_crossings(*option)
    start = np.array(network.start)
    return network.price, int(np.triu(start[:, None] > start).sum()), network.start


def _first_orders(graph: nx.Graph) -> Iterator[list[int]]:
    """The numbering itself; then orders of small bandwidth, with each colour moved a little on."""
    size = len(graph)
    yield list(range(size))
    for attempt in range(_STARTS - 1):
        root = attempt * size // _STARTS
        for _ in range(attempt > 0):  # To the rim, where the levels of a search are narrowest.
            root = list(nx.shortest_path_length(graph, root))[-1]
        order = list(nx.utils.cuthill_mckee_ordering(graph, functools.partial(_given, root)))
        colours = nx.greedy_color(graph, functools.partial(_given, order))
        place = np.argsort(order)
        stride = max((abs(place[a] - place[b]) for a, b in graph.edges), default=0) + 0.5
        sign = (-1) ** attempt
        yield np.argsort(
            place + sign * stride * np.array([colours[v] for v in range(size)])
        ).tolist()


def _given(answer: object, *_: object) -> object:
    return answer


def _tightened(graph: nx.Graph, first: list[int]) -> tuple[list[int], list[int]]:
    """Two orders in which all edges cross: each in turn is made as like the other as it can be."""

    def nearest(order: list[int]) -> list[int]:
        other: list[int] = []
        for vertex in order:
            around = graph[vertex]
            other.insert(next((k for k, v in enumerate(other) if v in around), len(other)), vertex)
        return other

    first = nearest(nearest(first))
    return first, nearest(first)


@compiled
def _heat_bath(
    orders: np.ndarray, linked: np.ndarray, moves: int, hot: float, cold: float, seed: int
) -> np.ndarray:
    """The two rows of `orders`, annealed in place."""
    np.random.seed(seed)
    size = orders.shape[1]
    place = np.empty((2, size), np.int64)
    lowest, highest = np.zeros(size, np.int64), np.full(size, size - 1)
    for move in range(moves):
        temperature, vertex = hot + (cold - hot) * move / moves, np.random.randint(size)
        for row in range(2):
            kept = 0
            for other in orders[row]:
                if other != vertex:
                    orders[row, kept], place[row, other] = other, kept
                    kept += 1
        # Neighbours before it in the first order must be after it in the second, and conversely.
        for p in range(1, size):
            other = orders[0, p - 1]
            highest[p] = min(highest[p - 1], place[1, other] if linked[vertex, other] else size)
        for p in range(size - 2, -1, -1):
            other = orders[0, p]
            lowest[p] = max(lowest[p + 1], place[1, other] + 1 if linked[vertex, other] else 0)
        best, chosen = np.inf, (0, 0)
        for p in range(size):
            crossings = p
            for q in range(highest[p] + 1 if lowest[p] <= highest[p] else 0):
                if q >= lowest[p] and crossings - _NEGLIGIBLE * temperature < best:
                    # The least cost plus Gumbel noise is a draw from the Boltzmann distribution.
                    cost = crossings + temperature * np.log(-np.log(np.random.random()))
                    if cost < best:
                        best, chosen = cost, (p, q)
                if q < size - 1:
                    crossings += -1 if place[0, orders[1, q]] < p else 1
        for row in range(2):
            for k in range(size - 1, chosen[row], -1):
                orders[row, k] = orders[row, k - 1]
            orders[row, chosen[row]] = vertex
    return orders
