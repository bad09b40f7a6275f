"""The Jordan-Wigner map from fermions to qubits, and changes of its mode order.

Qubit i always holds the occupation of mode i. In OpenFermion's order,

    a_j = Z_0 ... Z_(j-1) (X_j + i Y_j) / 2.

In a product, these Jordan-Wigner strings cancel in pairs:

    mode        0   1   2   3   4
    a+_1 a_4    I  X,Y  Z   Z  X,Y

Any other order differs from OpenFermion's by D, the product of a CZ on every pair of modes that the
two orders list the opposite way round. D is diagonal and its own inverse, so it carries states and
operators both ways.
"""

from __future__ import annotations

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._runtime import checkpoint

FermionTerm = tuple[tuple[int, int | str], ...]
"""(mode, action) factors: 1 creates, 0 annihilates, and "X" and "Y" are the two Majoranas."""

_ACTIONS = {
    0: np.array([[0, 1], [0, 0]], dtype=complex),
    1: np.array([[0, 0], [1, 0]], dtype=complex),
    "X": pauli.MATRICES["X"],
    "Y": pauli.MATRICES["Y"],
}
_MAX_MODES_IN_A_TERM = 16
"""The most modes in one product of ladder operators, since k modes make 2^k Pauli strings."""
_CANCELLED = 1e-14
"""A coefficient below this fraction of the sum of its absolute contributions counts as zero."""
_STRING_COST = 20
"""The fixed cost of one Pauli string in time and memory, in units of the cost of one factor."""
_BYTES_PER_FACTOR = 16
"""The memory that is reckoned for each factor of a Pauli string."""
_FREE_FACTORS = 4e6
"""The number of Pauli factors that any operator may expand to: a few seconds of work."""
_GROWTH = 2000
"""The further Pauli factors allowed for each fermionic factor, so that a few lines of input cannot
take hours. A molecule needs about 200, and a 100 x 100 lattice about 400."""


class Image(NamedTuple):
    """The Jordan-Wigner image of a fermionic operator.

    Attributes:
        terms: The coefficient of each Pauli string.
        summed: For each string, the sum of its absolute contributions, which sets its rounding.
        origin: For each string, the first fermionic term that contributed, for messages.
    """

    terms: dict[pauli.String, complex]
    summed: dict[pauli.String, float]
    origin: dict[pauli.String, FermionTerm]


def jordan_wigner(terms: Mapping[FermionTerm, complex]) -> Image:
    """Return the image of fermionic terms in OpenFermion's mode order.

    OpenFermion's transform is not used, because it drops coefficients below 1e-8.
    """
    modes_of = {term: sorted({mode for mode, _ in term}) for term in sorted(terms)}
    _check_size(modes_of)
    last = max((modes[-1] for modes in modes_of.values() if modes), default=0)
    every_z = tuple([(qubit, "Z") for qubit in range(last)])
    total: dict[pauli.String, complex] = defaultdict(complex)
    summed: dict[pauli.String, float] = defaultdict(float)
    origin: dict[pauli.String, FermionTerm] = {}
    for term, modes in modes_of.items():
        rank = {mode: position for position, mode in enumerate(modes)}
        z_below, words = _expansion(tuple([(rank[mode], action) for mode, action in term]))
        gaps = zip([-1, *modes], modes, z_below)
        z_runs = [every_z[previous + 1 : mode] if filled else () for previous, mode, filled in gaps]
        for letters, weight in words:
            string: pauli.String = ()
            for run, mode, letter in zip(z_runs, modes, letters):
                string += run if letter == "I" else (*run, (mode, letter))
            value = weight * terms[term]
            total[string] += value
            summed[string] += abs(value)
            origin.setdefault(string, term)
    kept = {s: value for s, value in total.items() if not abs(value) <= _CANCELLED * summed[s]}
    return Image(kept, summed, origin)


@functools.lru_cache(maxsize=1024)
def _expansion(pattern: FermionTerm) -> tuple[list[bool], list[tuple[str, complex]]]:
    """Return the image of a term whose modes have been renumbered 0, 1, ... without gaps.

    The first result says, for each mode, whether Z fills the gap below it once the modes are spread
    out again. The second lists (word on the term's modes, coefficient).
    """
    count = len({mode for mode, _ in pattern})
    on_mode = [pauli.MATRICES["I"]] * count
    odd, sign = [False] * count, 1
    for mode, action in pattern:  # Sorting the factors by mode costs a sign for each crossing.
        sign *= (-1) ** sum(odd[mode + 1 :])
        on_mode[mode], odd[mode] = on_mode[mode] @ _ACTIONS[action], not odd[mode]
    z_below = [sum(odd[mode:]) % 2 == 1 for mode in range(count)]
    options = []
    for matrix, from_above in zip(on_mode, [*z_below[1:], False]):
        matrix = matrix @ pauli.MATRICES["Z" if from_above else "I"]
        weights = {letter: complex(np.vdot(p, matrix)) / 2 for letter, p in pauli.MATRICES.items()}
        options.append([(letter, weight) for letter, weight in weights.items() if weight])
    return z_below, [
        ("".join(letter for letter, _ in word), sign * complex(np.prod([w for _, w in word])))
        for word in itertools.product(*options)
    ]


def check_room(sample: np.ndarray, terms_per_row: float) -> None:
    """Refuse terms that are yet to be built if their Pauli strings would not fit in memory.

    Each row of `sample` holds the modes of one term, and stands for `terms_per_row` terms. The
    estimate counts no more than `_check_size` does once they are built.
    """
    # An odd number of columns is made even by repeating the first, so that the modes pair up.
    modes = np.sort(np.pad(sample, [(0, 0), (sample.shape[1] % 2, 0)], "edge"))
    distinct = 1 + np.count_nonzero(np.diff(modes), axis=1)
    factors = (modes[:, 1::2] - modes[:, ::2]).sum(axis=1) + distinct
    needed = _BYTES_PER_FACTOR * terms_per_row * ((_STRING_COST + factors) * 2.0**distinct).sum()
    fix = "use fewer terms, or for a molecule a smaller active space"
    _checks.fits_in_memory("the Jordan-Wigner strings", needed, fix)


def _check_size(modes_of: Mapping[FermionTerm, list[int]]) -> None:
    """Refuse terms whose image would take too long or too much memory, given each one's modes."""
    needed = 0
    for term, modes in modes_of.items():
        ladders = len(modes) if term and not isinstance(term[0][1], str) else 0
        if ladders > _MAX_MODES_IN_A_TERM:
            raise ValueError(
                f"a fermionic term is limited to {_MAX_MODES_IN_A_TERM} modes, got {ladders} in "
                f"{label(term)}; pass it as a qubit operator"
            )
        ends = sorted(mode for mode, _ in term)
        if len(ends) % 2:  # The unpaired Jordan-Wigner string runs down to mode 0.
            ends.insert(0, 0)
        factors = sum(ends[1::2]) - sum(ends[::2]) + len(modes)
        needed += (_STRING_COST + factors) * 2**ladders
    allowed = _FREE_FACTORS + _GROWTH * sum(map(len, modes_of))
    if needed > allowed:
        raise ValueError(
            f"the Jordan-Wigner strings of these terms are limited to {allowed:.2g} factors, but "
            f"need about {needed:.2g}; number the modes so that coupled ones are close"
        )
    _checks.fits_in_memory(
        "the Jordan-Wigner strings", _BYTES_PER_FACTOR * needed, "use fewer terms"
    )


def reordered(terms: Mapping[pauli.String, Any], order: Sequence[int]) -> dict[pauli.String, Any]:
    """Return D terms D, which carries terms from OpenFermion's mode order to `order`, or back.

    An empty order is OpenFermion's. Terms that were sorted come back sorted.
    """
    checkpoint()
    if not order:
        return dict(terms)
    position = {mode: place for place, mode in enumerate(order)}
    moved = {}
    for string, value in terms.items():
        flips = [qubit for qubit, letter in string if letter != "Z"]
        old_z = {qubit for qubit, letter in string if letter != "X"}
        places = [position[qubit] for qubit in flips]
        # Remove the Z factors that the flips have in one order, and add those of the other.
        removed = _under_jordan_wigner_strings(flips)
        added = {order[place] for place in _under_jordan_wigner_strings(places)}
        new_z = old_z ^ removed ^ added
        crossings = sum(a > b for a, b in itertools.combinations(places, 2))
        # Y is i X Z, so every Y that is lost or gained leaves a factor i behind.
        lost_ys = len(old_z.intersection(flips)) - len(new_z.intersection(flips))
        sign_flips = crossings + lost_ys // 2
        letters = dict.fromkeys(new_z, "Z") | {q: "Y" if q in new_z else "X" for q in flips}
        moved[tuple(sorted(letters.items()))] = -value if sign_flips % 2 else value
    return dict(sorted(moved.items()))


def carried(
    strings: Iterable[pauli.String], old: Sequence[int], new: Sequence[int]
) -> tuple[list[pauli.String], np.ndarray]:
    """Return each string carried from the mode order `old` to `new`, and the sign of each."""
    is_same = tuple(old) == tuple(new)
    terms = [
        (string, 1.0)
        if is_same or all(letter == "Z" for _, letter in string)
        else reordered(reordered({string: 1.0}, old), new).popitem()
        for string in strings
    ]
    return [string for string, _ in terms], np.array([sign for _, sign in terms])


def exchanged(old: Sequence[int], new: Sequence[int]) -> np.ndarray:
    """Return a matrix with 1 at (a, b) if mode a comes before b in `old` but after it in `new`."""
    before, after = np.argsort(old), np.argsort(new)
    return np.asarray((before[:, None] < before) & (after[:, None] > after), dtype=int)


def acted_on(string: pauli.String) -> set[int]:
    """Return the modes on which a Pauli string acts, in OpenFermion's mode order.

    A Z that belongs to a Jordan-Wigner string does not count. A mode under one that lacks its Z
    does.
    """
    flips = [qubit for qubit, letter in string if letter != "Z"]
    ends = [-1, *flips] if len(flips) % 2 else flips
    passed = {mode for a, b in zip(ends[::2], ends[1::2]) for mode in range(a + 1, b)}
    return set(pauli.support(string)) ^ passed


def _under_jordan_wigner_strings(places: Sequence[int]) -> set[int]:
    """Return the positions in a mode order that lie before an odd number of the given `places`."""
    ends = sorted(places)
    if len(ends) % 2:
        ends.insert(0, 0)
    return {place for first, last in zip(ends[::2], ends[1::2]) for place in range(first, last)}


def signs(size: int, order: Sequence[int]) -> np.ndarray:
    """Return the 2^size diagonal entries of D, with mode 0 as the most significant bit."""
    states, crossings = np.arange(2**size), np.zeros(2**size, dtype=np.uint8)
    for place, mode in enumerate(order):
        passed = sum(1 << (size - 1 - other) for other in order[place:] if other < mode)
        occupied = (states & (1 << (size - 1 - mode))) > 0
        crossings ^= np.bitwise_count(states & passed) * occupied
    return 1 - 2 * (crossings % 2).astype(np.int8)


def label(term: FermionTerm) -> str:
    """Return the term as OpenFermion prints it, for messages."""
    if term and isinstance(term[0][1], str):
        return str(tuple(2 * mode + (action == "Y") for mode, action in term))
    return pauli.bracketed([f"{mode}^" if action == 1 else f"{mode}" for mode, action in term])
