"""Cheapest embeddings of a pattern graph, such as a lattice, in a host graph, such as a chip.

An embedding gives each pattern vertex a different host vertex, so that every pattern edge lies on a
host edge. It costs the sum of the host's vertices and edges that it uses. Vertices are numbered
from zero. For a chain of five on a grid:

    0 - 1   .
        |
    .   2   .
        |
    .   3 - 4

Most patterns are embedded by a beam search. Long chains and rings can wind in too many ways for
that, so they are solved as integer programs.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Mapping, Sequence

import networkx as nx
import numpy as np
import scipy.optimize
import scipy.sparse
import scipy.sparse.csgraph

from cirq_thrift._hamiltonians.operators import graphs
from cirq_thrift._runtime import checkpoint, interruptible

_SHORT = 36
"""Up to this many vertices a beam search is tried first, which is far quicker than the solver."""
_FIRST_WIDTH = 2000
"""The width of that beam. A wider beam misses fewer embeddings, and takes longer in proportion."""
_NARROW_WIDTH = 1000
"""The width of the beam for other patterns, and where the methods before it fail."""
_LAST_WIDTH = 20_000
"""The width of the last try before a pattern is taken not to fit."""
_MOST_NEIGHBOURS = 4
"""The most couplers that a qubit has on a square grid."""
_GAP = 0.01
"""A walk within this share of the lowest cost is accepted: calibrations drift by more."""
_SHORT_LOOP = 6
"""Loops of up to this many vertices are forbidden from the start. That makes the integer program
larger, but saves solving it again."""
_LEAST_DIVISOR = 1e-300
"""Stands in for a divisor of zero."""


@dataclasses.dataclass(frozen=True)
class Host:
    """A graph with a cost on every vertex and edge: a chip, with the errors of its hardware.

    Attributes:
        vertex_costs: The cost of using each vertex.
        edges: Ascending pairs of vertices.
        edge_costs: The cost of using each edge, in the order of `edges`.
    """

    vertex_costs: tuple[float, ...]
    edges: tuple[graphs.Edge, ...]
    edge_costs: tuple[float, ...]

    def within(self, spots: Sequence[int]) -> Host:
        """Return the piece of the graph on the vertices `spots`, numbered as they are listed."""
        number = {spot: k for k, spot in enumerate(spots)}
        inside = {
            (min(number[a], number[b]), max(number[a], number[b])): cost
            for (a, b), cost in zip(self.edges, self.edge_costs)
            if a in number and b in number
        }
        edges, costs = tuple(sorted(inside)), tuple(self.vertex_costs[spot] for spot in spots)
        return Host(costs, edges, tuple(inside[edge] for edge in edges))


def embed(host: Host, size: int, edges: Sequence[graphs.Edge]) -> Sequence[int] | None:
    """Return a host vertex for each pattern vertex, such that every edge lies on a host edge.

    The pattern has `size` vertices and these `edges`. Returns None if no embedding is found.
    """
    degree = max(map(len, graphs.adjacency(edges).values()), default=0)
    if size > len(host.vertex_costs) or degree > _MOST_NEIGHBOURS:
        return None
    pattern = nx.Graph(edges)
    if not nx.is_bipartite(pattern) and nx.is_bipartite(nx.Graph(host.edges)):
        return None
    if size <= _SHORT and (spots := beam_search(host, size, edges, _FIRST_WIDTH)):
        return spots
    if size > 2 and len(pattern) == len(edges) == size and nx.is_connected(pattern):
        # The pattern has exactly one loop, and is a ring if nothing branches off it.
        if degree == 2 and (cut_open := graphs.paths(size, edges[1:])):
            return _by_pattern_vertex(cut_open[0], cheapest_walk(host, size, closed=True))
    elif size > 2 and (chains := graphs.paths(size, edges)):
        # Chains are laid end to end. If that fails, several may still fit apart.
        spots = _by_pattern_vertex(list(itertools.chain(*chains)), cheapest_walk(host, size))
        if spots or len(chains) == 1:
            return spots
    narrow = beam_search(host, size, edges, _NARROW_WIDTH)
    return narrow or beam_search(host, size, edges, _LAST_WIDTH)


def _by_pattern_vertex(order: Sequence[int], spots: Sequence[int] | None) -> list[int] | None:
    """Return the host vertex of each pattern vertex, given that `order[k]` lies on `spots[k]`."""
    return None if spots is None else [spot for _, spot in sorted(zip(order, spots))]


@functools.lru_cache(maxsize=64)
def cheapest_walk(
    host: Host, length: int | None, *, closed: bool = False
) -> tuple[int, ...] | None:
    """Return the vertices of the cheapest path through `length` vertices, or None if there is none.

    With `closed` it is a cycle. With a length of None it is the longest path, whatever it costs.

    The integer program has three groups of unknowns, each 0 or 1:

        [ edge is used | vertex is used | vertex is an end of the path ]

    Its constraints also allow stray loops beside the walk. Those are spliced into the walk if that
    is cheap. Otherwise they are forbidden, and the program is solved again.
    """
    count, edges = len(host.vertex_costs), np.array(host.edges, dtype=int).reshape(-1, 2)
    if not len(edges):
        return None
    incidence = np.zeros((count, len(edges)))
    incidence[edges, np.arange(len(edges))[:, None]] = 1
    eye = np.eye(count)
    loop_rows: list[np.ndarray] = []

    def forbid_loop(vertices: Iterable[int]) -> None:
        """Allow no more edges among `vertices` than are used of them, with any one left out."""
        inside = eye[list(vertices)].sum(axis=0)
        if closed and inside.sum() >= (length or 0):
            return  # A loop on these vertices could be the cycle that is wanted.
        edges_inside = inside @ incidence == 2
        for left_out in np.flatnonzero(inside):
            loop_rows.append(
                np.concatenate([edges_inside, eye[left_out] - inside, np.zeros(count)])
            )

    for loop in [*host.edges, *nx.simple_cycles(nx.Graph(host.edges), length_bound=_SHORT_LOOP)]:
        forbid_loop(loop)
    # Two rows, which count the used vertices and the ends.
    totals = np.hstack([np.zeros((2, len(edges))), np.kron(np.eye(2), np.ones(count))])
    ends = 0 if closed else 2
    constraints = [  # Each is (matrix, lower bound, upper bound).
        (np.hstack([incidence, -2 * eye, eye]), 0, 0),  # A used vertex has two edges, an end one.
        (np.hstack([np.zeros_like(incidence), -eye, eye]), -np.inf, 0),  # An end is used.
        (totals, [length or 2, ends], [length or count, ends]),
    ]
    if length:
        costs = np.concatenate([host.edge_costs, host.vertex_costs, np.zeros(count)])
        costs = costs / max(costs.max(), _LEAST_DIVISOR)
    else:
        costs = -totals[0]
    while True:
        solve = functools.partial(
            scipy.optimize.milp,
            costs,
            integrality=1,
            bounds=(0, 1),
            constraints=[*constraints, (scipy.sparse.csr_array(np.array(loop_rows)), -np.inf, 0)],
            options={"mip_rel_gap": _GAP},
        )
        if (result := interruptible(solve)).x is None:
            return None
        used = [edge for edge, chosen in zip(host.edges, result.x) if chosen > 0.5]
        walk, extra_cost = _spliced(used, dict(zip(host.edges, costs.tolist())))
        if walk is not None and extra_cost <= _GAP * abs(result.fun):
            chains = graphs.paths(count, walk[1:] if closed else walk) or []
            return next(tuple(chain) for chain in chains if len(chain) > 1)
        for piece in nx.connected_components(nx.Graph(used)):
            forbid_loop(piece)


def _spliced(
    used: list[graphs.Edge], costs: dict[graphs.Edge, float]
) -> tuple[list[graphs.Edge] | None, float]:
    """Return the edges with all stray loops joined in (None if impossible), and the cost added.

    Two pieces are joined by trading two parallel edges for the two that cross between them:

        a - b        a   b
                ->   |   |
        c - d        c   d
    """
    cost = costs | {(b, a): value for (a, b), value in costs.items()}
    extra_cost = 0.0
    while len(pieces := list(nx.connected_components(nx.Graph(used)))) > 1:
        checkpoint()
        piece = {vertex: number for number, members in enumerate(pieces) for vertex in members}
        trades = [
            (cost[a, c] + cost[b, d] - cost[a, b] - cost[c, d], ((a, b), other), ((a, c), (b, d)))
            for (a, b), other in itertools.combinations(used, 2)
            for c, d in (other, other[::-1])
            if piece[a] != piece[c] and (a, c) in cost and (b, d) in cost
        ]
        if not trades:
            return None, extra_cost
        change, removed, added = min(trades)
        used = [edge for edge in used if edge not in removed] + list(added)
        extra_cost += change
    return used, extra_cost


def beam_search(
    host: Host, size: int, edges: Sequence[graphs.Edge], width: int
) -> list[int] | None:
    """Return the cheapest embedding that a beam search finds, as in `embed`, or None.

    Vertices are placed one by one, and the `width` cheapest partial placements are kept. A grid or
    a ladder has only a few hundred positions, so for those this is exhaustive.
    """
    count, vertex_costs = len(host.vertex_costs), np.array(host.vertex_costs)
    edge_cost = np.full((count, count), np.inf)
    for (a, b), cost in zip(host.edges, host.edge_costs):
        edge_cost[a, b] = edge_cost[b, a] = cost
    coupled = np.isfinite(edge_cost)
    degrees = coupled.sum(axis=1)
    # The neighbours of each host vertex in rising order. Other vertices fill up the rows, and are
    # ruled out by the infinite cost of their missing edge.
    nearby = np.argsort(~coupled, axis=1, kind="stable")[:, : degrees.max(initial=0)]
    distances = scipy.sparse.csgraph.shortest_path(coupled, unweighted=True)
    neighbours, pattern = graphs.adjacency(edges), nx.Graph(edges)
    order: list[int] = []  # The pattern vertices that are placed.
    # A row for each partial placement, with the host vertex of each vertex in `order`.
    placed, totals = np.zeros((1, 0), dtype=int), np.zeros(1)
    while len(order) < size:
        checkpoint()
        vertex, anchors = _next_vertex(size, neighbours, order)
        spots = (
            nearby[placed[:, anchors[0]]] if anchors else np.tile(range(count), (len(placed), 1))
        )
        of_edges = sum(edge_cost[spots, placed[:, [anchor]]] for anchor in anchors)
        grown = totals[:, None] + vertex_costs[spots] + of_edges
        fits = np.isfinite(grown) & (degrees[spots] >= len(neighbours[vertex]))
        # The vertex may be no farther from the previous one than it is in the pattern, or else a
        # loop that is still open could not close.
        if anchors and order[-1] in pattern and nx.has_path(pattern, vertex, order[-1]):
            reach = nx.shortest_path_length(pattern, vertex, order[-1])
            fits &= distances[spots, placed[:, -1:]] <= reach
        is_free = np.ones((len(placed), count), dtype=bool)
        np.put_along_axis(is_free, placed, False, axis=1)
        rows, columns = np.nonzero(fits & np.take_along_axis(is_free, spots, axis=1))
        if not len(rows):
            return None
        kept = np.sort(np.argsort(grown[rows, columns], kind="stable")[:width])
        rows, columns = rows[kept], columns[kept]
        placed = np.column_stack([placed[rows], spots[rows, columns]])
        totals = grown[rows, columns]
        order.append(vertex)
    return _by_pattern_vertex(order, placed[totals.argmin()].tolist())


def _next_vertex(
    size: int, neighbours: Mapping[int, list[int]], order: list[int]
) -> tuple[int, list[int]]:
    """Return the pattern vertex to place next, and where its placed neighbours are in `order`.

    It is the one with the most placed neighbours, which leaves it the fewest choices. Ties go to
    the earliest such neighbours, and then to the highest degree.
    """
    anchors = {
        v: [order.index(u) for u in neighbours[v] if u in order]
        for v in range(size)
        if v not in order
    }
    vertex = min(anchors, key=lambda v: (-len(anchors[v]), sum(anchors[v]), -len(neighbours[v])))
    return vertex, anchors[vertex]
