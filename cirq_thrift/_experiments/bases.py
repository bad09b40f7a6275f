"""Measurement bases: choosing them for some observables, and reading observables from given ones.

A basis is a string with one letter, X, Y or Z, for each index.
"""

from __future__ import annotations

from collections.abc import Sequence

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.observables import Observables, common_bases
from cirq_thrift._hamiltonians.states.symmetries import Symmetry


def needed_for(wanted: Observables, spare_letter: str, size: int) -> list[str]:
    """Bases that measure every string. An index that none of its strings reads gets the spare."""
    return [
        "".join(letters.get(index, spare_letter) for index in range(size))
        for letters, _ in common_bases(wanted.strings)
    ]


def measures(basis: str, string: pauli.String) -> bool:
    """Whether the string is a product of this basis's outcomes."""
    return all(basis[index] == letter for index, letter in string)


def visible(basis: str, symmetries: Sequence[Symmetry]) -> list[Symmetry]:
    """The symmetries that shots in this basis show."""
    return [own for own in symmetries if all(basis[index] == "Z" for index in own.qubits)]


def unmeasured(wanted: Observables, bases: Sequence[str]) -> pauli.String | None:
    """A string that none of the bases measures, if there is one."""
    return next((s for s in wanted.strings if not any(measures(b, s) for b in bases)), None)


def columns(wanted: Observables, bases: Sequence[str]) -> list[list[int]]:
    """For each basis, the numbers of the strings that it is the first to measure."""
    found: list[list[int]] = [[] for _ in bases]
    for number, string in enumerate(wanted.strings):
        next(own for own, basis in zip(found, bases) if measures(basis, string)).append(number)
    return found
