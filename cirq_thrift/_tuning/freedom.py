"""The directions in which gates may turn: all that keep H's symmetries and cost no native gate.

A qubit or a pair may move within the Lie algebra that its terms generate, which keeps parity,
particle number and spin. If both qubits of a pair turn about one axis only, the product of the two
axes keeps those too, and is added. A gate may have too few native gates for either algebra. On
qubits without any symmetry, it can then still change its one-qubit gates and its canonical angles.

An element of an algebra is a row of 15 real Pauli coefficients, and an algebra is an array of
orthonormal rows:

    XI YI ZI | IX IY IZ | XX XY XZ YX YY YZ ZX ZY ZZ
     first      second             couplings
"""

from __future__ import annotations

import functools
from collections import defaultdict

import numpy as np

from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.layers import exponential
from cirq_thrift._synthesis import kak
from cirq_thrift._synthesis.gatesets import Gateset

LOCAL = 3
"""The most generators that a qubit can have."""
COUPLINGS = 9
"""The most generators that a pair can have, besides those of its qubits."""
_WORDS = [a + "I" for a in "XYZ"] + ["I" + b for b in "XYZ"] + [a + b for a in "XYZ" for b in "XYZ"]
_BASIS = np.array([pauli.matrix(word) for word in _WORDS])
_BRACKET = np.einsum("aij,bjk,cki->abc", _BASIS, _BASIS, _BASIS).imag / 4
"""The structure constants f of the words P: [P_a, P_b] = 2i sum_c f_abc P_c."""
_GENERIC_ANGLE = 0.05
"""Radians of a random generator, for a gate that is near the identity but in no special class."""
_GENERIC_GATES = 12
"""The random gates that stand for an algebra. One is too few, since two square roots of iSWAP reach
a large share of the gates that may take three."""
_RANK_TOLERANCE = 1e-9
"""A direction with a singular value below this does not belong to a span."""


class Freedom:
    """The generators along which gates may turn, for one Hamiltonian and one gateset.

    Args:
        stays_free: Whether gates must remain those of free fermions, which rules out the product
            of two axes.

    Attributes:
        local: The generators of each qubit, with shape (qubits, `LOCAL`, 2, 2), padded with zeros.
    """

    def __init__(
        self, hamiltonian: Hamiltonian, gateset: Gateset | None, stays_free: bool = False
    ) -> None:
        self._gateset, self._stays_free = gateset, stays_free
        # The terms on each qubit and each pair, as one row of coefficients for each channel.
        self._terms: dict[tuple[int, ...], np.ndarray] = defaultdict(
            lambda: np.zeros((hamiltonian.channels, len(_WORDS)))
        )
        for string, value in hamiltonian.terms.items():
            if string:
                word = "".join(letter for _, letter in string).ljust(2, "I")
                self._terms[pauli.support(string)][:, _WORDS.index(word)] = value

        # The axes that each qubit may turn about, as rows of X, Y and Z coefficients. If all
        # fields lie along one axis, a qubit without a field may turn about it too.
        qubits = range(hamiltonian.num_qubits)
        self._axes = [_closure(self._terms[(qubit,)])[:, :LOCAL] for qubit in qubits]
        all_axes = _closure_of_axes(np.concatenate(self._axes))
        if len(all_axes) == 1:
            self._axes = [all_axes for _ in qubits]
        for a, b in hamiltonian.bonds:  # A coupling and a field can generate another field.
            algebra = self._algebra(a, b)
            self._axes[a] = _closure_of_axes(_span(algebra[:, :LOCAL]))
            self._axes[b] = _closure_of_axes(_span(algebra[:, LOCAL : 2 * LOCAL]))
        self.local = np.array(
            [_padded(np.tensordot(axes, pauli.XYZ, 1), LOCAL) for axes in self._axes]
        )
        self._cached_widest_algebra = functools.cache(self._widest_algebra)
        self._cached_couplings_in = functools.cache(self._couplings_in)

    def couplings(self, pairs: np.ndarray, cores: np.ndarray) -> np.ndarray:
        """Return the two-qubit generators of each core, with shape (cores, `COUPLINGS`, 4, 4).

        `pairs` has the shape (cores, 2), and `cores` (cores, 4, 4). Padding is zero.
        """
        generators = np.zeros((len(pairs), COUPLINGS, 4, 4), dtype=complex)
        counts = self._native_counts(cores).tolist()
        for row, (pair, count) in enumerate(zip(pairs.tolist(), counts)):
            if len(self._cached_widest_algebra(*pair, count)):
                generators[row] = self._cached_couplings_in(*pair, count)
            elif has_all_generators(self.local[pair]).all():
                generators[row] = self._canonical_generators(cores[row], count)
        return generators

    def allowed(self, pairs: np.ndarray, cores: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """Return `wanted`, of shape (cores, k, 4, 4), projected onto the algebra of each core."""
        coefficients = np.einsum("gkij,wji->gkw", wanted, _BASIS).real / 4
        counts = self._native_counts(cores).tolist()
        for rows, pair, count in zip(coefficients, pairs.tolist(), counts):
            algebra = self._cached_widest_algebra(*pair, count)
            rows[:] = rows @ algebra.T @ algebra
        return np.tensordot(coefficients, _BASIS, 1)

    def _native_counts(self, gates: np.ndarray) -> np.ndarray:
        """Return the number of native gates that each gate takes, which is 1 without a gateset."""
        if self._gateset is None or not len(gates):
            return np.ones(len(gates), dtype=int)
        return self._gateset.counts(kak.Canonical(gates).coordinates())

    def _algebra(self, a: int, b: int) -> np.ndarray:
        """Return the algebra that the terms on a pair and the axes of its qubits generate."""
        fields = [_on_qubit(self._axes[a], 0), _on_qubit(self._axes[b], 1)]
        return _closure(np.concatenate([self._terms[a, b], *fields]))

    def _widest_algebra(self, a: int, b: int, count: int) -> np.ndarray:
        """Return the pair's widest algebra whose gates take at most `count` native gates.

        It has no rows if even the algebra of the pair's terms takes more.
        """
        algebras = [self._algebra(a, b)]
        if len(self._axes[a]) == len(self._axes[b]) == 1 and not self._stays_free:
            product = np.pad(np.kron(self._axes[a], self._axes[b]), ((0, 0), (2 * LOCAL, 0)))
            algebras.insert(0, _closure(np.concatenate([algebras[0], product])))
        for algebra in algebras:
            gates = _generic_gates(np.tensordot(algebra, _BASIS, 1))
            if self._native_counts(gates).max() <= count:
                return algebra
        return algebras[0][:0]

    def _couplings_in(self, a: int, b: int, count: int) -> np.ndarray:
        """Return padded generators that span the two-qubit part of `_widest_algebra`."""
        is_coupling = np.arange(len(_WORDS)) >= 2 * LOCAL
        rows = self._cached_widest_algebra(a, b, count) * is_coupling
        return _padded(np.tensordot(_span(rows), _BASIS, 1), COUPLINGS)

    def _canonical_generators(self, core: np.ndarray, count: int) -> np.ndarray:
        """Return padded generators of a core's two, one or no largest canonical angles.

        As many are kept as can change without taking more than `count` native gates.
        """
        directions = kak.Canonical(core[None]).directions()[0]
        for kept in (2, 1):
            turned = core @ _generic_gates(directions[:kept])[:1]
            if self._native_counts(turned)[0] <= count:
                return _padded(directions[:kept], COUPLINGS)
        return _padded(directions[:0], COUPLINGS)


def has_all_generators(generators: np.ndarray) -> np.ndarray:
    """Return for each gate whether its generators, of shape (gates, k, d, d), have no padding."""
    return np.asarray(generators[:, -1].any(axis=(1, 2)))


def _generic_gates(generators: np.ndarray) -> np.ndarray:
    """Return the exponentials of some fixed random combinations of the generators."""
    weights = np.random.default_rng(0).normal(size=(_GENERIC_GATES, len(generators)))
    mixture = np.tensordot(weights, generators, 1)
    return exponential(np.linalg.eigh(mixture), _GENERIC_ANGLE)


def _padded(generators: np.ndarray, count: int) -> np.ndarray:
    """Return the generators followed by zeros, `count` matrices in all."""
    return np.concatenate([generators, np.zeros((count - len(generators), *generators.shape[1:]))])


def _on_qubit(axes: np.ndarray, place: int) -> np.ndarray:
    """Return rows of X, Y and Z coefficients as rows of a pair, on its qubit 0 or 1."""
    rows = np.zeros((len(axes), len(_WORDS)))
    rows[:, LOCAL * place : LOCAL * (place + 1)] = axes
    return rows


def _span(rows: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis of the span of the rows."""
    _, singular_values, basis = np.linalg.svd(rows, full_matrices=False)
    return basis[singular_values > _RANK_TOLERANCE]


def _closure(rows: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis of the Lie algebra that rows of Pauli coefficients generate."""
    norms = np.linalg.norm(rows, axis=1)
    basis = _span(rows[norms > 0] / norms[norms > 0, None])
    while True:
        brackets = basis @ np.tensordot(basis, _BRACKET, 1)
        larger = _span(np.concatenate([basis, brackets.reshape(-1, len(_WORDS))]))
        if len(larger) == len(basis):
            return basis
        basis = larger


def _closure_of_axes(axes: np.ndarray) -> np.ndarray:
    """Return the algebra that rows of X, Y and Z coefficients generate, as 0, 1 or 3 such rows."""
    return _closure(_on_qubit(axes, 0))[:, :LOCAL]
