"""Reading any circuit of Clifford and free-fermion gates as a rotation of Majorana operators.

Swaps, changes of the string's order and parity networks are not free-fermion gates, but they only
turn one Pauli string into another. So each Majorana is followed through the circuit as a string,
in a basis of each qubit that one-qubit gates keep turning. At a two-qubit gate, strings that agree
everywhere else may mix, and each such group must go over into as many new strings. That fixes the
new bases, and the mixing is the gate's share of the rotation. At the end the strings must again be
the Majoranas. The cost is linear in the gates and in the qubits.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from cirq_thrift._hamiltonians.fermions.free_fermions import FreeChain
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.layers import dagger
from cirq_thrift._schedule.packing import repack
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.free_fermions.matchgates import tolerated
from cirq_thrift._simulation.interface import OutOfReach

_PAULIS = {
    2**width: np.array([pauli.matrix("".join(w)) for w in itertools.product("IXYZ", repeat=width)])
    for width in (1, 2)
}
_GENERIC = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53])
"""Weights with no rational relation, so that axes that differ never get the same sum."""


def tracked_rotation(chain: FreeChain, schedule: Schedule) -> tuple[np.ndarray, float]:
    """The rotation of the whole schedule, and how far its gates are from allowed ones, in total."""
    strings = _Strings(chain)
    for qubits, matrix in itertools.chain(*repack(schedule.size, schedule)):
        strings.apply(qubits, matrix)
    return strings.finish(), strings.defect


def _transfer(matrix: np.ndarray) -> np.ndarray:
    """Column p holds the Pauli coefficients of matrix P_p matrix^dagger."""
    paulis = _PAULIS[len(matrix)]
    images = (matrix @ paulis @ dagger(matrix)).reshape(len(paulis), -1)
    return (paulis.reshape(len(paulis), -1).conj() @ images.T).real / len(matrix)


class _Strings:
    """The images of the Majoranas: `rotation` times Pauli strings in the qubits' `bases`."""

    def __init__(self, chain: FreeChain) -> None:
        size, self._frame = len(chain.position), _transfer(chain.frame)
        modes = np.arange(2 * size)[:, None]
        self._letters = np.select(
            [chain.position < modes // 2, chain.position == modes // 2], [3, 1 + modes % 2]
        ).astype(np.int8)
        self._salts = np.random.default_rng(0).integers(2**63, size=(size, 4))
        self._hashes = np.bitwise_xor.reduce(self._salts[np.arange(size), self._letters], axis=1)
        self._majoranas = self._hashes.copy()
        self._bases = np.tile(self._frame.T, (size, 1, 1))
        self._rotation, self.defect = np.eye(2 * size), 0.0

    def apply(self, qubits: Sequence[int], matrix: np.ndarray) -> None:
        """Follow the strings through a gate on one or two qubits."""
        if len(qubits) == 1:
            self._bases[qubits[0]] = _transfer(matrix) @ self._bases[qubits[0]]
            return
        transfer, groups = (
            _transfer(matrix) @ np.kron(*self._bases[list(qubits)]),
            self._groups(qubits),
        )
        weights = np.zeros(16)
        for codes, weight in zip(groups, itertools.cycle(_GENERIC)):
            weights[list(codes)] += weight
        images = transfer.T.reshape(16, 4, 4)
        for qubit, own in zip(qubits, (images, images.swapaxes(1, 2))):
            # Alone or beside a letter on the other qubit, each axis of the new basis has a weight.
            spread = np.einsum("p,k,pik,pjk->ij", weights, [np.pi, 1, 1, 1], own[:, 1:], own[:, 1:])
            self._bases[qubit, 1:, 1:] = np.linalg.eigh(spread)[1]
        self._mix(qubits, groups, np.kron(*self._bases[list(qubits)]).T @ transfer)

    def finish(self) -> np.ndarray:
        """The rotation, once every gate has been applied."""
        for qubit, basis in enumerate(self._bases):
            self._mix([qubit], self._groups([qubit]), self._frame @ basis)
        found, wanted = np.argsort(self._hashes), np.argsort(self._majoranas)
        if (self._hashes[found] != self._majoranas[wanted]).any():
            raise OutOfReach(
                "the circuit is not one of free fermions on these qubits, in this order"
            )
        return self._rotation[found[np.argsort(wanted)]]

    def _groups(self, qubits: Sequence[int]) -> dict[tuple[int, ...], np.ndarray]:
        """For each set of letters on the qubits, the groups that have it, as rows of strings."""
        letters = self._letters[:, qubits]
        codes = letters @ [4, 1][-len(qubits) :]
        rests = self._hashes ^ np.bitwise_xor.reduce(self._salts[qubits, letters], axis=1)
        strings = np.lexsort((codes, rests))
        strings = strings[codes[strings] > 0]
        _, starts, sizes = np.unique(rests[strings], return_index=True, return_counts=True)
        groups = {}
        for size in set(sizes.tolist()):
            rows = strings[starts[sizes == size, None] + np.arange(size)]
            for own in set(map(tuple, codes[rows].tolist())):
                groups[own] = rows[(codes[rows] == own).all(axis=1)]
        return groups

    def _mix(
        self, qubits: Sequence[int], groups: dict[tuple[int, ...], np.ndarray], transfer: np.ndarray
    ) -> None:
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
