"""The canonical (KAK) form of two-qubit gates, in NumPy batches.

Every gate is exp(i (x XX + y YY + z ZZ)) between one-qubit gates. In the magic basis one-qubit
gates are real rotations and that core is diagonal, so the form follows from the eigenvectors of
the symmetric matrix U^T U.
"""

from __future__ import annotations

import itertools

import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.layers import dagger
from cirq_thrift._schedule.packing import split_product

_MAGIC = np.array([[1, 0, 0, 1j], [0, 1j, 1, 0], [0, 1j, -1, 0], [1, 0, 0, -1j]]) / np.sqrt(2)
_SIGNS = np.array(
    [
        (dagger(_MAGIC) @ pauli.matrix(p) @ _MAGIC).diagonal().real.round()
        for p in ("XX", "YY", "ZZ")
    ]
)
_PERMUTATIONS = np.array(list(itertools.permutations(range(4))))


class Canonical:
    """A stack of gates, each left @ diag(sqrt(spectrum)) @ basis^T in the magic basis."""

    def __init__(self, gates: np.ndarray) -> None:
        special = gates * (np.linalg.det(gates) ** -0.25)[:, None, None]
        self.magic = dagger(_MAGIC) @ special @ _MAGIC
        self.spectrum, self.basis = _diagonalise(self.magic.swapaxes(1, 2) @ self.magic)

    def coordinates(self) -> np.ndarray:
        """(x, y, z) for each gate, with pi/4 >= x >= y >= |z|."""
        return chamber(self._unordered())

    def _unordered(self) -> np.ndarray:
        angles = np.angle(self.spectrum) / 2
        angles[:, 0] -= np.pi * np.round(angles.sum(axis=1) / np.pi)
        return angles @ _SIGNS.T / 4

    def directions(self) -> np.ndarray:
        """For each gate, the three generators that act before it and change one coordinate each.

        That of the largest coordinate comes first.
        """
        signs = _SIGNS[np.argsort(-np.abs(np.sin(2 * self._unordered())), axis=1)]
        basis = (_MAGIC @ self.basis)[:, None]
        return (basis * signs[:, :, None, :]) @ dagger(basis)

    def outer_gates(self, rows: np.ndarray, circuits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One-qubit gates before and after `circuits` that turn them into the gates in `rows`.

        Each has shape (k, 2, 2, 2): gate, qubit, matrix. The circuits must be of the same class.
        """
        model = Canonical(circuits)
        spectrum, basis, each = self.spectrum[rows], self.basis[rows], np.arange(len(circuits))
        options = model.spectrum[:, _PERMUTATIONS]
        options = np.concatenate([options, -options], axis=1)
        best = np.abs(options - spectrum[:, None]).max(axis=2).argmin(axis=1)
        matched = np.take_along_axis(model.basis, _PERMUTATIONS[best % 24][:, None, :], axis=2)
        matched[:, :, 0] *= np.sign(np.linalg.det(matched) * np.linalg.det(basis))[:, None]
        before = matched @ basis.swapaxes(1, 2)
        after = self.magic[rows] @ dagger(model.magic[each] @ before)
        return _one_qubit_gates(before), _one_qubit_gates(after)


def chamber(coordinates: np.ndarray) -> np.ndarray:
    """The equivalent coordinates with pi/4 >= x >= y >= |z|."""
    reduced = coordinates - np.pi / 2 * np.round(coordinates / (np.pi / 2))
    ordered = -np.sort(-np.abs(reduced), axis=-1)
    ordered[..., 2] *= np.prod(np.sign(reduced), axis=-1)
    return ordered


def core(coordinates: np.ndarray) -> np.ndarray:
    """exp(i (x XX + y YY + z ZZ)) for each row."""
    return (_MAGIC * np.exp(1j * coordinates @ _SIGNS)[:, None, :]) @ dagger(_MAGIC)


def _diagonalise(symmetric: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues and real eigenvectors of symmetric unitaries.

    A real projection has the same eigenvectors unless it makes two eigenvalues collide. Each of
    the six pairs spoils at most one of seven directions, so one of them is always good.
    """
    spectrum = np.empty((len(symmetric), 4), dtype=complex)
    basis = np.empty((len(symmetric), 4, 4))
    misfit = np.full(len(symmetric), np.inf)
    for direction in np.exp(1j * (1.3 + 3 * np.pi / 7 * np.arange(7))):
        rows = np.flatnonzero(misfit > 1e-14)
        if not len(rows):
            break
        vectors = np.linalg.eigh((direction * symmetric[rows]).real)[1]
        rotated = vectors.swapaxes(1, 2) @ symmetric[rows] @ vectors
        off_diagonal = np.abs(rotated * (1 - np.eye(4))).max(axis=(1, 2))
        better = off_diagonal < misfit[rows]
        rows = rows[better]
        spectrum[rows] = rotated[better].diagonal(axis1=1, axis2=2)
        basis[rows], misfit[rows] = vectors[better], off_diagonal[better]
    return spectrum, basis


def _one_qubit_gates(rotations: np.ndarray) -> np.ndarray:
    return np.stack(split_product(_MAGIC @ rotations @ dagger(_MAGIC)), axis=1)
