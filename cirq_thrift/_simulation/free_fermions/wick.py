"""Means of Pauli strings in a free-fermion state, by Wick's theorem.

A Pauli string is a product of Majorana operators g, where g_2j and g_(2j+1) are X_j and Y_j with Z
on all earlier sites of the chain. Its mean is, up to a sign, the Pfaffian of their covariance
matrix -i <g_a g_b>.

If the field is not along Z, a basis state also gives single Majorana operators a mean. One spare
operator, with the last index, holds those means as its covariances, and makes every odd product
even.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np
import scipy.linalg

from cirq_thrift._hamiltonians.fermions.free_fermions import (
    FreeChain,
    find_free_fermions,
    find_free_hopping,
)
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.determinants import Determinant
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._hamiltonians.states.prepared import Prepared
from cirq_thrift._jit import compiled
from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.layers import dagger

_SPARE = -1
"""The index of the spare Majorana operator."""
_SITE_MAJORANAS = {
    False: {"I": ((), 1), "X": ((0,), 1), "Y": ((1,), 1), "Z": ((1, 0), 1j)},
    True: {"Z": ((), 1), "Y": ((0,), -1j), "X": ((1,), 1j), "I": ((1, 0), 1j)},
}
"""How a letter is written in the Majorana operators of its site.

The keys are whether the Jordan-Wigner strings of later sites put a Z here, and then the letter. A
value holds the operators (0 or 1, last first), and the phase of their product against the letter.
"""


def chain_for(hamiltonian: Hamiltonian, state: State) -> FreeChain | None:
    """Return the free-fermion form of H in which the state is Gaussian, or None."""
    if isinstance(state, Determinant):
        # It is Gaussian in its mode order, which a chain of spins need not follow.
        return find_free_hopping(hamiltonian)
    return find_free_fermions(hamiltonian) if _as_bits(state) else None


def _as_bits(state: tuple[int, ...] | Prepared) -> tuple[str, tuple[int, ...]] | None:
    """Return a Pauli letter and the state's bits in that basis, if it is a basis state of one."""
    if isinstance(state, tuple):
        return "Z", state
    return next(((letter, bits) for letter in "XYZ" if (bits := state.bits_in(letter))), None)


class GaussianState:
    """An initial state of a free chain, and its means after any rotation of the Majoranas."""

    def __init__(self, chain: FreeChain, state: State) -> None:
        self._position, size = chain.position.tolist(), chain.hamiltonian.num_qubits
        turned = np.einsum("aij,bji->ab", chain.frame @ pauli.XYZ @ dagger(chain.frame), pauli.XYZ)
        self._letters = {
            letter: ("XYZ"[np.abs(row).argmax()], round(row.sum().real / 2))
            for letter, row in zip("XYZ", turned)
        }
        self._product = functools.cache(self._as_majoranas)
        self._covariance = np.zeros((2 * size + 1,) * 2)
        along = np.argsort(chain.position).tolist()
        if isinstance(state, Determinant):
            density = state.density[np.ix_(along, along)]
            real = np.kron(np.eye(size) - 2 * density.real, [[0, 1], [-1, 0]])
            self._covariance[:-1, :-1] = real - np.kron(2 * density.imag, np.eye(2))
            return
        # A basis state is fixed by one pair of Majorana operators for each site: Z_j if the field
        # is along Z, and otherwise Z_0 and the products Z_(j-1) Z_j. Any letter can stand for Z.
        as_bits = _as_bits(state)
        assert as_bits is not None
        basis, bits = as_bits
        for place in range(size):
            first = place if chain.axis == basis else max(0, place - 1)
            qubits = along[first : place + 1]
            (a, b), sign = self._product(tuple((qubit, basis) for qubit in qubits))
            value = sign * (-1) ** sum(bits[qubit] for qubit in qubits)
            self._covariance[a, b], self._covariance[b, a] = value, -value

    def means(self, rotation: np.ndarray, strings: Sequence[pauli.String]) -> np.ndarray:
        """Return the mean of each Pauli string after a (2n, 2n) rotation."""
        whole = np.pad(rotation, (0, 1))
        whole[_SPARE, _SPARE] = 1
        covariance = whole @ self._covariance @ whole.T
        means = np.zeros(len(strings))
        for k, (rows, sign) in enumerate(map(self._product, strings)):
            checkpoint()
            means[k] = sign * _pfaffian(covariance, rows)
        return means

    def distance(self, first: np.ndarray, second: np.ndarray) -> float:
        """Return sqrt(1 - F), for the fidelity F of the states after two rotations.

        One Majorana operator has no partner, so a second spare one is paired with it. F is then the
        product of (1 - s^2)^(1/4), over the singular values s of half the covariances' difference.
        """
        covariances = []
        for rotation in (first, second):
            whole = scipy.linalg.block_diag(rotation, 1, np.linalg.slogdet(rotation)[0])
            covariances.append(whole @ self._paired @ whole.T)
        sines = np.linalg.svd(covariances[0] - covariances[1], compute_uv=False) / 2
        return float(np.sqrt(-np.expm1(np.log1p(-np.minimum(sines**2, 1 - 1e-16)).sum() / 4)))

    @functools.cached_property
    def _paired(self) -> np.ndarray:
        unpaired = np.linalg.svd(self._covariance)[2][-1:]
        return np.block([[self._covariance, unpaired.T], [-unpaired, np.zeros((1, 1))]])

    def signs_under(self, string: pauli.String) -> np.ndarray:
        """Return for each Majorana operator 1 if it commutes with the string, and otherwise -1."""
        rows = [row for row in self._product(string)[0] if row != _SPARE]
        signs = np.full(len(self._covariance) - 1, (-1.0) ** len(rows))
        signs[rows] *= -1
        return signs

    def _as_majoranas(self, string: pauli.String) -> tuple[np.ndarray, float]:
        """Return Majorana indices and a sign, whose Pfaffian times the sign is the mean."""
        letters, phase = {}, 1 + 0j
        for qubit, letter in string:
            letters[self._position[qubit]], sign = self._letters[letter]
            phase *= sign
        rows: list[int] = []
        for place in range(max(letters), -1, -1):
            of_site, site_phase = _SITE_MAJORANAS[len(rows) % 2 == 1][letters.get(place, "I")]
            rows += [2 * place + k for k in of_site]
            phase /= site_phase
        phase *= 1j ** (len(rows) // 2 % 4)
        if len(rows) % 2:
            rows.append(_SPARE)
        return np.array(rows[::-1]), phase.real


@compiled
def _pfaffian(covariance: np.ndarray, rows: np.ndarray) -> float:
    """Return the Pfaffian of the submatrix of `covariance` with these rows and columns.

    It uses Gaussian elimination with pivoting (Wimmer, arXiv:1102.3440).
    """
    size, result = len(rows), 1.0
    matrix, order = np.empty((size, size)), np.arange(size)
    for i in range(size):
        for j in range(size):
            matrix[i, j] = covariance[rows[i], rows[j]]
    for k in range(0, size, 2):
        first, best = order[k], k + 1
        for i in range(k + 2, size):
            if abs(matrix[first, order[i]]) > abs(matrix[first, order[best]]):
                best = i
        if best != k + 1:
            order[k + 1], order[best], result = order[best], order[k + 1], -result
        second = order[k + 1]
        pivot = matrix[first, second]
        result *= pivot
        if result == 0:
            break
        for i in order[k + 2 :]:
            a, b = matrix[second, i] / pivot, matrix[first, i] / pivot
            for j in range(size):
                matrix[i, j] += a * matrix[first, j] - b * matrix[second, j]
    return result
