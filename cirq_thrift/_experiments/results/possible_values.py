"""Hold estimates to the values that their observables can have.

Undoing readout errors, extrapolating and dividing by a damping can all carry a mean beyond its
observable's eigenvalues, and so can adding up the means of several bases. Such an estimate is moved
to the nearest possible value. The truth is possible too, so that never increases the error.

The extreme eigenvalues of a sum of Pauli strings are found as follows.

1. A sum of products of two Majorana operators, such as the occupation of an orbital, is solved as
   free fermions, at any size.
2. Otherwise parts on separate qubits are solved separately, and their extremes are added.
3. A part is diagonalised if it is small, once the qubits that only repeat signs are dropped.
4. A larger part is divided into the terms on each set of qubits. Adding their extremes gives limits
   that always hold, but that no state may reach.
"""

from __future__ import annotations

import collections
import functools
import math
from collections.abc import Callable, Mapping, Sequence

import networkx as nx
import numpy as np
import scipy.sparse.linalg

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.operators.modulo_two import Span
from cirq_thrift._hamiltonians.states.observables import Observables
from cirq_thrift._planning.members import weights_of
from cirq_thrift._planning.setup import Setup
from cirq_thrift._simulation.vectors.operator import Operator, flip_weights

_Terms = Mapping[pauli.String, float]
_DENSE_QUBITS, _LANCZOS_QUBITS, _DIAGONAL_QUBITS = 6, 14, 20
"""The most qubits of a part that is solved as a matrix, by iteration, and as a list of values."""
_DIGITS = 12
"""The significant digits of an eigenvalue, so that a probability ends at exactly 0 and 1."""
_ROUNDING = 1e-15
"""A disc is smaller by this share, so that rounding leaves no point of its edge outside."""


class PossibleValues:
    """The values that the `wanted` observables can have, when added up over the members.

    A mean lies between the extreme eigenvalues. If those of B are within r of c, the complex
    correlator <B(t) A> lies in the disc of radius r |A| around c <A>.
    """

    def __init__(self, wanted: Observables, setup: Setup) -> None:
        self._wanted, mode_order = wanted, setup.hamiltonian.mode_order
        self._of_probe, self._probe_size = weights_of(setup.members).sum(), setup.probe_size
        self._limits = functools.cache(
            lambda row: eigenvalue_limits(wanted.listed[row].terms, mode_order)
        )

    def nearest(self, values: np.ndarray) -> np.ndarray:
        """Return the nearest possible values, given one value for each observable."""
        values, wanted = values.copy(), self._wanted
        if np.iscomplexobj(values):
            low, high = np.transpose(list(map(self._limits, range(len(values)))))
            centres = self._of_probe * (low + high) / 2
            radii = self._probe_size * (high - low) / 2 * (1 - _ROUNDING)
            on_edge = centres + radii * np.exp(1j * np.angle(values - centres))
            return np.where(np.abs(values - centres) > radii, on_edge, values)
        # The eigenvalues reach at least as far from the constant as any one term does.
        reached = abs(wanted.weights).max(axis=1).toarray().ravel()
        for row in np.flatnonzero(np.abs(values - wanted.constants) > reached).tolist():
            values[row] = values[row].clip(*self._limits(row))
        return values


def eigenvalue_limits(terms: _Terms, mode_order: Sequence[int]) -> tuple[float, float]:
    """Return the lowest and the highest eigenvalue, or for a large operator limits beyond them."""
    constant, varying = terms.get((), 0.0), {s: w for s, w in terms.items() if s and w}
    size = sum(map(abs, varying.values()))
    if len(varying) < 2:
        return constant - size, constant + size
    limits = _as_free_fermions(varying, mode_order) or _by_parts(varying)
    low, high = np.round(np.add(constant, limits), _DIGITS - math.ceil(math.log10(size)))
    return float(low), float(high)


def _as_free_fermions(terms: _Terms, mode_order: Sequence[int]) -> tuple[float, float] | None:
    """Return the extremes if each string is i times two Majorana operators, and otherwise None.

    At position j these are g_2j = Z...Z X_j and g_(2j+1) = Z...Z Y_j. The sum of A_ab i g_a g_b
    over a < b reaches half the sum of the singular values of the antisymmetric matrix A.
    """
    position, weights = np.argsort(mode_order).tolist(), {}
    for string, weight in terms.items():
        places, letters = zip(*sorted((position[qubit], letter) for qubit, letter in string))
        first, last = 2 * places[0], 2 * places[-1]
        tail = "Z" * (places[-1] - places[0] - 1)
        if letters == ("Z",):  # Z = -i X Y
            weights[first, first + 1] = -weight
        elif (
            first < last and "".join(letters[1:-1]) == tail and "Z" not in letters[0] + letters[-1]
        ):
            # g_2j leaves X Z = -i Y at j, and g_(2j+1) leaves Y Z = i X.
            pair = first + (letters[0] == "X"), last + (letters[-1] == "Y")
            weights[pair] = -weight if letters[0] == "X" else weight
        else:
            return None
    used, pairs = np.unique(list(weights), return_inverse=True)
    upper = np.zeros((len(used), len(used)))
    upper[tuple(pairs.reshape(-1, 2).T)] = list(weights.values())
    highest = float(np.linalg.norm(upper - upper.T, "nuc")) / 2
    return -highest, highest


def _by_parts(terms: _Terms) -> tuple[float, float]:
    """Return the sums of the extremes of the parts that share no qubit."""
    linked = nx.utils.UnionFind()
    for string in terms:
        linked.union(*pauli.support(string))
    low = high = 0.0
    for part in _grouped(terms, lambda string: linked[string[0][0]]):
        if (whole := _diagonalised(part)) is not None:
            low, high = low + whole[0], high + whole[1]
            continue
        for piece in _grouped(part, pauli.support):
            size = sum(map(abs, piece.values()))
            least, most = _diagonalised(piece) or (-size, size)
            low, high = low + least, high + most
    return low, high


def _grouped(terms: _Terms, key: Callable[[pauli.String], object]) -> list[_Terms]:
    groups: dict[object, dict[pauli.String, float]] = collections.defaultdict(dict)
    for string, weight in terms.items():
        groups[key(string)][string] = weight
    return list(groups.values())


def _diagonalised(terms: _Terms) -> tuple[float, float] | None:
    """Return the extreme eigenvalues, or None if the terms need too many qubits.

    A qubit that holds only one letter merely gives a sign to some terms. It is dropped if other
    such qubits can together give the same signs, as most of a Jordan-Wigner string can.
    """
    holders: dict[int, dict[str, int]] = collections.defaultdict(collections.Counter)
    for number, string in enumerate(terms):
        for qubit, letter in string:
            holders[qubit][letter] |= 1 << number
    signs = Span()
    kept: dict[int, int] = {}
    for qubit, by_letter in sorted(holders.items()):
        if len(by_letter) == 1:
            (signed,) = by_letter.values()
            if signed in signs:
                continue
            signs.add(signed)
        kept[qubit] = len(kept)
    reduced = {
        tuple((kept[q], p if len(holders[q]) > 1 else "Z") for q, p in string if q in kept): weight
        for string, weight in terms.items()
    }
    size = len(kept)
    if size <= _DIAGONAL_QUBITS and all(len(by_letter) == 1 for by_letter in holders.values()):
        values = flip_weights(size, reduced)[()]
    elif size <= _DENSE_QUBITS:
        values = np.linalg.eigvalsh(Operator(size, reduced)(np.eye(2**size)))
    elif size <= _LANCZOS_QUBITS:
        values = _lanczos_extremes(Operator(size, reduced))
    else:
        return None
    return float(values.min()), float(values.max())


def _lanczos_extremes(operator: Operator) -> np.ndarray:
    """Return the lowest and the highest eigenvalue, or limits to them if those do not converge."""
    start = np.random.default_rng(0).normal(size=2**operator.size)
    linear = scipy.sparse.linalg.LinearOperator(
        (len(start), len(start)), lambda v: operator(v.reshape(1, -1))[0], dtype=operator.dtype
    )
    extreme = functools.partial(scipy.sparse.linalg.eigsh, linear, 1, v0=start, maxiter=100)
    try:
        return np.array([extreme(which=end, tol=10**-_DIGITS)[0][0] for end in ("SA", "LA")])
    except scipy.sparse.linalg.ArpackError:
        return np.array([operator.low, operator.high])
