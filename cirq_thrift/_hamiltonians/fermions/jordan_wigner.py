"""The Jordan-Wigner map, and changes of the order in which its string visits the modes.

Qubit i always holds the occupation of mode i. In OpenFermion's order, a_j is Z_0 ... Z_(j-1)
(X_j + i Y_j) / 2. Any other order differs from it by D, the product of a CZ on every pair of
modes that the two orders visit the opposite way round. D is diagonal and its own inverse, so it
carries states and operators both ways.
"""

from __future__ import annotations

import functools
import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.operators import pauli

FermionTerm = tuple[tuple[int, int | str], ...]
"""(mode, action) factors: 1 creates, 0 annihilates, and "X" and "Y" are the two Majoranas."""

_ACTIONS = {
    0: np.array([[0, 1], [0, 0]], dtype=complex),
    1: np.array([[0, 0], [1, 0]], dtype=complex),
    "X": pauli.MATRICES["X"],
    "Y": pauli.MATRICES["Y"],
}
_MAX_MODES_IN_A_TERM = 16
"""Ladder operators on k modes make 2^k Pauli strings."""
_CANCELLED = 1e-14
"""A sum this small beside its summands is what rounding leaves of a zero."""
_STRING_COST, _BYTES_PER_FACTOR = 20, 16
"""A Pauli string costs as much time and memory as about 20 of its factors."""
_FREE_FACTORS, _GROWTH = 4e6, 2000
"""Pauli factors beyond a few seconds' worth must be in proportion to the fermionic ones, so that
a few lines cannot take hours. A molecule grows by about 200, and a 100 x 100 lattice by 400."""


class Image(NamedTuple):
    """Pauli terms; and for each, the size of what was summed and the first term to add to it."""

    terms: dict[pauli.String, complex]
    summed: dict[pauli.String, float]
    origin: dict[pauli.String, FermionTerm]


def jordan_wigner(terms: Mapping[FermionTerm, complex]) -> Image:
    """The map in OpenFermion's order. Its own transform drops coefficients below 1e-8."""
    modes_of = {term: sorted({mode for mode, _ in term}) for term in sorted(terms)}
    _check_size(modes_of)
    last = max((modes[-1] for modes in modes_of.values() if modes), default=0)
    every_z = tuple([(qubit, "Z") for qubit in range(last)])
    total: dict[pauli.String, complex] = defaultdict(complex)
    summed: dict[pauli.String, float] = defaultdict(float)
    origin: dict[pauli.String, FermionTerm] = {}
    for term, modes in modes_of.items():
        rank = {mode: position for position, mode in enumerate(modes)}
        strung, words = _expansion(tuple([(rank[mode], action) for mode, action in term]))
        gaps = zip([-1, *modes], modes, strung)
        below = [every_z[previous + 1 : mode] if filled else () for previous, mode, filled in gaps]
        for letters, weight in words:
            string: pauli.String = ()
            for run, mode, letter in zip(below, modes, letters):
                string += run if letter == "I" else (*run, (mode, letter))
            total[string] += (value := weight * terms[term])
            summed[string] += abs(value)
            origin.setdefault(string, term)
    kept = {s: value for s, value in total.items() if not abs(value) <= _CANCELLED * summed[s]}
    return Image(kept, summed, origin)


@functools.lru_cache(maxsize=1024)
def _expansion(pattern: FermionTerm) -> tuple[list[bool], list[tuple[str, complex]]]:
    """For a term on modes 0, 1, ...: whether a string runs below each, and its Pauli words."""
    count = len({mode for mode, _ in pattern})
    own = [pauli.MATRICES["I"]] * count
    odd, sign = [False] * count, 1
    for mode, action in pattern:  # Sorting the factors by mode costs a sign for each crossing.
        sign *= (-1) ** sum(odd[mode + 1 :])
        own[mode], odd[mode] = own[mode] @ _ACTIONS[action], not odd[mode]
    strung = [sum(odd[mode:]) % 2 == 1 for mode in range(count)]
    options = []
    for matrix, from_above in zip(own, [*strung[1:], False]):
        matrix = matrix @ pauli.MATRICES["Z" if from_above else "I"]
        weights = {letter: complex(np.vdot(p, matrix)) / 2 for letter, p in pauli.MATRICES.items()}
        options.append([(letter, weight) for letter, weight in weights.items() if weight])
    return strung, [
        ("".join(letter for letter, _ in word), sign * complex(np.prod([w for _, w in word])))
        for word in itertools.product(*options)
    ]


def check_room(sample: np.ndarray, terms_per_row: float) -> None:
    """Refuse terms that are yet to be built if their Pauli strings would not fit in memory.

    Each row of `sample` holds the modes of one of them. This counts no more than the check that
    follows once they are built.
    """
    modes = np.sort(np.pad(sample, [(0, 0), (sample.shape[1] % 2, 0)], "edge"))
    distinct = 1 + np.count_nonzero(np.diff(modes), axis=1)
    factors = (modes[:, 1::2] - modes[:, ::2]).sum(axis=1) + distinct
    needed = _BYTES_PER_FACTOR * terms_per_row * ((_STRING_COST + factors) * 2.0**distinct).sum()
    fix = "use fewer terms, or for a molecule a smaller active space"
    _checks.fits_in_memory("the Jordan-Wigner strings", needed, fix)


def _check_size(modes_of: Mapping[FermionTerm, list[int]]) -> None:
    needed = 0
    for term, modes in modes_of.items():
        ladders = len(modes) if term and not isinstance(term[0][1], str) else 0
        if ladders > _MAX_MODES_IN_A_TERM:
            raise ValueError(
                f"a fermionic term is limited to {_MAX_MODES_IN_A_TERM} modes, got {ladders} in "
                f"{label(term)}; pass it as a qubit operator"
            )
        ends = [0] * (len(term) % 2) + sorted(mode for mode, _ in term)
        factors = sum(ends[1::2]) - sum(ends[::2]) + len(modes)
        needed += (_STRING_COST + factors) << ladders
    if needed > (allowed := _FREE_FACTORS + _GROWTH * sum(map(len, modes_of))):
        raise ValueError(
            f"the Jordan-Wigner strings of these terms are limited to {allowed:.2g} factors, but "
            f"need about {needed:.2g}; number the modes so that coupled ones are close"
        )
    _checks.fits_in_memory(
        "the Jordan-Wigner strings", _BYTES_PER_FACTOR * needed, "use fewer terms"
    )


def restrung(terms: Mapping[pauli.String, Any], order: Sequence[int]) -> dict[pauli.String, Any]:
    """D terms D: from OpenFermion's order to `order`, or back.

    An empty order is OpenFermion's. Terms that were sorted come back sorted.
    """
    if not order:
        return dict(terms)
    position = {mode: place for place, mode in enumerate(order)}
    moved = {}
    for string, value in terms.items():
        flips = [qubit for qubit, letter in string if letter != "Z"]
        old = {qubit for qubit, letter in string if letter != "X"}
        places = [position[qubit] for qubit in flips]
        new = old ^ _under_strings(flips) ^ {order[place] for place in _under_strings(places)}
        crossings = sum(a > b for a, b in itertools.combinations(places, 2))
        # Y is i X Z, so every Y that is lost or gained leaves a factor i behind.
        turns = crossings + (len(old.intersection(flips)) - len(new.intersection(flips))) // 2
        letters = dict.fromkeys(new, "Z") | {qubit: "XY"[qubit in new] for qubit in flips}
        moved[tuple(sorted(letters.items()))] = -value if turns % 2 else value
    return dict(sorted(moved.items()))


def _under_strings(places: Sequence[int]) -> set[int]:
    """The places that lie before an odd number of the given ones."""
    ends = [0] * (len(places) % 2) + sorted(places)
    return {place for first, last in zip(ends[::2], ends[1::2]) for place in range(first, last)}


def signs(size: int, order: Sequence[int]) -> np.ndarray:
    """The diagonal of D, with mode 0 as the most significant bit."""
    states, crossings = np.arange(2**size), np.zeros(2**size, dtype=np.uint8)
    for place, mode in enumerate(order):
        passed = sum(1 << size - 1 - other for other in order[place:] if other < mode)
        crossings ^= np.bitwise_count(states & passed) * (states & 1 << size - 1 - mode > 0)
    return 1 - 2 * (crossings % 2).astype(np.int8)


def label(term: FermionTerm) -> str:
    """The term as OpenFermion prints it."""
    if term and isinstance(term[0][1], str):
        return str(tuple(2 * mode + (action == "Y") for mode, action in term))
    return pauli.bracketed([f"{mode}{'^' * (action == 1)}" for mode, action in term])
