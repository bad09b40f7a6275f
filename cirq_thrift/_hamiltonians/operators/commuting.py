"""Test whether Pauli strings commute, and sort them into groups that do.

Two strings *clash*, or anticommute, if they have different letters on an odd number of the qubits
that they share. Strings are filed under each of their (qubit, letter) factors. All that clash with
a given one are then found at once, as the symmetric difference of the sets that are filed under its
qubits with another letter.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from cirq_thrift._hamiltonians.operators import pauli

_MOST_GROUPED = 60_000
"""The most wide terms that are grouped by default. The memory needed is quadratic in their number,
and about half a gigabyte at this limit."""
_MANY = 2500
"""Up to this many wide terms are always grouped, however few the qubits."""
_CROWDED = 100
"""More than `_MANY` wide terms are grouped only if they are at most this many for each qubit.
Beyond that, parity ladders are slow to build and deeper than Pauli networks."""
_EQUALLY_STRONG = 1 + 1e-9
"""Terms within this ratio count as equally strong, so rounding cannot split a hop's XX and YY."""


def too_many_to_group(terms: int, qubits: int) -> bool:
    """Return whether this many wide terms are better evolved one by one than in groups."""
    return terms > _MOST_GROUPED or terms > max(_MANY, _CROWDED * qubits)


def commuting_groups(terms: pauli.Terms) -> list[pauli.Terms]:
    """Split terms into few groups whose members all commute.

    Commuting terms that touch and flip the same qubits are first bundled: they share a parity
    ladder, and their sum often keeps a symmetry, such as particle number, that each alone breaks.
    Each bundle then joins the first group that it commutes with, those with most clashes first.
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
    """Return whether every term commutes with every term of the other groups."""
    return first_clash(groups) is None


def strongest_commuting(terms: pauli.Terms) -> pauli.Terms:
    """Return a set of commuting terms that includes the strongest; empty if those clash.

    Terms are taken in order of strength, down to but without the strength of the first that
    clashes. A weaker term is added if on each of its qubits it has the only letter that those have
    there, or their commonest letter where they do not act.
    """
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
    """Return the first string that anticommutes with one of an earlier group, or None."""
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
    """Yield the terms in their order, cut into the longest runs whose members all commute."""
    run: pauli.Terms = {}
    for string, value in terms.items():
        if not all_commute([run, [string]]):
            yield run
            run = {}
        run[string] = value
    yield run


def _first_fit(groups: list[tuple[int, int]], members: int, clashes: int) -> None:
    """Add `members` to the first of `groups` that they commute with, or else as a new group.

    A group is a pair: its terms, and the terms that clash with any of them. Each set of terms is an
    integer with one bit for each term.
    """
    for position, (present, avoided) in enumerate(groups):
        if not present & clashes:
            groups[position] = (present | members, avoided | clashes)
            return
    groups.append((members, clashes))
