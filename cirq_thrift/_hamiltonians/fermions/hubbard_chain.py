"""Recognising a Hubbard chain among qubit operators, in any numbering."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from cirq_thrift._hamiltonians.operators import graphs, pauli

HubbardSites = tuple[tuple[int, int], ...]
"""The (up, down) qubits of each site."""
HubbardChain = HubbardSites
"""Sites in order along a chain."""


def pair_string(a: int, b: int, letter: str) -> pauli.String:
    """The string with one letter on two qubits."""
    return (min(a, b), letter), (max(a, b), letter)


def legs(chain: HubbardChain) -> list[tuple[graphs.Edge, graphs.Edge]]:
    """The up edge and the down edge of each bond."""
    return [
        ((min(u, v), max(u, v)), (min(d, e), max(d, e)))
        for (u, d), (v, e) in itertools.pairwise(chain)
    ]


def find_hubbard_chain(size: int, terms: pauli.Terms) -> HubbardChain | None:
    """The chain whose sites hold every ZZ term and whose bonds hold only XX + YY hopping."""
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
    """A term that breaks what THRIFT's blocks need: equal sites, and equal spins on `bonds`."""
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
    """Whether two rows of coefficients agree up to rounding."""
    return all(abs(a - b) <= 1e-13 * abs(a) for a, b in zip(left.tolist(), right.tolist()))


def _numberings(
    size: int, rungs: set[graphs.Edge], hops: set[graphs.Edge]
) -> Iterator[HubbardChain]:
    sites = size // 2
    yield tuple((2 * site, 2 * site + 1) for site in range(sites))
    yield tuple((site, site + sites) for site in range(sites))
    chains = graphs.paths(size, sorted(hops))
    if chains is not None and [len(chain) for chain in chains] == [sites, sites]:
        yield tuple(zip(chains[0], chains[1]))
        yield tuple(zip(chains[0], reversed(chains[1])))
