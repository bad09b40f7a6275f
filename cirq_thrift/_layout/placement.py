"""Placing a Hamiltonian that does not fit the couplers: compactly, and on good qubits.

Pairs cost the square of their distance, which pulls a lattice flat and folds a torus, where a
linear cost would tear them.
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
"""Divided by the partners of an index, to which the time of a move is proportional."""
_COLD = 0.1
_NOISE_WEIGHT = 0.3
"""A qubit of twice the usual error costs this share of what its pairs cost as neighbours."""
_WORST_NOISE = 10
"""In units of the usual error; no qubit is bad enough to tear the placement apart."""


def closeness(hamiltonian: Hamiltonian) -> np.ndarray:
    """How much each pair of indices gains from being close. A wide term shares its weight out."""
    weights = np.zeros((hamiltonian.num_qubits,) * 2)
    for support, count in Counter(map(pauli.support, hamiltonian.terms)).items():
        if len(support) > 1:
            weights[np.ix_(support, support)] += np.sqrt(count) / (len(support) - 1)
    np.fill_diagonal(weights, 0)
    return weights


def compact(host: Host, weights: np.ndarray, seed: int) -> list[int] | None:
    """A vertex for each index, within the host's largest connected piece; None if too small."""
    size, apart = len(weights), graphs.distances(len(host.vertex_costs), host.edges)
    reached = apart < len(apart)
    if reached.sum(axis=1).max(initial=0) < size:
        return None
    spots = np.flatnonzero(reached[reached.sum(axis=1).argmax()]).tolist()
    host, apart = host.within(spots), apart[np.ix_(spots, spots)]
    partners = max(1.0, np.count_nonzero(weights) / size)
    # A typical index then pays one for having all its partners next to it.
    weights = weights * size / max(weights.sum(), 1e-300)
    terrain = landscape(host, weights, apart**2.0, _NOISE_WEIGHT * site_noise(host))
    start, moves = State.of(np.arange(len(spots))[:, None]), int(_MOVES_PER_INDEX * size / partners)
    sites = anneal(terrain, start, (max(2, size / 8), _COLD), moves, seed, fixed_start=False).sites
    return [spots[site] for site in sites[:size, 0]]


def site_noise(host: Host) -> np.ndarray:
    """The error of each qubit and its couplers, in units of the usual one."""
    ends = np.array(host.edges, dtype=int).ravel()
    count = len(host.vertex_costs)
    gates = np.bincount(ends, np.repeat(host.edge_costs, 2), count)
    return relative(gates / np.maximum(1, np.bincount(ends, minlength=count)) + host.vertex_costs)


def relative(errors: Sequence[float] | np.ndarray) -> np.ndarray:
    """Errors in units of their median."""
    return np.minimum(np.divide(errors, max(np.median(errors), 1e-300)), _WORST_NOISE)


def landscape(
    host: Host, weights: np.ndarray, pair_cost: np.ndarray, site_cost: np.ndarray
) -> Landscape:
    """The annealer's tables. Sites beyond the indices of `weights` hold holes."""
    count, around = len(host.vertex_costs), graphs.adjacency(host.edges)
    most = max(1, np.count_nonzero(weights, axis=1).max())
    partners, strengths = np.full((count, most), -1), np.pad(weights, (0, count - len(weights)))
    for index, row in enumerate(weights):
        own = np.flatnonzero(row)
        partners[index, : len(own)] = own
    degree = max([1, *map(len, around.values())])
    neighbours = np.array([(around[site] + [site] * degree)[:degree] for site in range(count)])
    pair_cost = np.ascontiguousarray(pair_cost, dtype=float)
    return Landscape(partners, strengths, neighbours, pair_cost, site_cost, len(weights))
