"""Swap networks on a line, in which the two ends of every edge of a graph meet, with few swaps.

Draw the line before a sweep, and below it the line after, and join the two places of each vertex by
a straight wire. Two vertices meet and are exchanged exactly where their wires cross::

    before:  0   1   2   3
               X       X        level 0: (0, 1) and (2, 3) meet
             1   0   3   2
             |     X     |      level 1: (0, 3) meet
    after:   1   3   0   2

A fermionic swap costs no more with a hop merged into it. The best network is therefore the pair of
orders that makes every edge a crossing and has the fewest other crossings.

The search starts from a few orders of small bandwidth. It then takes one wire out at a time and
puts it back at a place where it still crosses its neighbours in the graph, drawn by a heat bath on
the number of crossings. A complete graph gets the network of Kivlichan et al. (arXiv:1711.04789).
On a square lattice the diagonals of one sublattice pass through those of the other, as in Hagge
(arXiv:2001.08324).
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
"""The number of orders that the search starts from. Each is annealed separately."""
_HOT = 1.5
"""The first temperature of the annealing, in crossings. Hotter starts gave no fewer crossings on
tori, triangular lattices or random graphs."""
_COLD = 0.1
"""The last temperature, in crossings. A move that adds a crossing is then very rare."""
_MOVES_PER_WIRE = 400
"""The length of the annealing, which trades its time against the crossings that remain."""
_MOST_WORK = 3e8
"""The limit on moves times wires squared, since a move tries up to that many pairs of places. It
keeps a search within a second or two."""
_NEGLIGIBLE = 8
"""A place that costs this many temperatures more than the best so far is skipped, which saves
drawing a random number for it."""


@dataclasses.dataclass(frozen=True)
class SwapNetwork:
    """A sequence of meetings between neighbours on a line, most of which exchange the two.

    Attributes:
        start: The vertices along the line at the start of a sweep.
        levels: For each time, the disjoint pairs of vertices that meet, each in ascending order.
        exchanged: The pairs that change places when they meet.
    """

    start: tuple[int, ...]
    levels: tuple[tuple[graphs.Edge, ...], ...]
    exchanged: frozenset[graphs.Edge]

    @classmethod
    def of_crossings(cls, first: Sequence[int], crossings: Sequence[graphs.Edge]) -> SwapNetwork:
        """Return the network that makes `crossings` in turn, from the order `first`.

        Each crossing goes to the earliest possible level. One that is the first on both its wires
        needs no swap, because the two can start in exchanged places. Nor does one that is the
        last on both.
        """
        next_level = dict.fromkeys(first, 0)
        levels: list[list[graphs.Edge]] = []
        for a, b in crossings:
            level = max(next_level[a], next_level[b])
            next_level[a] = next_level[b] = level + 1
            if level == len(levels):
                levels.append([])
            levels[level].append((a, b))
        first_partner = {}
        for a, b in levels[0] if levels else ():
            first_partner[a], first_partner[b] = b, a
        last = {vertex: pair for pair in crossings for vertex in pair}
        later = itertools.chain(*levels[1:])
        return cls(
            start=tuple(first_partner.get(vertex, vertex) for vertex in first),
            levels=tuple(tuple(sorted(level)) for level in levels),
            exchanged=frozenset((a, b) for a, b in later if not last[a] == last[b] == (a, b)),
        )

    @property
    def price(self) -> float:
        """The routers' price of one sweep, with one gate for each meeting."""
        return price(len(self.levels), sum(map(len, self.levels)))

    def walk(self) -> Iterator[tuple[int, graphs.Edge, int]]:
        """Yield (level, pair, link) for each meeting in turn. Link k joins places k and k + 1."""
        place = {vertex: position for position, vertex in enumerate(self.start)}
        for level, pairs in enumerate(self.levels):
            for a, b in pairs:
                yield level, (a, b), min(place[a], place[b])
                if (a, b) in self.exchanged:
                    place[a], place[b] = place[b], place[a]


def zigzag(sites: HubbardSites) -> SwapNetwork:
    """Return the network of three levels for a Hubbard chain on a single line.

    The line passes through both modes of each site, and goes on to the next site along the two
    spins in turn::

        0   2 - 4   6
        |   |   |   |
        1 - 3   5 - 7

    The first level has the hops on the line. The second has the sites, whose modes are swapped.
    That brings the other hops onto the line for the third.
    """
    turned = [site[::-1] if position % 2 else site for position, site in enumerate(sites)]
    hops_on_line = [(left[1], right[0]) for left, right in itertools.pairwise(turned)]
    hops_off_line = [(left[0], right[1]) for left, right in itertools.pairwise(turned)]
    levels = tuple(
        tuple((min(pair), max(pair)) for pair in pairs)
        for pairs in (hops_on_line, sites, hops_off_line)
    )
    return SwapNetwork(tuple(itertools.chain(*turned)), levels, frozenset(levels[1]))


@functools.lru_cache(maxsize=16)
def search(order: tuple[int, ...], edges: tuple[graphs.Edge, ...]) -> SwapNetwork:
    """Return a cheap network on the vertices in `order`, in which the ends of all `edges` meet.

    Each connected piece of the graph is searched separately. Of equally cheap networks, the one
    that starts nearest to `order` is taken.
    """
    rank = {vertex: position for position, vertex in enumerate(order)}
    graph = nx.Graph((rank[a], rank[b]) for a, b in edges)
    graph.add_nodes_from(range(len(order)))
    first: list[int] = []
    crossings: list[graphs.Edge] = []
    for members in sorted(map(sorted, nx.connected_components(graph))):
        piece = nx.convert_node_labels_to_integers(graph.subgraph(members), ordering="sorted")
        names = [order[member] for member in members]
        piece_first, piece_crossings = min(_options(piece), key=_preference)
        first += [names[vertex] for vertex in piece_first]
        named = [(names[a], names[b]) for a, b in piece_crossings]
        crossings += [(min(pair), max(pair)) for pair in named]
    return SwapNetwork.of_crossings(first, crossings)


def sorting(first: Sequence[int], last: Sequence[int]) -> Iterator[tuple[int, graphs.Edge]]:
    """Yield the exchanges of neighbours by which odd-even sorting takes `first` to `last`.

    Each is (link, pair): the ascending pair of vertices that are at places link and link + 1.
    """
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
    """Yield candidate networks for a connected graph on the vertices 0, 1, ...

    They are the starting guesses and, unless one of those has no needless crossing, their
    annealed forms. Each is also given mirrored and run backward.
    """
    size = len(graph)
    linked = nx.to_numpy_array(graph, range(size), dtype=bool)
    guesses = [_tightened(graph, first) for first in _first_orders(graph)]
    exchanges = [list(sorting(*guess)) for guess in guesses]
    if min(map(len, exchanges)) > graph.number_of_edges():
        moves = int(min(_MOVES_PER_WIRE * size, _MOST_WORK / size**2))
        jobs = [
            functools.partial(_heat_bath, np.array(guess), linked, moves, _HOT, _COLD, seed)
            for seed, guess in enumerate(guesses)
        ]
        annealed = [tuple(orders.tolist()) for orders in in_threads(jobs)]
        guesses += annealed
        exchanges += [list(sorting(*orders)) for orders in annealed]
    for (first, last), swaps in zip(guesses, exchanges):
        crossings = [pair for _, pair in swaps]
        for direction in (1, -1):
            yield first[::direction], crossings
            yield last[::direction], crossings[::-1]


def _preference(option: _Option) -> tuple[float, int, tuple[int, ...]]:
    """Return the key that ranks networks: the price, then the inversions of the starting order."""
    network = SwapNetwork.of_crossings(*option)
    start = np.array(network.start)
    return network.price, int(np.triu(start[:, None] > start).sum()), network.start


def _first_orders(graph: nx.Graph) -> Iterator[list[int]]:
    """Yield the `_STARTS` orders of the vertices that the search starts from.

    The first is their numbering. The others are Cuthill-McKee orders from different roots, which
    keep neighbours close. In those the graph is coloured, and each colour is shifted against the
    previous one by just over the longest edge, so that the colours pass through each other.
    """
    size = len(graph)
    yield list(range(size))
    for attempt in range(_STARTS - 1):
        root = attempt * size // _STARTS
        if attempt > 0:  # Start at the rim, where a breadth-first search has the narrowest fronts.
            root = list(nx.shortest_path_length(graph, root))[-1]
        order = list(nx.utils.cuthill_mckee_ordering(graph, functools.partial(_given, root)))
        colours = nx.greedy_color(graph, functools.partial(_given, order))
        place = np.argsort(order)
        stride = max((abs(place[a] - place[b]) for a, b in graph.edges), default=0) + 0.5
        sign = (-1) ** attempt
        shifts = sign * stride * np.array([colours[vertex] for vertex in range(size)])
        yield np.argsort(place + shifts).tolist()


def _given(answer: object, *_: object) -> object:
    """Return `answer`. This passes a fixed choice to NetworkX where it expects a strategy."""
    return answer


def _tightened(graph: nx.Graph, first: list[int]) -> tuple[list[int], list[int]]:
    """Return two orders, derived from `first`, between which every edge is a crossing.

    Each order in turn is made as like the other as it can be.
    """

    def nearest(order: list[int]) -> list[int]:
        """Return `order` with each vertex moved to just before all its earlier neighbours."""
        result: list[int] = []
        for vertex in order:
            neighbours = graph[vertex]
            places = (k for k, other in enumerate(result) if other in neighbours)
            result.insert(next(places, len(result)), vertex)
        return result

    first = nearest(nearest(first))
    return first, nearest(first)


@compiled
def _heat_bath(
    orders: np.ndarray, linked: np.ndarray, moves: int, hot: float, cold: float, seed: int
) -> np.ndarray:
    """Anneal two orders in place to have few crossings, and return them.

    Args:
        orders: Shape (2, n): the vertices before and after a sweep. Every edge is a crossing, and
            remains one.
        linked: Shape (n, n): the adjacency matrix of the graph.
        moves: How often a random vertex is taken out of both orders and put back.
        hot: The first temperature, in crossings.
        cold: The last temperature, which is approached linearly.
        seed: The seed of the random numbers.
    """
    np.random.seed(seed)
    size = orders.shape[1]
    place = np.empty((2, size), np.int64)
    lowest, highest = np.zeros(size, np.int64), np.full(size, size - 1)
    for move in range(moves):
        temperature, vertex = hot + (cold - hot) * move / moves, np.random.randint(size)
        for row in range(2):  # Take the vertex out.
            kept = 0
            for other in orders[row]:
                if other != vertex:
                    orders[row, kept], place[row, other] = other, kept
                    kept += 1
        # Neighbours before it in the first order must be after it in the second, and conversely.
        # So at place p in the first, its place q in the second is from lowest[p] to highest[p].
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
        for row in range(2):  # Put it back at the chosen places.
            for k in range(size - 1, chosen[row], -1):
                orders[row, k] = orders[row, k - 1]
            orders[row, chosen[row]] = vertex
    return orders
