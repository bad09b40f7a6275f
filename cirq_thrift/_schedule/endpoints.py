"""State preparation and measurement, dropping the gates that cannot change the outcome."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.layers import EYE2, Layer, dagger, identities, kron
from cirq_thrift._schedule.schedule import Schedule

BASES = ("Z", "X", "Y")
_ROUNDING = 1e-14
_Z = pauli.MATRICES["Z"]

_Passes = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From gates and the frames on their qubits to which gates act locally, and the new frames."""


@dataclasses.dataclass(frozen=True)
class Ends:
    """The basis state that a circuit prepares and the basis that it measures, if it does.

    The basis is one letter, or one for each index.
    """

    bits: tuple[int, ...] | None = None
    basis: str | None = None

    @property
    def are_basis_states(self) -> bool:
        """Whether a diagonal gate at either end would change no outcome."""
        return self.bits is not None and self.basis == "Z"

    def around(self, schedule: Schedule, indices: int) -> Schedule:
        """The schedule with the preparation before it and the change of basis after it.

        Qubits beyond the first `indices` are borrowed, and are neither prepared nor measured.
        """
        if self.bits is not None:
            schedule = _prepared(schedule, self.bits)
        return schedule if self.basis is None else _measured(schedule, self.basis, indices)


def checked_basis(measure: str | None) -> str | None:
    """What `measure=` names, in either case."""
    basis = measure.upper() if isinstance(measure, str) else measure
    return None if basis is None else _checks.choice("measure", basis, BASES)


def _prepared(schedule: Schedule, bits: Sequence[int]) -> Schedule:
    """A schedule that takes |0...0> where `schedule` takes the basis state `bits`."""
    frames = np.array([pauli.MATRICES["IX"[bit]] for bit in bits])
    qubits = schedule.inputs or range(len(bits))
    return _absorbed(schedule, qubits, frames, _stays_a_product).fused()


def _measured(schedule: Schedule, basis: str, indices: int) -> Schedule:
    """A schedule whose Z outcomes are those of `schedule` in `basis`; 0 stands for +1."""
    qubits = schedule.outputs or range(indices)
    frames = np.array([eigenbasis(letter) for letter in basis])
    pushed = _absorbed(_inverse(schedule), qubits, frames, _keeps_observables)
    return _inverse(pushed).fused()


def eigenbasis(basis: str) -> np.ndarray:
    """The +1 and -1 eigenvectors of a Pauli matrix, as columns."""
    return np.linalg.eigh(-pauli.MATRICES[basis])[1]


def _inverse(schedule: Schedule) -> Schedule:
    inverse = {layer: layer.inverse() for layer in {*schedule.distinct, *schedule.body}}
    mirrored = dataclasses.replace(schedule, head=schedule.tail, tail=schedule.head)
    return mirrored.rewritten(lambda run: [inverse[layer] for layer in reversed(run)])


def _absorbed(
    schedule: Schedule, qubits: Sequence[int], given: np.ndarray, passes: _Passes
) -> Schedule:
    """Push one-qubit frames, `given` on `qubits`, forward through the gates that they swallow."""
    if schedule.repeats > 1:
        opening = schedule.head + schedule.body
        rest = dataclasses.replace(schedule, repeats=schedule.repeats - 1)
    else:
        opening, rest = tuple(schedule), dataclasses.replace(schedule, body=(), repeats=0, tail=())
    frames, free, kept = identities(schedule.size), np.zeros(schedule.size, dtype=bool), []
    frames[list(qubits)], free[list(qubits)] = given, True
    for layer in opening:
        free &= layer.parallel
        if free.any():
            frames[free] = layer.singles[free] @ frames[free]
            singles = np.where(free[:, None, None], identities(schedule.size), layer.singles)
            local, moved = passes(layer.gates, frames[layer.pairs])
            local &= free[layer.pairs].all(axis=1)
            frames[layer.pairs[local]] = moved[local]
            stays = ~local & layer.active
            free[layer.pairs[stays]] = False
            layer = dataclasses.replace(layer.only(stays), singles=singles)
        kept.append(layer)
    return dataclasses.replace(rest, head=(Layer.local(frames), *kept))


def _stays_a_product(gates: np.ndarray, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    states = (gates @ kron(frames[:, 0], frames[:, 1]))[:, :, 0].reshape(-1, 2, 2)
    left, weights, right = np.linalg.svd(states)
    return weights[:, 1] < _ROUNDING, np.stack([left, right.swapaxes(1, 2)], axis=1)


def _keeps_observables(gates: np.ndarray, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    turned = gates @ kron(frames[:, 0], frames[:, 1])
    first, second = (turned @ z @ dagger(turned) for z in (kron(_Z, EYE2), kron(EYE2, _Z)))
    alone = np.stack([first[:, ::2, ::2], second[:, :2, :2]], axis=1)
    misfit = np.abs(first - kron(alone[:, 0], EYE2)) + np.abs(second - kron(EYE2, alone[:, 1]))
    return misfit.max(axis=(1, 2)) < _ROUNDING, np.linalg.eigh(-alone)[1]
