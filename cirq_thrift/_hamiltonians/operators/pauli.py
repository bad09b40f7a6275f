"""Pauli strings: their matrices, and their products as bit masks."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator

import numpy as np

String = tuple[tuple[int, str], ...]
"""OpenFermion's spelling: ((0, "X"), (3, "Z")), sorted by qubit."""

Terms = dict[String, np.ndarray]
"""Each string's real coefficients, one per channel: the constant, then one for each drive."""

Mask = tuple[int, int]
"""The qubits that hold X or Y, and those that hold Z or Y, as bits."""

MATRICES = {
    "I": np.eye(2, dtype=complex),
    "X": np.array([[0, 1], [1, 0]], dtype=complex),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.array([[1, 0], [0, -1]], dtype=complex),
}
XYZ = np.array([MATRICES[letter] for letter in "XYZ"])
PAIRS = np.array([[np.kron(first, second) for second in XYZ] for first in XYZ])
"""The nine products of one letter on each of two qubits, with shape (3, 3, 4, 4)."""
_POWERS_OF_I = (1, 1j, -1, -1j)


@functools.cache
def matrix(letters: str) -> np.ndarray:
    """The matrix of a word such as "XIZ"; the first letter is the most significant qubit."""
    return functools.reduce(np.kron, [MATRICES[letter] for letter in letters])


def support(string: String) -> tuple[int, ...]:
    """The qubits a string acts on."""
    return tuple([qubit for qubit, _ in string])


def word(string: String, qubits: Iterable[int]) -> str:
    """The string's letters on `qubits`, with "I" where it does not act."""
    letters = dict(string)
    return "".join([letters.get(qubit, "I") for qubit in qubits])


def from_word(letters: str) -> String:
    """The string of a word such as "XIZ", whose first letter is on qubit 0."""
    return tuple([(qubit, letter) for qubit, letter in enumerate(letters) if letter != "I"])


def label(string: String) -> str:
    """The string as OpenFermion prints it, with the middle of a long one left out."""
    return bracketed([f"{letter}{qubit}" for qubit, letter in string])


def bracketed(factors: list[str]) -> str:
    """The factors of a term, short enough for a message."""
    return (
        "["
        + " ".join(factors if len(factors) <= 12 else [*factors[:6], "...", *factors[-5:]])
        + "]"
    )


def add(*summands: Terms) -> Terms:
    """The sum of several sets of terms."""
    total: Terms = {}
    for terms in summands:
        for string, value in terms.items():
            total[string] = total[string] + value if string in total else value
    return total


def keep_parity(strings: Iterable[String]) -> bool:
    """Whether every string flips an even number of qubits."""
    return not any(to_mask(string)[0].bit_count() % 2 for string in strings)


def scale(terms: Terms, factor: float) -> Terms:
    """The terms times a number."""
    return {string: factor * value for string, value in terms.items()}


def bits(number: int) -> Iterator[int]:
    """The positions of the set bits, lowest first."""
    while number:
        lowest = number & -number
        yield lowest.bit_length() - 1
        number ^= lowest


def to_mask(string: String) -> Mask:
    """The string as bit masks."""
    x = sum(1 << qubit for qubit, letter in string if letter != "Z")
    z = sum(1 << qubit for qubit, letter in string if letter != "X")
    return x, z


def from_mask(mask: Mask) -> String:
    """The inverse of `to_mask`."""
    x, z = mask
    return tuple([(q, "IXZY"[(x >> q & 1) + 2 * (z >> q & 1)]) for q in bits(x | z)])


def multiply(left: Mask, right: Mask) -> tuple[complex, Mask]:
    """The product of two strings, as a phase and a string."""
    (x1, z1), (x2, z2) = left, right
    x, z = x1 ^ x2, z1 ^ z2
    turns = (x1 & z1).bit_count() + (x2 & z2).bit_count() - (x & z).bit_count()
    return _POWERS_OF_I[(turns + 2 * (z1 & x2).bit_count()) % 4], (x, z)
