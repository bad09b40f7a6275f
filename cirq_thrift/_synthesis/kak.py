"""The canonical (KAK) form of two-qubit gates, in NumPy batches.

Every gate U is a *core*, exp(i (x XX + y YY + z ZZ)), between one-qubit gates. Gates with the same
*coordinates* (x, y, z) form a class, and differ only by one-qubit gates and a phase. In the magic
basis one-qubit gates are real rotations and the core is diagonal, so the form follows from the
eigenvectors of the symmetric matrix U^T U.
"""

from __future__ import annotations

import functools
import itertools

import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.layers import dagger
from cirq_thrift._schedule.packing import split_product

_MAGIC = np.array([[1, 0, 0, 1j], [0, 1j, 1, 0], [0, 1j, -1, 0], [1, 0, 0, -1j]]) / np.sqrt(2)
"""The magic basis, as columns."""
_SIGNS = np.array(
    [
        (dagger(_MAGIC) @ pauli.matrix(p) @ _MAGIC).diagonal().real.round()
        for p in ("XX", "YY", "ZZ")
    ]
)
"""Shape (3, 4): the diagonals of XX, YY and ZZ in the magic basis."""
_PERMUTATIONS = np.array(list(itertools.permutations(range(4))))
_PROJECTIONS = np.exp(1j * (1.3 + 3 * np.pi / 7 * np.arange(7)))
"""Seven phases, evenly spaced modulo pi, along which `_diagonalise` takes real parts. The offset
keeps them away from the simple fractions of pi that common gates have."""
_ROUNDING = 1e-14
"""A matrix counts as diagonal if no entry off its diagonal is larger than this."""


class Canonical:
    """The canonical forms of k gates, given with shape (k, 4, 4).

    In the magic basis each gate is L @ diag(sqrt(spectrum)) @ basis^T, with a real orthogonal L.

    Attributes:
        magic: Shape (k, 4, 4): the gates U in the magic basis, scaled to determinant one.
        spectrum: Shape (k, 4): the eigenvalues of U^T U.
        basis: Shape (k, 4, 4): its real eigenvectors, as columns.
    """

    def __init__(self, gates: np.ndarray) -> None:
        special = gates * (np.linalg.det(gates) ** -0.25)[:, None, None]
        self.magic = dagger(_MAGIC) @ special @ _MAGIC
        self.spectrum, self.basis = _diagonalise(self.magic.swapaxes(1, 2) @ self.magic)

    def coordinates(self) -> np.ndarray:
        """Return (x, y, z) for each gate, with pi/4 >= x >= y >= |z|. The shape is (k, 3)."""
        return chamber(self._unordered())

    def _unordered(self) -> np.ndarray:
        """Return coordinates in the order of `basis`, before `chamber` reduces and sorts them."""
        angles = np.angle(self.spectrum) / 2
        angles[:, 0] -= np.pi * np.round(angles.sum(axis=1) / np.pi)
        return angles @ _SIGNS.T / 4

    def directions(self) -> np.ndarray:
        """Return three Hermitian generators G for each gate U, with shape (k, 3, 4, 4).

        U exp(i t G) differs from U in one coordinate only. The generator of the largest coordinate
        comes first.
        """
        signs = _SIGNS[np.argsort(-np.abs(np.sin(2 * self._unordered())), axis=1)]
        basis = (_MAGIC @ self.basis)[:, None]
        return (basis * signs[:, :, None, :]) @ dagger(basis)

    def outer_gates(self, rows: np.ndarray, circuits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the one-qubit gates before and after `circuits` that give the gates in `rows`.

        `circuits` has shape (len(rows), 4, 4), and each must be of the same class as its gate. Both
        results have shape (len(rows), 2, 2, 2), for gate, qubit and 2x2 matrix.
        """
        model = Canonical(circuits)
        spectrum, basis, each = self.spectrum[rows], self.basis[rows], np.arange(len(circuits))
        # Within a class, the spectra agree up to their order and a common sign.
        signed = np.stack([model.spectrum, -model.spectrum])
        distances = np.abs(spectrum.T[:, None, None] - signed.transpose(2, 0, 1))
        of_places = (distances[place, chosen] for place, chosen in enumerate(_PERMUTATIONS.T))
        misfits = functools.reduce(np.maximum, of_places)  # By permutation, sign and gate.
        best = misfits.swapaxes(0, 1).reshape(-1, len(circuits)).argmin(axis=0)
        permutations = _PERMUTATIONS[best % len(_PERMUTATIONS)]
        matched = np.take_along_axis(model.basis, permutations[:, None, :], axis=2)
        matched[:, :, 0] *= np.sign(np.linalg.det(matched) * np.linalg.det(basis))[:, None]
        before = matched @ basis.swapaxes(1, 2)
        after = self.magic[rows] @ dagger(model.magic[each] @ before)
        return _one_qubit_gates(before), _one_qubit_gates(after)


def chamber(coordinates: np.ndarray) -> np.ndarray:
    """Return the coordinates of the same class with pi/4 >= x >= y >= |z|, in the Weyl chamber."""
    reduced = coordinates - np.pi / 2 * np.round(coordinates / (np.pi / 2))
    ordered = -np.sort(-np.abs(reduced), axis=-1)
    ordered[..., 2] *= np.prod(np.sign(reduced), axis=-1)
    return ordered


def core(coordinates: np.ndarray) -> np.ndarray:
    """Return exp(i (x XX + y YY + z ZZ)) for each row (x, y, z), with shape (k, 4, 4)."""
    return (_MAGIC * np.exp(1j * coordinates @ _SIGNS)[:, None, :]) @ dagger(_MAGIC)


def _diagonalise(symmetric: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues, shape (k, 4), and real eigenvectors of k symmetric 4x4 unitaries.

    The real part of such a matrix times a phase has the same eigenvectors, unless two eigenvalues
    get the same real part. Each of the six pairs of eigenvalues spoils at most one of the seven
    phases, so one of them is always good.
    """
    spectrum = np.empty((len(symmetric), 4), dtype=complex)
    basis = np.empty((len(symmetric), 4, 4))
    misfit = np.full(len(symmetric), np.inf)
    for direction in _PROJECTIONS:
        rows = np.flatnonzero(misfit > _ROUNDING)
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
    """Return the two one-qubit gates of each rotation in the magic basis, shape (k, 2, 2, 2)."""
    return np.stack(split_product(_MAGIC @ rotations @ dagger(_MAGIC)), axis=1)
