"""Which terms commute: groups of wide terms, and whole parts with each other."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from cirq_thrift._hamiltonians import pauli

_MOST_GROUPED = 60_000
"""Grouping takes memory quadratic in the terms, about half a gigabyte here."""
_MANY, _CROWDED = 2500, 100
"""Beyond this many terms in all, and this many for each qubit, ladders are slow to build and
deeper than networks."""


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
    earlier: dict[tuple[int, str], set[pauli.String]] = defaultdict(set)
    for group in groups:
        for string in group:
            clashes: set[pauli.String] = set()
            for qubit, letter in string:
                for other in "XYZ".replace(letter, ""):
                    clashes ^= earlier[qubit, other]
            if clashes:
                return False
        for string in group:
            for factor in string:
                earlier[factor].add(string)
    return True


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
