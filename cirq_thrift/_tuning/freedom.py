"""The directions in which gates may turn: all that keep H's symmetries and cost no native gate.

A qubit and a pair may move within the Lie algebra that their own terms generate, which keeps
parity, particle number and spin. Where every field is along one axis, the coupling of the two axes
keeps those too. A gate with too few native gates for either, on qubits without any symmetry, still
has its one-qubit gates and its canonical angles.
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

LOCAL, COUPLINGS = 3, 9
"""The most generators that a qubit and a pair can have."""
_WORDS = [a + "I" for a in "XYZ"] + ["I" + b for b in "XYZ"] + [a + b for a in "XYZ" for b in "XYZ"]
_BASIS = np.array([pauli.matrix(word) for word in _WORDS])
_BRACKET = np.einsum("aij,bjk,cki->abc", _BASIS, _BASIS, _BASIS).imag / 4
_GENERIC_ANGLE = 0.05
"""Radians of a random generator, for a gate that is small but in no special class."""


class Freedom:
    """The generators for one Hamiltonian and one gateset.

    Attributes:
        local: Shape (qubits, `LOCAL`, 2, 2), padded with zeros.
    """

    def __init__(self, hamiltonian: Hamiltonian, gateset: Gateset | None) -> None:
        self._gateset, size = gateset, hamiltonian.num_qubits
        self._terms: dict[tuple[int, ...], np.ndarray] = defaultdict(
            lambda: np.zeros((hamiltonian.channels, len(_WORDS)))
        )
        for string, value in hamiltonian.terms.items():
            if string:
                word = "".join(letter for _, letter in string).ljust(2, "I")
                self._terms[pauli.support(string)][:, _WORDS.index(word)] = value
        fields = [_closure(self._terms[qubit,])[:, :3] for qubit in range(size)]
        # A site with no field of its own may still turn about the axis that the others share.
        shared = _closure(_on_qubit(np.concatenate(fields), 0))[:, :3]
        self._fields = [shared if len(shared) == 1 else own for own in fields]
        for a, b in hamiltonian.bonds:  # A coupling and a field can generate another field.
            algebra = self._algebra(a, b)
            for qubit, columns in ((a, algebra[:, :3]), (b, algebra[:, 3:6])):
                self._fields[qubit] = _closure(_on_qubit(_span(columns), 0))[:, :3]
        self.local = np.array(
            [_padded(np.tensordot(field, pauli.XYZ, 1), LOCAL) for field in self._fields]
        )
        self._affordable = functools.cache(self._widest_algebra)
        self._two_qubit_part = functools.cache(self._couplings_in)

    def couplings(self, pairs: np.ndarray, cores: np.ndarray) -> np.ndarray:
        """The two-qubit generators of each gate, with shape (gates, `COUPLINGS`, 4, 4)."""
        found = np.zeros((len(pairs), COUPLINGS, 4, 4), dtype=complex)
        for row, (pair, count) in enumerate(zip(pairs.tolist(), self._counts(cores).tolist())):
            if len(self._affordable(*pair, count)):
                found[row] = self._two_qubit_part(*pair, count)
            elif self.local[pair, -1].any(axis=(1, 2)).all():
                found[row] = self._canonical(cores[row], count)
        return found

    def allowed(self, pairs: np.ndarray, cores: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """The part of generators, of shape (gates, k, 4, 4), that lies in each gate's algebra."""
        weights = np.einsum("gkij,wji->gkw", wanted, _BASIS).real / 4
        for own, pair, count in zip(weights, pairs.tolist(), self._counts(cores).tolist()):
            algebra = self._affordable(*pair, count)
            own[:] = own @ algebra.T @ algebra
        return np.tensordot(weights, _BASIS, 1)

    def _counts(self, gates: np.ndarray) -> np.ndarray:
        if self._gateset is None or not len(gates):
            return np.ones(len(gates), dtype=int)
        return self._gateset.counts(kak.Canonical(gates).coordinates())

    def _algebra(self, a: int, b: int) -> np.ndarray:
        fields = [_on_qubit(self._fields[qubit], k) for k, qubit in enumerate((a, b))]
        return _closure(np.concatenate([self._terms[a, b], *fields]))

    def _widest_algebra(self, a: int, b: int, count: int) -> np.ndarray:
        """The widest whose gates take no more than `count` native ones; empty if there is none."""
        algebras = [self._algebra(a, b)]
        if len(self._fields[a]) == len(self._fields[b]) == 1:
            axes = np.pad(np.kron(self._fields[a], self._fields[b]), ((0, 0), (6, 0)))
            algebras.insert(0, _closure(np.concatenate([algebras[0], axes])))
        for algebra in algebras:
            if self._counts(_generic(np.tensordot(algebra, _BASIS, 1))[None])[0] <= count:
                return algebra
        return algebras[0][:0]

    def _couplings_in(self, a: int, b: int, count: int) -> np.ndarray:
        rows = self._affordable(a, b, count) * (np.arange(len(_WORDS)) >= 6)
        return _padded(np.tensordot(_span(rows), _BASIS, 1), COUPLINGS)

    def _canonical(self, core: np.ndarray, count: int) -> np.ndarray:
        """As many of the gate's canonical angles, the largest first, as `count` gates allow."""
        directions = kak.Canonical(core[None]).directions()[0]
        for kept in (2, 1):
            if self._counts((core @ _generic(directions[:kept]))[None])[0] <= count:
                return _padded(directions[:kept], COUPLINGS)
        return _padded(directions[:0], COUPLINGS)


def _generic(generators: np.ndarray) -> np.ndarray:
    mixture = np.tensordot(np.random.default_rng(0).normal(size=len(generators)), generators, 1)
    return exponential(np.linalg.eigh(mixture), _GENERIC_ANGLE)


def _padded(generators: np.ndarray, count: int) -> np.ndarray:
    return np.concatenate([generators, np.zeros((count - len(generators), *generators.shape[1:]))])


def _on_qubit(fields: np.ndarray, place: int) -> np.ndarray:
    """Rows of X, Y and Z coefficients, as rows over all words of a pair."""
    rows = np.zeros((len(fields), len(_WORDS)))
    rows[:, 3 * place : 3 * place + 3] = fields
    return rows


def _span(rows: np.ndarray) -> np.ndarray:
    _, weights, basis = np.linalg.svd(rows, full_matrices=False)
    return basis[weights > 1e-9]


def _closure(rows: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the Lie algebra that rows of Pauli coefficients generate."""
    norms = np.linalg.norm(rows, axis=1)
    basis = _span(rows[norms > 0] / norms[norms > 0, None])
    while True:
        brackets = basis @ np.tensordot(basis, _BRACKET, 1)
        larger = _span(np.concatenate([basis, brackets.reshape(-1, len(_WORDS))]))
        if len(larger) == len(basis):
            return basis
        basis = larger
