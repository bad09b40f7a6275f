"""Edge colourings, paths and distances of interaction graphs.

Vertices are numbered from 0 to `size` - 1. An edge colouring gives different colours to edges that
share a vertex, so each colour is a *matching*: bonds that can be evolved at the same time.
"""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

Edge = tuple[int, int]


def adjacency(edges: Iterable[Edge]) -> dict[int, list[int]]:
    """Return each vertex's neighbours; a vertex without any maps to an empty list."""
    neighbours: dict[int, list[int]] = defaultdict(list)
    for a, b in edges:
        neighbours[a].append(b)
        neighbours[b].append(a)
    return neighbours


def distances(size: int, edges: Sequence[Edge]) -> np.ndarray:
    """Return the (size, size) lengths of the shortest paths, with `size` where there is none."""
    ends = np.array(edges, dtype=np.int32).reshape(-1, 2)
    graph = scipy.sparse.csr_array((np.ones(len(ends)), ends.T), (size, size))
    lengths = scipy.sparse.csgraph.shortest_path(graph, directed=False, unweighted=True)
    return np.ascontiguousarray(np.minimum(lengths, size), dtype=np.int64)


def spanning_tree(support: Sequence[int], neighbours: Mapping[int, list[int]]) -> list[Edge] | None:
    """Return the edges of a tree that connects `support`, or None if there is none.

    The tree grows from the first vertex, each time by a shortest path to the nearest vertex that is
    still missing. It may pass through vertices outside `support`.
    """
    tree: list[Edge] = []
    joined, missing = [support[0]], set(support[1:])
    while missing:
        parent = {qubit: qubit for qubit in joined}
        queue = joined[::-1]
        for qubit in queue:
            if qubit in missing:
                break
            fresh = [other for other in neighbours[qubit] if other not in parent]
            parent.update(dict.fromkeys(fresh, qubit))
            queue += fresh
        else:
            return None
        missing.remove(qubit)
        while parent[qubit] != qubit:
            tree.append((parent[qubit], qubit))
            joined.append(qubit)
            qubit = parent[qubit]
    return tree


def paths(size: int, edges: Iterable[Edge]) -> list[list[int]] | None:
    """Return the graph as open chains, each from its lower end; None if it branches or loops."""
    neighbours = adjacency(edges)
    if any(len(around) > 2 for around in neighbours.values()):
        return None
    chains: list[list[int]] = []
    seen: set[int] = set()
    for end in range(size):
        if end not in seen and len(neighbours[end]) < 2:
            chains.append([])
            onward = [end]
            while onward:
                chains[-1].append(onward[0])
                seen.add(onward[0])
                onward = [v for v in neighbours[onward[0]] if v not in seen]
    return chains if len(seen) == size else None


def colour_edges(size: int, edges: Sequence[Edge]) -> list[list[Edge]]:
    """Split sorted edges into few matchings.

    Chains and grids get the documented order. Any other graph gets as many colours as its
    largest degree if it is bipartite, and never more than one beyond that.
    """
    if not edges:
        return []
    degree = max(Counter(itertools.chain(*edges)).values())
    strides = [stride for stride, _ in Counter(b - a for a, b in edges).most_common(4)]
    regular = [_grid_colours(size, columns, edges) for columns in [size, *sorted(strides)]]
    options = [_classes(edges, colours) for colours in regular if colours]
    if all(len(option) > degree for option in options):
        options.append(_classes(edges, _KempeColouring(degree).colour(edges)))
        options.append(_classes(edges, _round_robin(size, edges)))
    return min(options, key=len)


def _classes(edges: Sequence[Edge], colours: Sequence[int]) -> list[list[Edge]]:
    """Return the edges grouped by colour, in the order of the colours."""
    classes: dict[int, list[Edge]] = defaultdict(list)
    for edge, colour in zip(edges, colours):
        classes[colour].append(edge)
    return [classes[colour] for colour in sorted(classes)]


def _grid_colours(size: int, columns: int, edges: Sequence[Edge]) -> list[int] | None:
    """Return each edge's colour in a grid with this many columns; None if an edge does not fit.

    o-0-o-1-o-0-o       The edge that closes a ring has colour 1 in a row
    3   3   3   3       and 4 in a column. If the ring has an odd length,
    o-0-o-1-o-0-o       it needs a further colour, 2 or 5.
    4   4   4   4
    o-0-o-1-o-0-o
    """
    rows = -(-size // columns)
    colours = []
    for a, b in edges:
        (row_a, column_a), (row_b, column_b) = divmod(a, columns), divmod(b, columns)
        if row_a == row_b:
            base, low, high, length = 0, column_a, column_b, columns
        elif column_a == column_b:
            base, low, high, length = 3, row_a, row_b, rows
        else:
            return None
        if high == low + 1:
            colours.append(base + low % 2)
        elif (low, high) == (0, length - 1):
            colours.append(base + 1 + length % 2)
        else:
            return None
    return colours


def _round_robin(size: int, edges: Sequence[Edge]) -> list[int]:
    """Return each edge's round in a round-robin tournament, the best for a complete graph."""
    odd = size - 1 + size % 2
    return [(2 * a if b == odd else a + b) % odd for a, b in edges]


class _KempeColouring:
    """Colouring by swaps along two-coloured paths, with Misra and Gries's fans as a last resort.

    Attributes:
        degree: The largest degree of the graph. Colours run from 0 to `degree`, the spare one.
        partner: `partner[v][c]` is the vertex that the edge of colour c joins to v.
    """

    def __init__(self, degree: int) -> None:
        self.degree = degree
        self.partner: dict[int, dict[int, int]] = defaultdict(dict)

    def colour(self, edges: Sequence[Edge]) -> list[int]:
        """Return the colour of each edge."""
        left_over = [edge for edge in edges if not self._insert(*edge)]
        for a, b in left_over:
            self._insert_with_spare_colour(a, b)
        colour_of = {(a, b): c for a, around in self.partner.items() for c, b in around.items()}
        return [colour_of[edge] for edge in edges]

    def _free(self, vertex: int, palette: int) -> list[int]:
        """Return the colours below `palette` that no edge at `vertex` has."""
        return [colour for colour in range(palette) if colour not in self.partner[vertex]]

    def _paint(self, a: int, b: int, colour: int) -> None:
        self.partner[a][colour], self.partner[b][colour] = b, a

    def _erase(self, a: int, colour: int) -> None:
        del self.partner[self.partner[a].pop(colour)][colour]

    def _path(self, vertex: int, first: int, second: int) -> list[tuple[int, int, int]]:
        """Return the (from, to, colour) edges of the path from `vertex` that alternates colours."""
        path = []
        while first in self.partner[vertex]:
            path.append((vertex, self.partner[vertex][first], first))
            vertex, first, second = path[-1][1], second, first
        return path

    def _swap(self, path: list[tuple[int, int, int]], first: int, second: int) -> None:
        """Exchange the two colours along a path."""
        for a, _, colour in path:
            self._erase(a, colour)
        for a, b, colour in path:
            self._paint(a, b, first + second - colour)

    def _insert(self, a: int, b: int) -> bool:
        """Try to colour the edge (a, b) without the spare colour, and return whether that worked.

        If no colour is free at both ends, one that is free at a is freed at b by swapping along a
        path, which must not end at a.
        """
        at_a, at_b = self._free(a, self.degree), self._free(b, self.degree)
        shared = [(colour, colour) for colour in at_a if colour not in self.partner[b]]
        for first, second in shared[:1] or itertools.product(at_a[:3], at_b[:3]):
            path = self._path(b, first, second)
            if not path or path[-1][1] != a:
                self._swap(path, first, second)
                self._paint(a, b, first)
                return True
        return False

    def _insert_with_spare_colour(self, hub: int, end: int) -> None:
        """Colour the edge (hub, end), using the spare colour if necessary.

        A fan is a list of the hub's neighbours in which the edge to each has a colour that is free
        at the one before. After one swap, the colours move down the fan until an edge can take the
        colour that was free at its tip.
        """
        palette = self.degree + 1
        fan = [end]
        while onward := [
            v
            for c, v in self.partner[hub].items()
            if c not in self.partner[fan[-1]] and v not in fan
        ]:
            fan.append(onward[0])
        at_hub, at_tip = self._free(hub, palette)[0], self._free(fan[-1], palette)[0]
        self._swap(self._path(hub, at_tip, at_hub), at_tip, at_hub)
        colour_of = {v: c for c, v in self.partner[hub].items()}
        for vertex, following in zip(fan, [*fan[1:], hub]):
            if at_tip not in self.partner[vertex]:
                self._paint(hub, vertex, at_tip)
                return
            self._erase(hub, colour_of[following])
            self._paint(hub, vertex, colour_of[following])
