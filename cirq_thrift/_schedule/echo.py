r"""The circuit of an echo U^dagger W U, without the gates that cancel.

W is a Pauli string, the *butterfly*. The gates of U are taken from the last to the first, and each
is wrapped around the operator O that the later ones have made of W. A gate g that commutes with O
cancels against its inverse. What remains is W's light cone, and its mirror image:

    time -->    [g]                     [g']
                    [g]             [g']
                [g]     [g]  W  [g']    [g']
                    [g]             [g']
                [g]                     [g']

Two things are tracked, to tell whether a gate commutes:

- Where no gate has been kept yet, O is a product of one-qubit gates. A gate that keeps it one, as a
  swap or a Clifford gate does, only changes those.
- Elsewhere each qubit has its *axes*, the one-qubit operators that commute with O: all three
  outside the cone, and often one at its edge. A gate that only turns the axes of both its qubits
  is replaced by those turns. So couplings that commute widen the cone once, not in every layer.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable

import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.layers import EYE2, Gate, Layer, dagger, identities, kron
from cirq_thrift._schedule.packing import pack, split_product
from cirq_thrift._schedule.schedule import Schedule

_ROUNDING = 1e-13
"""Operators count as commuting, or as a product, if that holds to within this."""
_TWIN_ANGLE = 1e-4
"""The radians that are left of W in a twin. That moves no mean by more than about 1e-8, yet keeps
the two halves from cancelling when the circuit is compiled."""
_ON_EACH_QUBIT = np.array([kron(pauli.XYZ, EYE2), kron(EYE2, pauli.XYZ)])
"""X, Y and Z on the first qubit of a pair, and on the second, with shape (2, 3, 4, 4)."""


def echo(forward: Schedule, butterfly: pauli.String, *, twin: bool = False) -> Schedule:
    """Return the schedule of U^dagger W U, where U is `forward`, a schedule on qubits.

    W acts on the indices wherever U leaves them, and they end where they began. The `twin` has the
    same gates with only a faint turn in place of W, and so does next to nothing.
    """
    places = forward.outputs or range(forward.size)
    cone = _Cone(forward.size, [(places[index], letter) for index, letter in butterfly])
    earlier = list(forward)
    while earlier and not cone.covers_all:
        cone.wrap(reversed(list(earlier.pop())))
    inverse = {layer: layer.inverse() for layer in set(earlier)}
    middle = cone.layers(twin=twin)
    layers = (*earlier, *middle, *(inverse[layer] for layer in reversed(earlier)))
    return dataclasses.replace(
        forward, head=layers, body=(), repeats=0, tail=(), phase=0.0, outputs=forward.inputs
    )


def inverse_gates(gates: list[Gate]) -> list[Gate]:
    """Return the gates that undo these."""
    return [(qubits, dagger(matrix)) for qubits, matrix in reversed(gates)]


def pauli_gates(string: pauli.String) -> list[Gate]:
    """Return the one-qubit gates of a Pauli string."""
    return [((qubit,), pauli.MATRICES[letter]) for qubit, letter in string]


class _Cone:
    """The operator K^dagger M K, where M is a product of one-qubit gates and K the gates kept."""

    def __init__(self, size: int, letters: Iterable[tuple[int, str]]) -> None:
        self._middle = identities(size)
        self._kept: list[Gate] = []  # From the last in time to the first.
        self._axes: dict[int, np.ndarray] = {}  # Rows of (x, y, z), for the qubits that K acts on.
        self._is_identity = np.ones(size, dtype=bool)  # Where the operator is the identity.
        for qubit, letter in letters:
            self._middle[qubit], self._is_identity[qubit] = pauli.MATRICES[letter], False

    @property
    def covers_all(self) -> bool:
        """Whether no further gate can cancel."""
        return len(self._axes) == len(self._middle) and not any(map(len, self._axes.values()))

    def wrap(self, gates: Iterable[Gate]) -> None:
        """Replace the operator O by g^dagger O g, for each gate g in turn."""
        for qubits, matrix in gates:
            if all(self._is_identity[qubit] for qubit in qubits):
                continue
            if len(qubits) == 1:
                self._turn(qubits[0], matrix)
            elif not self._joins_the_middle(qubits, matrix):
                self._wrap_pair(qubits, matrix)

    def layers(self, *, twin: bool) -> tuple[Layer, ...]:
        """Return the layers of the operator or, for a `twin`, of one whose M hardly turns."""
        middle = np.array(list(map(_faint_turn, self._middle))) if twin else self._middle
        before = self._kept[::-1]
        gates = [*before, *Layer.local(middle), *inverse_gates(before)]
        return pack(len(middle), gates)

    def _turn(self, qubit: int, matrix: np.ndarray) -> None:
        """Wrap a one-qubit gate around the operator."""
        if qubit not in self._axes:
            self._middle[qubit] = dagger(matrix) @ self._middle[qubit] @ matrix
            return
        self._kept.append(((qubit,), matrix))
        if len(self._axes[qubit]):
            self._axes[qubit] = self._axes[qubit] @ _rotation(matrix)

    def _joins_the_middle(self, qubits: tuple[int, ...], matrix: np.ndarray) -> bool:
        """Wrap the gate around M, if it touches no kept gate and leaves M a product."""
        if any(qubit in self._axes for qubit in qubits):
            return False
        image = dagger(matrix) @ kron(*self._middle[list(qubits)]) @ matrix
        (first,), (second,) = split_product(image)
        if np.abs(kron(first, second) - image).max() > _ROUNDING:
            return False
        factors = np.array([first, second])
        is_identity = np.abs(factors - factors[:, :1, :1] * EYE2).max(axis=(1, 2)) < _ROUNDING
        if is_identity.any():  # Its phase goes to the other factor, so that it needs no gate.
            idle = int(is_identity.argmax())
            factors[1 - idle] *= factors[idle, 0, 0]
            factors[idle] = EYE2
        self._middle[list(qubits)], self._is_identity[list(qubits)] = factors, is_identity
        return True

    def _wrap_pair(self, qubits: tuple[int, ...], matrix: np.ndarray) -> None:
        """Keep a two-qubit gate, or only the turns that stand for it."""
        axes = [self._axes_of(qubit) for qubit in qubits]
        if not any(map(len, axes)):
            self._kept.append((qubits, matrix))
            return
        operators = np.concatenate([np.tensordot(*pair, 1) for pair in zip(axes, _ON_EACH_QUBIT)])
        images = dagger(matrix) @ operators @ matrix
        of_qubit = np.split(images, [len(axes[0])])
        turned = {q: _axes_among(of_qubit[k], k) for k, q in enumerate(qubits) if len(axes[k]) < 3}
        if all(len(rows) == 1 for rows in turned.values()):
            for side, qubit in enumerate(qubits):
                if qubit in turned:  # This turn takes the axis to its image, sign included.
                    (image,) = _components(of_qubit[side], side)
                    self._turn(qubit, _eigenbasis(axes[side][0]) @ dagger(_eigenbasis(image)))
            return
        self._kept.append((qubits, matrix))
        for side, qubit in enumerate(qubits):
            self._axes[qubit] = _axes_among(images, side)
            self._is_identity[qubit] = len(self._axes[qubit]) == 3

    def _axes_of(self, qubit: int) -> np.ndarray:
        """Return orthonormal rows that span the axes of a qubit."""
        if qubit in self._axes:
            return self._axes[qubit]
        return _vanishing_combinations(_rotation(self._middle[qubit]) - np.eye(3))


def _rotation(matrix: np.ndarray) -> np.ndarray:
    """Return R with g^dagger P_a g = sum_b R_ab P_b, for the Pauli matrices P and the gate g."""
    return np.einsum("aij,bji->ab", dagger(matrix) @ pauli.XYZ @ matrix, pauli.XYZ).real / 2


def _components(operators: np.ndarray, side: int) -> np.ndarray:
    """Return the (x, y, z) of each two-qubit operator on its first (0) or second (1) qubit."""
    return np.einsum("kij,aji->ka", operators, _ON_EACH_QUBIT[side]).real / 4


def _axes_among(operators: np.ndarray, side: int) -> np.ndarray:
    """Return the (x, y, z) of the combinations of orthonormal operators that act on one side."""
    components = _components(operators, side)
    rest = operators - np.tensordot(components, _ON_EACH_QUBIT[side], 1)
    return _vanishing_combinations(rest.reshape(len(rest), 16).view(float)) @ components


def _vanishing_combinations(rows: np.ndarray) -> np.ndarray:
    """Return orthonormal coefficients of all combinations of the rows that add up to zero."""
    left, values, _ = np.linalg.svd(rows, full_matrices=False)
    return left.T[values < _ROUNDING]


def _eigenbasis(axis: np.ndarray) -> np.ndarray:
    return np.linalg.eigh(np.tensordot(axis, pauli.XYZ, 1))[1]


def _faint_turn(matrix: np.ndarray) -> np.ndarray:
    """Return the turn by `_TWIN_ANGLE` about a gate's axis, or the identity if it has none."""
    axes = _vanishing_combinations(_rotation(matrix) - np.eye(3))
    if len(axes) != 1:
        return EYE2
    generator = np.tensordot(axes[0], pauli.XYZ, 1)
    return np.asarray(np.cos(_TWIN_ANGLE) * EYE2 - 1j * np.sin(_TWIN_ANGLE) * generator)
