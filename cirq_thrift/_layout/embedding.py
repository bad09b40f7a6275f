"""Cheapest embeddings of a pattern graph in a host graph. Vertices are numbered from zero."""

from __future__ import annotations

import dataclasses
import functools
import heapq
import itertools
from collections.abc import Iterable, Sequence

import networkx as nx
import numpy as np
import scipy.optimize
import scipy.sparse

from cirq_thrift._hamiltonians.operators import graphs

_SHORT = 36
"""Up to this many vertices a narrow beam is tried first, which is far quicker than the solver."""
_GAP = 0.01
"""A walk within this share of the cheapest will do: calibrations drift by more."""


@dataclasses.dataclass(frozen=True)
class Host:
    """A graph with a cost on every vertex and edge."""

    vertex_costs: tuple[float, ...]
    edges: tuple[graphs.Edge, ...]
    edge_costs: tuple[float, ...]

    def within(self, spots: Sequence[int]) -> Host:
        """The piece on these vertices, numbered as they are listed."""
        number = {spot: k for k, spot in enumerate(spots)}
        inside = {
            (min(number[a], number[b]), max(number[a], number[b])): cost
            for (a, b), cost in zip(self.edges, self.edge_costs)
            if a in number and b in number
        }
        edges, costs = tuple(sorted(inside)), tuple(self.vertex_costs[spot] for spot in spots)
        return Host(costs, edges, tuple(inside[edge] for edge in edges))


def embed(host: Host, size: int, edges: Sequence[graphs.Edge]) -> Sequence[int] | None:
    """A host vertex for each pattern vertex, with every edge on a host edge; None if none is found.

    Long chains and rings can wind in too many ways for a beam, so they are solved as integer
    programs.
    """
    neighbours = graphs.adjacency(edges)
    if size > len(host.vertex_costs) or any(len(around) > 4 for around in neighbours.values()):
        return None
    pattern = nx.Graph(edges)
    if not nx.is_bipartite(pattern) and nx.is_bipartite(nx.Graph(host.edges)):
        return None
    if size <= _SHORT and (quick := beam_search(host, size, edges, 2000)):
        return quick
    if size > 2 and len(pattern) == len(edges) == size and nx.is_connected(pattern):
        if (opened := graphs.paths(size, edges[1:])) and max(map(len, neighbours.values())) == 2:
            return _along(opened[0], cheapest_walk(host, size, closed=True))
    elif size > 2 and (chains := graphs.paths(size, edges)):
        found = _along([v for chain in chains for v in chain], cheapest_walk(host, size))
        if found or len(chains) == 1:
            return found
    return beam_search(host, size, edges, 1000) or beam_search(host, size, edges, 20_000)


def _along(order: Sequence[int], walk: Sequence[int] | None) -> list[int] | None:
    return None if walk is None else [vertex for _, vertex in sorted(zip(order, walk))]


@functools.lru_cache(maxsize=64)
def cheapest_walk(
    host: Host, length: int | None, *, closed: bool = False
) -> tuple[int, ...] | None:
    """The cheapest path or cycle through `length` vertices; with None, the longest path.

    The unknowns say which edges and vertices are used and which vertices are ends. Stray loops
    are forbidden as they appear, the smallest ones from the start.
    """
    count, edges = len(host.vertex_costs), np.array(host.edges, dtype=int).reshape(-1, 2)
    if not len(edges):
        return None
    incidence = np.zeros((count, len(edges)))
    incidence[edges, np.arange(len(edges))[:, None]] = 1
    eye = np.eye(count)
    rows: list[np.ndarray] = []

    def forbid(vertices: Iterable[int]) -> None:
        inside = eye[list(vertices)].sum(axis=0)
        if not (closed and inside.sum() >= (length or 0)):
            for spared in np.flatnonzero(inside):
                rows.append(
                    np.concatenate([inside @ incidence == 2, eye[spared] - inside, 0 * inside])
                )

    for loop in [*host.edges, *nx.simple_cycles(nx.Graph(host.edges), length_bound=6)]:
        forbid(loop)
    totals = np.hstack([np.zeros((2, len(edges))), np.kron(np.eye(2), np.ones(count))])
    ends = 0 if closed else 2
    fixed = [
        (np.hstack([incidence, -2 * eye, eye]), 0, 0),
        (np.hstack([0 * incidence, -eye, eye]), -np.inf, 0),
        (totals, [length or 2, ends], [length or count, ends]),
    ]
    costs = np.concatenate([host.edge_costs, host.vertex_costs, np.zeros(count)])
    costs = costs / max(costs.max(), 1e-300) if length else -totals[0]
    while True:
        result = scipy.optimize.milp(
            costs,
            integrality=1,
            bounds=(0, 1),
            constraints=[*fixed, (scipy.sparse.csr_array(np.array(rows)), -np.inf, 0)],
            options={"mip_rel_gap": _GAP},
        )
        if result.x is None:
            return None
        used = [edge for edge, chosen in zip(host.edges, result.x) if chosen > 0.5]
        joined, extra = _spliced(used, dict(zip(host.edges, costs.tolist())))
        if joined is not None and extra <= _GAP * abs(result.fun):
            chains = graphs.paths(count, joined[closed:]) or []
            return next(tuple(chain) for chain in chains if len(chain) > 1)
        for piece in nx.connected_components(nx.Graph(used)):
            forbid(piece)


def _spliced(
    used: list[graphs.Edge], costs: dict[graphs.Edge, float]
) -> tuple[list[graphs.Edge] | None, float]:
    """Join stray loops in by trading two parallel edges for the two that cross between them."""
    price = costs | {(b, a): cost for (a, b), cost in costs.items()}
    extra = 0.0
    while len(pieces := list(nx.connected_components(nx.Graph(used)))) > 1:
        piece = {vertex: index for index, members in enumerate(pieces) for vertex in members}
        trades = [
            (price[a, c] + price[b, d] - price[a, b] - price[c, d], (a, b), old, (a, c), (b, d))
            for (a, b), old in itertools.combinations(used, 2)
            for c, d in (old, old[::-1])
            if piece[a] != piece[c] and (a, c) in price and (b, d) in price
        ]
        if not trades:
            return None, extra
        change, first, second, *new = min(trades)
        used, extra = [edge for edge in used if edge not in (first, second)] + new, extra + change
    return used, extra


def beam_search(
    host: Host, size: int, edges: Sequence[graphs.Edge], width: int
) -> list[int] | None:
    """Place vertices one by one, keeping the `width` cheapest partial placements.

    A grid or a ladder has only a few hundred positions, so for those this is exhaustive.
    """
    cost: list[dict[int, float]] = [{} for _ in host.vertex_costs]
    for (a, b), price in zip(host.edges, host.edge_costs):
        cost[a][b] = cost[b][a] = price
    neighbours = graphs.adjacency(edges)
    pattern, spots_apart = nx.Graph(edges), dict(nx.shortest_path_length(nx.Graph(host.edges)))
    order: list[int] = []
    beam: list[tuple[float, tuple[int, ...]]] = [(0.0, ())]
    while beam and len(order) < size:
        anchors = {
            v: [order.index(u) for u in neighbours[v] if u in order]
            for v in range(size)
            if v not in order
        }
        vertex = min(
            anchors, key=lambda v: (-len(anchors[v]), sum(anchors[v]), -len(neighbours[v]))
        )
        links, grown = anchors[vertex], []
        # The ends of a loop that is still open must stay close enough to meet.
        joined = links and order[-1] in pattern and nx.has_path(pattern, vertex, order[-1])
        reach = nx.shortest_path_length(pattern, vertex, order[-1]) if joined else None
        for total, placed in beam:
            for spot in cost[placed[links[0]]] if links else range(len(cost)):
                prices = [cost[spot].get(placed[link], np.inf) for link in links]
                if spot in placed or np.inf in prices or len(cost[spot]) < len(neighbours[vertex]):
                    continue
                if reach is None or spots_apart[spot][placed[-1]] <= reach:
                    grown.append((total + host.vertex_costs[spot] + sum(prices), (*placed, spot)))
        order.append(vertex)
        beam = heapq.nsmallest(width, grown)
    return _along(order, beam[0][1]) if beam else None
