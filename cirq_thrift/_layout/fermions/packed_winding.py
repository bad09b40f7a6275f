"""Two paths that nearly fill a chip, with every link on a coupler.

A link joins two qubits that follow each other on one path, and a rung the k-th qubits of the two.

The search in `winding` looks only at the cost so far. On a crowded chip it walls off qubits that it
later needs, and ends with long links, each of which adds some twenty layers to a step. This beam
search allows no long link, and looks ahead instead. Neighbouring qubits have opposite colours, as
on a chessboard, and a path takes the two colours in turn. So each partial winding needs a known
number of either colour among the qubits that its two ends can still reach:

    u0 - u1 - u2   .        x is a dead end, where at most a path's last qubit can lie
              |
    d0 - d1   u3   .
         |
    x    d2   .    .

A partial winding that lacks them is dropped. The others are ranked by the lengths of their rungs,
and by the couplers among the qubits that are left: the more there are, the more compact that space
is, and the better two paths fit into it side by side.
"""

from __future__ import annotations

import numpy as np

from cirq_thrift._hamiltonians.operators import graphs
from cirq_thrift._jit import compiled
from cirq_thrift._layout.embedding import Host
from cirq_thrift._layout.fermions.beam import best_of_each
from cirq_thrift._runtime import checkpoint

_BEAM_WIDTH = 4000
"""The partial windings that are kept. The search then takes about two seconds on Willow."""
_RUNG_POWER = 1.5
"""A rung of d couplers costs d - 2 to this power, since the longest sets the depth."""
_COUPLER_WORTH = 4.0
"""What each coupler among the qubits that are left is worth, in that unit. Any value from 2 to 16
gave rungs of at most six couplers for 42 to 49 sites on Willow; with none they reach twelve."""


def packed_paths(host: Host, length: int, wanted: int) -> list[tuple[tuple[int, ...], ...]]:
    """Return up to `wanted` pairs of paths with `length` qubits each, the shortest rungs first."""
    size, adjacent = len(host.vertex_costs), graphs.adjacency(host.edges)
    distance = graphs.distances(size, host.edges)
    in_largest_piece = (distance < size).sum(axis=1).argmax()
    colour = (distance[in_largest_piece] % 2).astype(np.int64)
    degree = max(map(len, adjacent.values()), default=1)
    # Missing neighbours are the vertex `size`, which is never free.
    neighbours = np.array([(adjacent[v] + [size] * degree)[:degree] for v in range(size)])
    rung_cost = (np.maximum(distance, 2) - 2.0) ** _RUNG_POWER
    # Each row of `laid` is a partial winding, in the order u0, d0, u1, d1, ...
    laid = np.argwhere(distance == 2)
    totals = np.zeros(len(laid))
    keys = np.random.default_rng(0).integers(2**62, size=(3, size))
    for position in range(2, 2 * length):
        checkpoint()
        parents = np.repeat(np.arange(len(laid)), degree)
        grown = np.column_stack([laid[parents], neighbours[laid[:, -2]].ravel()])
        is_free = (grown[:, -1] < size) & (grown[:, :-1] != grown[:, -1:]).all(axis=1)
        laid, totals = grown[is_free], totals[parents[is_free]]
        if position % 2:
            totals = totals + rung_cost[laid[:, -2], laid[:, -1]]
        # Windings on the same qubits and with the same ends have the same future.
        future = keys[0, laid].sum(axis=1) + keys[1, laid[:, -1]] + keys[2, laid[:, -2]]
        order = np.argsort(totals, kind="stable")
        distinct = order[np.unique(future[order], return_index=True)[1]]
        laid, totals = laid[distinct], totals[distinct]
        ranking = totals - _COUPLER_WORTH * _couplers_left(laid, neighbours, colour, 2 * length)
        kept = best_of_each(ranking, laid[:, -1] * size + laid[:, -2], _BEAM_WIDTH)
        laid, totals = laid[kept], totals[kept]
    best = laid[np.argsort(totals, kind="stable")[:wanted]].tolist()
    return [(tuple(row[::2]), tuple(row[1::2])) for row in best]


@compiled
def _couplers_left(
    laid: np.ndarray, neighbours: np.ndarray, colour: np.ndarray, total: int
) -> np.ndarray:
    """Return the couplers among the qubits that each partial winding can still reach.

    The result is minus infinity where those are too few of either colour to make `total` in all.
    """
    size, done = len(colour), laid.shape[1]
    taken, free, reached = 0, 1, 2
    couplers = np.zeros(len(laid))
    state, queue = np.zeros(size + 1, np.int8), np.zeros(size, np.int64)
    lacking = np.zeros(2, np.int64)  # By colour.
    for row in range(len(laid)):
        state[:size], lacking[:] = free, 0
        for vertex in laid[row]:
            state[vertex] = taken
        for path in range(2):
            queue[path] = end = laid[row, done - 2 + path]
            state[end], left = reached, (total - done + 1 - path) // 2
            lacking[1 - colour[end]] += (left + 1) // 2
            lacking[colour[end]] += left // 2
        dead_ends, position, count = 0, 0, 2
        while position < count:
            vertex, ways = queue[position], 0
            for other in neighbours[vertex]:
                ways += state[other] != taken
                if state[other] == free:
                    state[other], queue[count] = reached, other
                    count += 1
            if position >= 2:
                couplers[row] += ways / 2
                dead_ends += ways < 2
                if ways >= 2 or dead_ends <= 2:  # Each path may finish in one dead end.
                    lacking[colour[vertex]] -= 1
            position += 1
        if lacking[0] > 0 or lacking[1] > 0:
            couplers[row] = -np.inf
    return couplers
