"""Means of Pauli strings in a free-fermion state, by Wick's theorem.

A string is a product of Majorana operators g, where g_2j and g_(2j+1) are X_j and Y_j with Z on
all earlier sites of the chain. Its mean is the Pfaffian of their covariance -i <g_a g_b>. A basis
state across the field also gives single Majoranas a mean. A spare one, with the last index, holds
those as its covariances, and completes every odd product.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from cirq_thrift._hamiltonians.fermions.free_fermions import (
    FreeChain,
    find_free_fermions,
    find_free_hopping,
)
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._jit import compiled
from cirq_thrift._schedule.layers import dagger

_SPARE = -1
_OWN_MAJORANAS = {
    False: {"I": ((), 1), "X": ((0,), 1), "Y": ((1,), 1), "Z": ((1, 0), 1j)},
    True: {"Z": ((), 1), "Y": ((0,), -1j), "X": ((1,), 1j), "I": ((1, 0), 1j)},
}
"""By whether later sites put a Z here, and by the letter: the site's own Majoranas, last first,
and the phase that their product has beside the letter."""


def chain_for(hamiltonian: Hamiltonian, state: State) -> FreeChain | None:
    """The free-fermion form along which the state is Gaussian, if there is one."""
    # A determinant is Gaussian along its own string, which a chain of spins need not follow.
    return (find_free_fermions if isinstance(state, tuple) else find_free_hopping)(hamiltonian)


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
        if not isinstance(state, tuple):
            density = state.density[np.ix_(along, along)]
            self._covariance[:-1, :-1] = np.kron(
                np.eye(size) - 2 * density.real, [[0, 1], [-1, 0]]
            ) - np.kron(2 * density.imag, np.eye(2))
            return
        # Across the field the state is fixed by the first Z, and by each product with the next.
        for place in range(size):
            qubits = along[place if chain.axis == "Z" else max(0, place - 1) : place + 1]
            (a, b), sign = self._product(tuple((qubit, "Z") for qubit in qubits))
            value = sign * (-1) ** sum(state[qubit] for qubit in qubits)
            self._covariance[a, b], self._covariance[b, a] = value, -value

    def means(self, rotation: np.ndarray, strings: Sequence[pauli.String]) -> np.ndarray:
        """The mean of each string after the rotation."""
        whole = np.pad(rotation, (0, 1))
        whole[_SPARE, _SPARE] = 1
        covariance = whole @ self._covariance @ whole.T
        products = map(self._product, strings)
        return np.array([sign * _pfaffian(covariance, rows) for rows, sign in products])

    def _as_majoranas(self, string: pauli.String) -> tuple[np.ndarray, float]:
        """The Majoranas whose Pfaffian, times the sign, is the string's mean."""
        letters, phase = {}, 1 + 0j
        for qubit, letter in string:
            letters[self._position[qubit]], sign = self._letters[letter]
            phase *= sign
        rows: list[int] = []
        for place in range(max(letters), -1, -1):
            own, turn = _OWN_MAJORANAS[len(rows) % 2 == 1][letters.get(place, "I")]
            rows += [2 * place + k for k in own]
            phase /= turn
        phase *= 1j ** (len(rows) // 2 % 4)
        return np.array([_SPARE] * (len(rows) % 2) + rows[::-1]), phase.real


@compiled
def _pfaffian(covariance: np.ndarray, rows: np.ndarray) -> float:
    """Of a submatrix, by Gaussian elimination with pivoting (Wimmer, arXiv:1102.3440)."""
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
