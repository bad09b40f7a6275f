"""Which terms commute: groups of wide terms, and whole parts with each other."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from cirq_thrift._hamiltonians.operators import pauli

_MOST_GROUPED = 60_000
"""Grouping takes memory quadratic in the terms, about half a gigabyte here."""
_MANY, _CROWDED = 2500, 100
"""Beyond this many terms in all, and this many for each qubit, ladders are slow to build and
deeper than networks."""
_EQUALLY_STRONG = 1 + 1e-9
"""The XX and the YY of a hop must stay together, whatever rounding did to them."""


def too_many_to_group(terms: int, qubits: int) -> bool:
    """Whether so many wide terms are better evolved one by one, and kept in flat arrays."""
    return terms > _MOST_GROUPED or terms > max(_MANY, _CROWDED * qubits)


def commuting_groups(terms: pauli.Terms) -> list[pauli.Terms]:
    """Split terms into few groups whose members all commute.

    Commuting terms that touch and flip the same qubits stay together: they share a parity
    ladder, and their sum often keeps a symmetry, such as particle number, that each alone breaks.
    """
    strings = sorted(terms, key=lambda string: (pauli.support(string), string))
    holders: dict[tuple[int, str], int] = defaultdict(int)
    for index, string in enumerate(strings):
        for factor in string:
            holders[factor] |= 1 << index
    alike: dict[pauli.Mask, list[tuple[int, int]]] = defaultdict(list)
    for index, string in enumerate(strings):
        clashes = 0
        for qubit, letter in string:
            for other in "XYZ".replace(letter, ""):
                clashes ^= holders[qubit, other]
        x, z = pauli.to_mask(string)
        _first_fit(alike[x, x | z], 1 << index, clashes)
    bundles = [bundle for bundles in alike.values() for bundle in bundles]
    groups: list[tuple[int, int]] = []
    for members, clashes in sorted(bundles, key=lambda bundle: -bundle[1].bit_count()):
        _first_fit(groups, members, clashes)
    return [{strings[i]: terms[strings[i]] for i in pauli.bits(members)} for members, _ in groups]


def all_commute(groups: Iterable[Collection[pauli.String]]) -> bool:
    """Whether every term commutes with every term of the other groups."""
    return first_clash(groups) is None


def strongest_commuting(terms: pauli.Terms) -> pauli.Terms:
    """The strongest terms for as long as they commute, and all others in their basis."""
    strength = {string: float(np.abs(value).max()) for string, value in terms.items()}
    ranked = sorted(terms, key=strength.__getitem__, reverse=True)
    clashing = first_clash([string] for string in ranked)
    limit = 0.0 if clashing is None else strength[clashing] * _EQUALLY_STRONG
    factors = {factor for string in terms if strength[string] > limit for factor in string}
    if not factors:
        return {}
    letters: dict[int, set[str]] = defaultdict(set)
    for qubit, letter in factors:
        letters[qubit].add(letter)
    counts = Counter(letter for _, letter in factors)
    usual = {max("ZXY", key=counts.__getitem__)}
    return {
        string: value
        for string, value in terms.items()
        if strength[string] > limit
        or all(letters.get(qubit, usual) == {letter} for qubit, letter in string)
    }


def first_clash(groups: Iterable[Collection[pauli.String]]) -> pauli.String | None:
    """The first term that fails to commute with one of an earlier group."""
    earlier: dict[tuple[int, str], set[pauli.String]] = defaultdict(set)
    for group in groups:
        for string in group:
            clashes: set[pauli.String] = set()
            for qubit, letter in string:
                for other in "XYZ".replace(letter, ""):
                    clashes ^= earlier[qubit, other]
            if clashes:
                return string
        for string in group:
            for factor in string:
                earlier[factor].add(string)
    return None


def commuting_runs(terms: pauli.Terms) -> Iterator[pauli.Terms]:
    """The terms in their order, cut wherever one fails to commute with those since the last cut."""
    run: pauli.Terms = {}
    for string, value in terms.items():
        if not all_commute([run, [string]]):
            yield run
            run = {}
        run[string] = value
    yield run


def _first_fit(groups: list[tuple[int, int]], members: int, clashes: int) -> None:
    """Add terms to the first group they commute with. Sets of terms are bit masks."""
    for position, (present, avoided) in enumerate(groups):
        if not present & clashes:
            groups[position] = (present | members, avoided | clashes)
            return
    groups.append((members, clashes))
