"""The couplers that rounds need, as a pattern graph to embed in a chip.

Without ancillas, the qubits of each term must be connected. A gate is worth most on a pair that
many terms share, since it shortens several at once. Otherwise a term gathers on its qubit that is
in the fewest other terms. With ancillas, each support gets one, coupled to all its qubits.
With s for a site, l for a link and a for an ancilla:

    Z Z Z on site, link, site      stars and plaquettes      the same, with ancillas

        s - l - s                    l - l - l                   a - l - a
        |       |                    |   |   |                   |   |   |
        l       l                    l - l - l                   l - a - l
        |       |                    |   |   |                   |   |   |
        s - l - s                    l - l - l                   a - l - a
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable

import networkx as nx

from cirq_thrift._hamiltonians.operators import graphs, pauli

Support = tuple[int, ...]


def supports(strings: Iterable[pauli.String]) -> list[Support]:
    """Return the different sets of two or more qubits that the strings act on, in sorted order."""
    return sorted({pauli.support(string) for string in strings if len(string) > 1})


def without_ancillas(all_supports: list[Support]) -> list[graphs.Edge]:
    """Return pairs that connect each support.

    Pairs are taken in order of the supports that share them. All that tie are taken if they join
    qubits that better pairs have not yet connected, so that a lattice keeps its symmetry.
    """
    shared = Counter(pair for s in all_supports for pair in itertools.combinations(s, 2))
    load = Counter(itertools.chain(*all_supports))
    pattern = nx.Graph(support for support in all_supports if len(support) == 2)
    for count in sorted(set(shared.values()) - {1}, reverse=True):
        wanted = [
            pair
            for support in all_supports
            for pair in itertools.combinations(support, 2)
            if shared[pair] == count and not _joined(pattern, support, pair)
        ]
        pattern.add_edges_from(wanted)
    for support in all_supports:
        pairs = itertools.combinations(support, 2)
        for pair in sorted(pairs, key=lambda pair: sorted(load[qubit] for qubit in pair)):
            if not _joined(pattern, support, pair):
                pattern.add_edge(*pair)
    return sorted((min(pair), max(pair)) for pair in pattern.edges)


def with_ancillas(all_supports: list[Support], size: int) -> list[graphs.Edge]:
    """Return the pairs that join each support to its ancilla; these are numbered from `size`."""
    return sorted((q, size + k) for k, support in enumerate(all_supports) for q in support)


def _joined(pattern: nx.Graph, support: Support, pair: graphs.Edge) -> bool:
    """Return whether the pattern has a path between the pair that stays within the support."""
    return all(q in pattern for q in pair) and nx.has_path(pattern.subgraph(support), *pair)
