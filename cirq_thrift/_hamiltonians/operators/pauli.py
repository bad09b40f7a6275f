"""Pauli strings in three spellings, with their matrices and products.

string    ((0, "X"), (2, "Y"), (3, "Z"))
word      "XIYZ"                  qubit 0 is the first letter
mask      (0b0101, 0b1100)        qubit 0 is the lowest bit
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator

import numpy as np

String = tuple[tuple[int, str], ...]
"""A Pauli string as OpenFermion spells it: ((0, "X"), (3, "Z")), sorted by qubit."""

Terms = dict[String, np.ndarray]
"""Each string's real coefficients, one per channel: the constant, then those of the drives."""

Mask = tuple[int, int]
"""A Pauli string as two sets of bits: the qubits that hold X or Y, and those that hold Z or Y."""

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
    """Return the matrix of a word such as "XIZ"; the first letter is the most significant qubit."""
    return functools.reduce(np.kron, [MATRICES[letter] for letter in letters])


def support(string: String) -> tuple[int, ...]:
    """Return the qubits that a string acts on."""
    return tuple([qubit for qubit, _ in string])


def flips(string: String) -> tuple[int, ...]:
    """Return the qubits that a string flips, which are those with X or Y."""
    return tuple(qubit for qubit, letter in string if letter != "Z")


def word(string: String, qubits: Iterable[int]) -> str:
    """Return the string's letters on `qubits`, with "I" where it does not act."""
    letters = dict(string)
    return "".join([letters.get(qubit, "I") for qubit in qubits])


def renumbered(strings: Iterable[String], qubits: Iterable[int]) -> list[String]:
    """Return the factors of each string that lie on `qubits`, which are numbered by position."""
    position = {qubit: k for k, qubit in enumerate(qubits)}
    return [tuple([(position[q], p) for q, p in string if q in position]) for string in strings]


def from_word(letters: str) -> String:
    """Return the string of a word such as "XIZ", whose first letter is on qubit 0."""
    return tuple([(qubit, letter) for qubit, letter in enumerate(letters) if letter != "I"])


def label(string: String) -> str:
    """Return the string as OpenFermion prints it, with the middle of a long one left out."""
    return bracketed([f"{letter}{qubit}" for qubit, letter in string])


def bracketed(factors: list[str]) -> str:
    """Return the factors in square brackets, with the middle left out if they are over twelve."""
    if len(factors) > 12:
        factors = [*factors[:6], "...", *factors[-5:]]
    return f"[{' '.join(factors)}]"


def add(*summands: Terms) -> Terms:
    """Return the sum of several sets of terms. Strings that cancel are kept, with zeros."""
    total: Terms = {}
    for terms in summands:
        for string, value in terms.items():
            total[string] = total[string] + value if string in total else value
    return total


def rotation(letter: str, angles: np.ndarray | float) -> np.ndarray:
    """Return exp(-i angle P / 2) for each angle, where P is the Pauli matrix named `letter`."""
    half = np.asarray(angles)[..., None, None] / 2
    return np.cos(half) * MATRICES["I"] - 1j * np.sin(half) * MATRICES[letter]


def keep_parity(strings: Iterable[String]) -> bool:
    """Return whether every string flips an even number of qubits."""
    return not any(to_mask(string)[0].bit_count() % 2 for string in strings)


def scale(terms: Terms, factor: float) -> Terms:
    """Return the terms multiplied by `factor`."""
    return {string: factor * value for string, value in terms.items()}


def bits(number: int) -> Iterator[int]:
    """Yield the positions of the set bits, lowest first."""
    while number:
        lowest = number & -number
        yield lowest.bit_length() - 1
        number ^= lowest


def to_mask(string: String) -> Mask:
    """Return the bit masks of a string."""
    x = sum(1 << qubit for qubit, letter in string if letter != "Z")
    z = sum(1 << qubit for qubit, letter in string if letter != "X")
    return x, z


def from_mask(mask: Mask) -> String:
    """Return the string that a pair of bit masks stands for."""
    x, z = mask
    return tuple([(q, "IXZY"[(x >> q & 1) + 2 * (z >> q & 1)]) for q in bits(x | z)])


def multiply(left: Mask, right: Mask) -> tuple[complex, Mask]:
    """Return (phase, product) such that left times right is phase times product."""
    (x1, z1), (x2, z2) = left, right
    x, z = x1 ^ x2, z1 ^ z2
    # A string is i^(number of Ys) X^x Z^z, and each Z that passes an X gives a factor i^2.
    turns = (x1 & z1).bit_count() + (x2 & z2).bit_count() - (x & z).bit_count()
    return _POWERS_OF_I[(turns + 2 * (z1 & x2).bit_count()) % 4], (x, z)


def is_matching(terms: Terms) -> bool:
    """Return whether the terms act on disjoint pairs and on single qubits."""
    pairs = set()
    for string in terms:
        if len(string) > 2:
            return False
        if len(string) == 2:
            pairs.add((string[0][0], string[1][0]))
    return len(set().union(*pairs)) == 2 * len(pairs)
