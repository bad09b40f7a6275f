"""Writing a circuit as few and small rotations about Pauli strings, with its Cliffords moved out.

A rotation splits every string that anticommutes with its axis in two, so propagation is quick only
if no rotation is wasted. A compiled circuit is full of one-qubit gates that cancel in effect. So
each qubit's are kept *pending*, and only so much of them is done as turns the axes of the next
two-qubit gate onto Pauli axes. A quarter turn splits nothing: it is moved to the end of the
circuit, where it changes the observables, and on the way it changes the axes of later rotations.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import cirq
import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.layers import EYE2, Gate, dagger, kron
from cirq_thrift._schedule.packing import split_product

Rotation = tuple[pauli.String, float]
"""The unitary exp(-i angle string)."""

_ROUNDING = 1e-7
"""Smaller angles count as zero, and closer ones as equal."""


class Rotations:
    """Gates on one or two qubits, as `rotations` followed by a Clifford."""

    def __init__(self, size: int, gates: Iterable[Gate]) -> None:
        self.rotations: list[Rotation] = []
        self._pending, self._last_axis = [EYE2] * size, [2] * size
        # For the Clifford C so far, C^dagger P C of each one-qubit P that it changes.
        self._images: dict[tuple[int, str], tuple[complex, pauli.Mask]] = {}
        for qubits, matrix in gates:
            checkpoint()
            if len(qubits) == 1:
                self._pending[qubits[0]] = matrix @ self._pending[qubits[0]]
            else:
                self._add_pair(qubits, matrix)
        for qubit in range(size):
            self._finish(qubit)

    def before_clifford(self, string: pauli.String) -> tuple[float, pauli.String]:
        """Return the sign and the string that `string` is before the Clifford."""
        phase, mask = self._image(string)
        return phase.real, pauli.from_mask(mask)

    def _add_pair(self, qubits: Sequence[int], matrix: np.ndarray) -> None:
        """Add a gate, which is exp(i sum over j, k of C_jk sigma_j sigma_k) and one-qubit gates."""
        a, b = qubits
        form = cirq.kak_decomposition(matrix, check_preconditions=False)
        first, second = map(_turned, form.single_qubit_operations_before)
        core = first.T @ np.diag(form.interaction_coefficients) @ second

        def coupling() -> np.ndarray:
            return np.asarray(_turned(self._pending[a]).T @ core @ _turned(self._pending[b]))

        # Where two coordinates are equal, any axes in their plane will do on the first qubit.
        axes, sizes, _ = np.linalg.svd(core)
        for axis, size in zip(axes.T, sizes):
            if np.sum(np.abs(sizes - size) < _ROUNDING) == 1:
                self._align(a, axis)
        for row in _turned(self._pending[a]).T @ core:
            if (length := np.linalg.norm(row)) > _ROUNDING:
                self._align(b, row / length)
        rest = matrix @ kron(self._pending[a], self._pending[b])
        for (j, k), angle in np.ndenumerate(coupling()):
            if abs(angle) > _ROUNDING:
                self._rotate(tuple(sorted([(a, "XYZ"[j]), (b, "XYZ"[k])])), -angle)
                rest = rest @ _exponential(pauli.PAIRS[j, k], angle)
        (self._pending[a],), (self._pending[b],) = split_product(rest)

    def _align(self, qubit: int, axis: np.ndarray) -> None:
        """Do up to two turns of the pending gate, until the rest takes a Pauli axis to `axis`."""
        for _ in range(2):
            seen = _turned(self._pending[qubit]).T @ axis
            if np.sum(np.abs(seen) > _ROUNDING) == 1:
                break
            # Outside the coordinate planes, a turn about the last gate's axis comes first.
            about = int(np.abs(seen).argmin())
            if abs(seen[about]) > _ROUNDING:
                about = self._last_axis[qubit]
            angle = math.atan2(seen[(about + 2) % 3], seen[(about + 1) % 3])
            self._turn(qubit, about, -math.remainder(angle, math.pi / 2) / 2)
        self._last_axis[qubit] = int(np.abs(_turned(self._pending[qubit]).T @ axis).argmax())

    def _finish(self, qubit: int) -> None:
        """Do all of a pending gate, and join what remains of it to the Clifford."""
        for axis in np.eye(3)[[2, 0]]:
            self._align(qubit, axis)
        turned, images = _turned(self._pending[qubit]), {}
        for letter, row in zip("XYZ", turned):
            phase, mask = self._image(((qubit, "XYZ"[np.abs(row).argmax()]),))
            images[qubit, letter] = phase * np.sign(row.sum()), mask
        self._images |= images

    def _turn(self, qubit: int, about: int, angle: float) -> None:
        self._rotate(((qubit, "XYZ"[about]),), angle)
        self._pending[qubit] = self._pending[qubit] @ _exponential(pauli.XYZ[about], -angle)

    def _rotate(self, string: pauli.String, angle: float) -> None:
        """Add exp(-i angle string), as quarter turns and a small rest."""
        rest = math.remainder(angle, math.pi / 4)
        phase, mask = self._image(string)
        if abs(rest) > _ROUNDING:
            self.rotations.append((pauli.from_mask(mask), phase.real * rest))
        for _ in range(round((angle - rest) / (math.pi / 4)) % 4):
            for qubit, own_letter in string:  # A P that anticommutes becomes i string P.
                for letter in "XYZ".replace(own_letter, ""):
                    old_phase, old_mask = self._image(((qubit, letter),))
                    new_phase, new_mask = pauli.multiply(mask, old_mask)
                    self._images[qubit, letter] = 1j * phase * old_phase * new_phase, new_mask

    def _image(self, string: pauli.String) -> tuple[complex, pauli.Mask]:
        phase, mask = 1 + 0j, (0, 0)
        for factor in string:
            its_phase, its_mask = self._images.get(factor) or (1, pauli.to_mask((factor,)))
            product_phase, mask = pauli.multiply(mask, its_mask)
            phase *= its_phase * product_phase
        return phase, mask


def _turned(unitary: np.ndarray) -> np.ndarray:
    """Return the 3x3 matrix R of a one-qubit U, with U^dagger sigma_j U = sum of R_jk sigma_k."""
    images = (dagger(unitary) @ pauli.XYZ @ unitary).reshape(3, 4)
    return np.asarray((images @ pauli.XYZ.reshape(3, 4).conj().T).real / 2)


def _exponential(string_matrix: np.ndarray, angle: float) -> np.ndarray:
    """Return exp(-i angle P) for the matrix P of a Pauli string."""
    return math.cos(angle) * np.eye(len(string_matrix)) - 1j * math.sin(angle) * string_matrix
