"""Recognise an open Hubbard chain among qubit operators, in any numbering.

With all up modes first in the mode order, the chain is a ladder of qubits. Hops are XX + YY along
its legs, interactions are ZZ on its rungs, and any qubit may have a Z term:

    up      o---o---o---o
            |   |   |   |
    down    o---o---o---o
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from cirq_thrift._hamiltonians.operators import graphs, pauli

HubbardSites = tuple[tuple[int, int], ...]
"""The (up, down) qubits of each site."""
HubbardChain = HubbardSites
"""Sites in order along a chain."""

_ROUNDING = 1e-13
"""Coefficients count as equal if their relative difference is at most this."""


def pair_string(a: int, b: int, letter: str) -> pauli.String:
    """Return the string that has `letter` on the qubits a and b."""
    return (min(a, b), letter), (max(a, b), letter)


def legs(chain: HubbardChain) -> list[tuple[graphs.Edge, graphs.Edge]]:
    """Return, for each bond of the chain, its pair of up qubits and its pair of down qubits."""
    return [
        ((min(u, v), max(u, v)), (min(d, e), max(d, e)))
        for (u, d), (v, e) in itertools.pairwise(chain)
    ]


def find_hubbard_chain(size: int, terms: pauli.Terms) -> HubbardChain | None:
    """Return the sites in chain order, or None if the terms do not form such a ladder."""
    rungs, hops = set(), set()
    for string, value in terms.items():
        letters = "".join([letter for _, letter in string])
        if letters in ("XX", "YY"):
            a, b = pauli.support(string)
            twin = terms.get(pair_string(a, b, "Y" if letters == "XX" else "X"))
            if twin is None or not same(value, twin):
                return None
            hops.add((a, b))
        elif letters == "ZZ":
            rungs.add((string[0][0], string[1][0]))
        elif letters not in ("", "Z"):
            return None
        if len(string) == 2 and pauli.support(string) in hops and pauli.support(string) in rungs:
            return None
    if not rungs or not hops or size % 2:
        return None
    for chain in _numberings(size, rungs, hops):
        on_rungs = rungs <= {(min(site), max(site)) for site in chain}
        if on_rungs and hops <= set(itertools.chain(*legs(chain))):
            return chain
    return None


def block_obstacle(
    sites: HubbardSites, bonds: list[tuple[graphs.Edge, graphs.Edge]], terms: pauli.Terms
) -> pauli.String | None:
    """Return a term that rules out THRIFT's blocks, or None if there is none.

    The blocks need the same ZZ and Z terms on every site, and the same hop for both spins on each
    of the `bonds`.
    """
    alike = [[pair_string(*site, "Z") for site in sites]]
    alike += [[((site[spin], "Z"),) for site in sites] for spin in (0, 1)]
    alike += [[pair_string(*edge, "X") for edge in bond] for bond in bonds]
    zero = 0 * next(iter(terms.values()))
    for first, *others in alike:
        for string in others:
            if not same(terms.get(first, zero), terms.get(string, zero)):
                return string if string in terms else first
    return None


def same(left: np.ndarray, right: np.ndarray) -> bool:
    """Return whether two rows of coefficients agree up to rounding."""
    return all(abs(a - b) <= _ROUNDING * abs(a) for a, b in zip(left.tolist(), right.tolist()))


def _numberings(
    size: int, rungs: set[graphs.Edge], hops: set[graphs.Edge]
) -> Iterator[HubbardChain]:
    """Yield the chains to try: the two usual numberings, then those that the hops trace out."""
    sites = size // 2
    yield tuple((2 * site, 2 * site + 1) for site in range(sites))
    yield tuple((site, site + sites) for site in range(sites))
    chains = graphs.paths(size, sorted(hops))
    if chains is not None and [len(chain) for chain in chains] == [sites, sites]:
        yield tuple(zip(chains[0], chains[1]))
        yield tuple(zip(chains[0], reversed(chains[1])))
