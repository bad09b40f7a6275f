"""Measurement bases: choosing them for some observables, and reading observables from given ones.

A basis is a word with one letter, X, Y or Z, for each index.
"""

from __future__ import annotations

from collections.abc import Sequence

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.observables import Observables, common_bases


def needed_for(wanted: Observables, spare_basis: str) -> list[str]:
    """Return bases that together measure every wanted Pauli string.

    An index that none of a basis's strings acts on gets its letter in `spare_basis`.
    """
    return [
        "".join(letters.get(index, spare) for index, spare in enumerate(spare_basis))
        for letters, _ in common_bases(wanted.strings)
    ]


def measures(basis: str, string: pauli.String) -> bool:
    """Return whether the Pauli string is a product of this basis's outcomes."""
    return all(basis[index] == letter for index, letter in string)


def unmeasured(wanted: Observables, bases: Sequence[str]) -> pauli.String | None:
    """Return a wanted Pauli string that none of the bases measures, or None."""
    return next((s for s in wanted.strings if not any(measures(b, s) for b in bases)), None)


def columns(wanted: Observables, bases: Sequence[str]) -> list[list[int]]:
    """Return, for each basis, the numbers of the strings that it is the first to measure."""
    by_basis: list[list[int]] = [[] for _ in bases]
    for number, string in enumerate(wanted.strings):
        first = next(k for k, basis in enumerate(bases) if measures(basis, string))
        by_basis[first].append(number)
    return by_basis
