"""Reading any circuit of Clifford and free-fermion gates as a rotation of Majorana operators.

Swaps, changes of the mode order and Pauli networks are not free-fermion gates, but they only turn
one Pauli string into another. So each Majorana operator is followed through the circuit as a Pauli
string, written in a local basis (three axes) of each qubit:

1. A one-qubit gate only turns the axes of its qubit.
2. At a two-qubit gate, strings that agree on all other qubits form a *group*, and may mix. Each
   group must go over into as many new strings. That fixes the new axes of the two qubits, and the
   mixing is the gate's factor in the rotation.
3. At the end, the strings must again be those of the Majorana operators.

The cost is linear in the number of gates and in the number of qubits.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from cirq_thrift._hamiltonians.fermions.free_fermions import FreeChain
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.layers import dagger
from cirq_thrift._schedule.packing import repack
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.free_fermions.matchgates import tolerated
from cirq_thrift._simulation.interface import OutOfReach

_PAULIS = {
    2**width: np.array([pauli.matrix("".join(w)) for w in itertools.product("IXYZ", repeat=width)])
    for width in (1, 2)
}
"""The Pauli matrices on one qubit and on two, by their dimension, in the order I, X, Y, Z."""
_GENERIC = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53])
"""Weights with no rational relation, so that axes that differ never get the same sum."""


def tracked_rotation(chain: FreeChain, schedule: Schedule) -> tuple[np.ndarray, float]:
    """Return the schedule's (2n, 2n) rotation, and its gates' total distance from allowed ones."""
    strings = _Strings(chain)
    for qubits, matrix in itertools.chain(*repack(schedule.size, schedule)):
        checkpoint()
        strings.apply(qubits, matrix)
    return strings.finish(), strings.defect


def _transfer(matrix: np.ndarray) -> np.ndarray:
    """Return the Pauli transfer matrix of a gate U: column p expands U P_p U^dagger in Paulis."""
    paulis = _PAULIS[len(matrix)]
    images = (matrix @ paulis @ dagger(matrix)).reshape(len(paulis), -1)
    return (paulis.reshape(len(paulis), -1).conj() @ images.T).real / len(matrix)


class _Strings:
    """The images of the 2n Majorana operators, as a rotation times Pauli strings.

    Letters are numbered I = 0, X = 1, Y = 2, Z = 3, and the *code* of two letters a, b is 4 a + b.
    To compare strings quickly, each has a hash: the XOR of one random number (a salt) for each of
    its qubits and letters.

        _letters   (2n, n)     the letter of each string on each qubit
        _bases     (n, 4, 4)   column k expands a qubit's letter k in the fixed Paulis
        _hashes    (2n,)       the hash of each string; `_majoranas` has those of the start
        _rotation  (2n, 2n)    the mixing so far, with one row for each string

    Attributes:
        defect: The total distance of the gates so far from allowed ones.
    """

    def __init__(self, chain: FreeChain) -> None:
        size, self._field_transfer = len(chain.position), _transfer(chain.frame)
        modes = np.arange(2 * size)[:, None]
        self._letters = np.select(
            [chain.position < modes // 2, chain.position == modes // 2], [3, 1 + modes % 2]
        ).astype(np.int8)
        self._salts = np.random.default_rng(0).integers(2**63, size=(size, 4))
        self._hashes = np.bitwise_xor.reduce(self._salts[np.arange(size), self._letters], axis=1)
        self._majoranas = self._hashes.copy()
        self._bases = np.tile(self._field_transfer.T, (size, 1, 1))
        self._rotation, self.defect = np.eye(2 * size), 0.0

    def apply(self, qubits: Sequence[int], matrix: np.ndarray) -> None:
        """Follow the strings through a gate on one or two qubits."""
        if len(qubits) == 1:
            self._bases[qubits[0]] = _transfer(matrix) @ self._bases[qubits[0]]
            return
        transfer = _transfer(matrix) @ np.kron(*self._bases[list(qubits)])
        groups = self._groups(qubits)
        weights = np.zeros(16)
        for codes, weight in zip(groups, itertools.cycle(_GENERIC)):
            weights[list(codes)] += weight
        images = transfer.T.reshape(16, 4, 4)
        for qubit, qubit_first in zip(qubits, (images, images.swapaxes(1, 2))):
            # The new axes are the principal axes of the images on this qubit. An axis is weighted
            # differently alone (pi) and beside a letter on the other qubit (1), to break ties.
            axes = qubit_first[:, 1:]
            spread = np.einsum("p,k,pik,pjk->ij", weights, [np.pi, 1, 1, 1], axes, axes)
            self._bases[qubit, 1:, 1:] = np.linalg.eigh(spread)[1]
        self._mix(qubits, groups, np.kron(*self._bases[list(qubits)]).T @ transfer)

    def finish(self) -> np.ndarray:
        """Return the rotation after the last gate, with its rows in the order of the Majoranas."""
        for qubit, basis in enumerate(self._bases):
            self._mix([qubit], self._groups([qubit]), self._field_transfer @ basis)
        actual, wanted = np.argsort(self._hashes), np.argsort(self._majoranas)
        if (self._hashes[actual] != self._majoranas[wanted]).any():
            raise OutOfReach(
                "the circuit is not one of free fermions on these qubits, in this order"
            )
        return self._rotation[actual[np.argsort(wanted)]]

    def _groups(self, qubits: Sequence[int]) -> dict[tuple[int, ...], np.ndarray]:
        """Return the groups of strings that act on `qubits` and agree on all other qubits.

        A key is the ascending codes that the strings of a group have on `qubits`. Its value holds
        the numbers of the strings, with one row for each group that has those codes.
        """
        letters = self._letters[:, qubits]
        codes = letters @ [4, 1][-len(qubits) :]
        rests = self._hashes ^ np.bitwise_xor.reduce(self._salts[qubits, letters], axis=1)
        strings = np.lexsort((codes, rests))
        strings = strings[codes[strings] > 0]
        _, starts, sizes = np.unique(rests[strings], return_index=True, return_counts=True)
        groups = {}
        for size in set(sizes.tolist()):
            rows = strings[starts[sizes == size, None] + np.arange(size)]
            for group_codes in set(map(tuple, codes[rows].tolist())):
                groups[group_codes] = rows[(codes[rows] == group_codes).all(axis=1)]
        return groups

    def _mix(
        self, qubits: Sequence[int], groups: dict[tuple[int, ...], np.ndarray], transfer: np.ndarray
    ) -> None:
        """Send each group through `transfer`, and update the rotation, letters and hashes.

        A group of k strings goes over into the k codes that receive the most weight. What reaches
        any other code counts as defect.
        """
        for codes, rows in groups.items():
            images = transfer[:, codes]
            ranked = np.argsort(-np.abs(images**2).sum(axis=1))
            reached, stray = ranked[: len(codes)], ranked[len(codes) :]
            self.defect += tolerated(
                np.abs(images[stray]).max(keepdims=True)[0], np.array([qubits])
            )
            self._rotation[rows] = images[reached] @ self._rotation[rows]
            for qubit, letters in zip(qubits, (reached // 4, reached % 4)[-len(qubits) :]):
                salts = self._salts[qubit]
                self._hashes[rows] ^= salts[self._letters[rows, qubit]] ^ salts[letters]
                self._letters[rows, qubit] = letters
