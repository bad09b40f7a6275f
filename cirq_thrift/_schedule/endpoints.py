"""State preparation and measurement, with the gates dropped that cannot change the outcome.

Each qubit has a *frame*: a one-qubit unitary that takes |0> to the qubit's initial state. The
frames are pushed forward through the circuit. A two-qubit gate that leaves its qubits in a product
state is absorbed into their frames. The first gate that entangles them stays, and so does all that
follows on those qubits.

A measurement is treated in the same way on the inverse circuit. There a frame takes Z to the
measured observable, and a gate is absorbed if it leaves each observable on its qubit.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.layers import EYE2, Layer, dagger, identities, kron
from cirq_thrift._schedule.schedule import Schedule

_ROUNDING = 1e-14
"""A gate is dropped only if one-qubit gates can replace it to within this."""
_Z = pauli.MATRICES["Z"]

_Absorb = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""A function of gates, shape (k, 4, 4), and of the frames on their qubits, shape (k, 2, 2, 2).
It returns a mask of the gates that only change the frames, and the frames after each gate."""


@dataclasses.dataclass(frozen=True)
class Ends:
    """What a circuit prepares and measures.

    Attributes:
        bits: The basis state that it starts from, or None if it prepares nothing.
        basis: The Pauli basis that it measures, or None. It is one letter, or one for each index.
    """

    bits: tuple[int, ...] | None = None
    basis: str | None = None

    @property
    def are_basis_states(self) -> bool:
        """Whether a diagonal gate at either end would change no outcome."""
        return self.bits is not None and self.basis == "Z"

    def around(self, schedule: Schedule, indices: int) -> Schedule:
        """Return the schedule with the preparation before it and the change of basis after it.

        `indices` is the number of indices. Further qubits are borrowed, and are neither prepared
        nor measured.
        """
        if self.bits is not None:
            schedule = _prepared(schedule, self.bits)
        return schedule if self.basis is None else _measured(schedule, self.basis, indices)


def _prepared(schedule: Schedule, bits: Sequence[int]) -> Schedule:
    """Return a schedule that takes |0...0> where `schedule` takes the basis state `bits`."""
    frames = np.array([pauli.MATRICES["IX"[bit]] for bit in bits])
    qubits = schedule.inputs or range(len(bits))
    return _absorbed(schedule, qubits, frames, _stays_a_product).fused()


def _measured(schedule: Schedule, basis: str, indices: int) -> Schedule:
    """Return a schedule whose Z outcomes are those of `schedule` in `basis`; 0 stands for +1."""
    qubits = schedule.outputs or range(indices)
    frames = np.array([eigenbasis(letter) for letter in basis])
    pushed = _absorbed(schedule.mirrored(), qubits, frames, _keeps_observables)
    return pushed.mirrored().fused()


def eigenbasis(basis: str) -> np.ndarray:
    """Return the +1 and -1 eigenvectors of the Pauli matrix named `basis`, as columns."""
    return np.linalg.eigh(-pauli.MATRICES[basis])[1]


def _absorbed(
    schedule: Schedule, qubits: Sequence[int], first_frames: np.ndarray, absorb: _Absorb
) -> Schedule:
    """Return the schedule after a layer of frames, without the gates that the frames absorb.

    `first_frames` has shape (len(qubits), 2, 2), and `absorb` decides which gates go. If the body
    repeats, only the head and the first repeat are examined.
    """
    schedule = schedule.with_first_repeat_in_head()
    frames = identities(schedule.size)
    free = np.zeros(schedule.size, dtype=bool)  # The qubits on which no gate has been kept yet.
    kept = []
    frames[list(qubits)], free[list(qubits)] = first_frames, True
    for layer in schedule.head:
        free &= layer.parallel
        if free.any():
            frames[free] = layer.singles[free] @ frames[free]
            singles = np.where(free[:, None, None], identities(schedule.size), layer.singles)
            absorbed, moved = absorb(layer.gates, frames[layer.pairs])
            absorbed &= free[layer.pairs].all(axis=1)
            frames[layer.pairs[absorbed]] = moved[absorbed]
            stays = ~absorbed & layer.active
            free[layer.pairs[stays]] = False
            layer = dataclasses.replace(layer.only(stays), singles=singles)
        kept.append(layer)
    return dataclasses.replace(schedule, head=(Layer.local(frames), *kept))


def _stays_a_product(gates: np.ndarray, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return which gates leave the prepared state a product, and the new frames; see `_Absorb`."""
    states = (gates @ kron(frames[:, 0], frames[:, 1]))[:, :, 0].reshape(-1, 2, 2)
    left, schmidt_values, right = np.linalg.svd(states)
    return schmidt_values[:, 1] < _ROUNDING, np.stack([left, right.swapaxes(1, 2)], axis=1)


def _keeps_observables(gates: np.ndarray, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return which gates keep both observables on their qubits, and new frames; see `_Absorb`."""
    turned = gates @ kron(frames[:, 0], frames[:, 1])
    first, second = (turned @ z @ dagger(turned) for z in (kron(_Z, EYE2), kron(EYE2, _Z)))
    alone = np.stack([first[:, ::2, ::2], second[:, :2, :2]], axis=1)
    misfit = np.abs(first - kron(alone[:, 0], EYE2)) + np.abs(second - kron(EYE2, alone[:, 1]))
    return misfit.max(axis=(1, 2)) < _ROUNDING, np.linalg.eigh(-alone)[1]
