"""Placing a Hamiltonian that does not fit the couplers: compactly, and on good qubits.

Simulated annealing minimises the sum over pairs of indices of weight * distance^2, plus a small
cost for the error of each qubit that is used. The distance is counted in couplers. Its square
lays a lattice out flat and doubles a torus over, where a linear cost would tear them.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import graphs, pauli
from cirq_thrift._layout.embedding import Host
from cirq_thrift._layout.swaps.annealing import Landscape, State, anneal

_MOVES_PER_INDEX = 80_000
"""The annealing moves per index, before dividing by the mean number of partners, to which the time
of a move is proportional. More moves take longer and find better placements."""
_HOT_PER_INDEX = 1 / 8
"""The first temperature, per index. It grows with the system because squared distances do."""
_LEAST_HOT = 2
"""The least first temperature, for small systems."""
_COLD = 0.1
"""The last temperature. The unit is what a typical index pays with all its partners next to it."""
_NOISE_WEIGHT = 0.3
"""The cost, in that unit, of a qubit of median error. A higher one trades compactness for better
qubits."""
_WORST_NOISE = 10
"""The cap on an error, in units of the median, so that no bad qubit tears a placement apart."""
_LEAST_DIVISOR = 1e-300
"""Stands in for a divisor of zero."""


def closeness(hamiltonian: Hamiltonian) -> np.ndarray:
    """Return how much each pair of indices gains from being close, as a symmetric matrix.

    If n terms act on the same k indices, each pair of those gains sqrt(n) / (k - 1).
    """
    weights = np.zeros((hamiltonian.num_qubits,) * 2)
    for support, count in Counter(map(pauli.support, hamiltonian.terms)).items():
        if len(support) > 1:
            weights[np.ix_(support, support)] += np.sqrt(count) / (len(support) - 1)
    np.fill_diagonal(weights, 0)
    return weights


def compact(host: Host, weights: np.ndarray, seed: int) -> list[int] | None:
    """Return a vertex for each index, within the host's largest connected piece.

    `weights` has shape (indices, indices), and is the factor on each pair's squared distance.
    Returns None if that piece is too small.
    """
    size = len(weights)
    distances = graphs.distances(len(host.vertex_costs), host.edges)
    connected = distances < len(distances)
    piece_sizes = connected.sum(axis=1)
    if piece_sizes.max(initial=0) < size:
        return None
    spots = np.flatnonzero(connected[piece_sizes.argmax()]).tolist()
    piece, distances = host.within(spots), distances[np.ix_(spots, spots)]
    mean_partners = max(1.0, np.count_nonzero(weights) / size)
    # Scaled so that a typical index pays one for having all its partners next to it.
    weights = weights * size / max(weights.sum(), _LEAST_DIVISOR)
    costs = landscape(piece, weights, distances**2.0, _NOISE_WEIGHT * _qubit_noise(piece))
    start = State.of(np.arange(len(spots))[:, None])
    temperatures = max(_LEAST_HOT, _HOT_PER_INDEX * size), _COLD
    moves = int(_MOVES_PER_INDEX * size / mean_partners)
    annealed = anneal(costs, start, temperatures, moves, seed, fixed_start=False)
    return [spots[position] for position in annealed.positions[:size, 0]]


def _qubit_noise(host: Host) -> np.ndarray:
    """Return each qubit's error plus the mean error of its couplers, in units of the median."""
    ends = np.array(host.edges, dtype=int).ravel()
    count = len(host.vertex_costs)
    coupler_errors = np.bincount(ends, np.repeat(host.edge_costs, 2), count)
    degrees = np.bincount(ends, minlength=count)
    return relative(coupler_errors / np.maximum(1, degrees) + host.vertex_costs)


def relative(errors: Sequence[float] | np.ndarray) -> np.ndarray:
    """Return the errors in units of their median, capped at `_WORST_NOISE`."""
    return np.minimum(np.divide(errors, max(np.median(errors), _LEAST_DIVISOR)), _WORST_NOISE)


def landscape(
    host: Host, weights: np.ndarray, pair_cost: np.ndarray, position_cost: np.ndarray
) -> Landscape:
    """Return the annealer's tables, with holes added until every vertex has an index.

    Args:
        host: The graph whose vertices are the positions.
        weights: Shape (indices, indices), symmetric; nonzero for partners.
        pair_cost: Shape (vertices, vertices), the cost of partners that sit there.
        position_cost: Shape (vertices,), the cost of an index that sits there.
    """
    count, adjacent = len(host.vertex_costs), graphs.adjacency(host.edges)
    most_partners = max(1, np.count_nonzero(weights, axis=1).max())
    partners = np.full((count, most_partners), -1)
    for index, row in enumerate(weights):
        nonzero = np.flatnonzero(row)
        partners[index, : len(nonzero)] = nonzero
    degree = max([1, *map(len, adjacent.values())])
    neighbours = [(adjacent[vertex] + [vertex] * degree)[:degree] for vertex in range(count)]
    return Landscape(
        partners=partners,
        weights=np.pad(weights, (0, count - len(weights))),
        neighbours=np.array(neighbours),
        pair_cost=np.ascontiguousarray(pair_cost, dtype=float),
        position_cost=position_cost,
        active=len(weights),
    )
