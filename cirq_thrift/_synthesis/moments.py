"""Cirq circuits from schedules. Each distinct moment is made once and reused."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence

import cirq
import numpy as np

from cirq_thrift import _checks
from cirq_thrift._schedule.layers import Layer, identities
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._synthesis.gatesets import Gateset
from cirq_thrift._synthesis.native import NativeLayer, synthesise


def to_circuit(
    schedule: Schedule, qubits: Sequence[cirq.Qid], gateset: Gateset | None
) -> cirq.Circuit:
    """The schedule as a flat circuit in which every qubit appears."""
    _check_size(schedule, gateset)
    if gateset is None:
        moments = _matrix_moments(schedule, qubits)
    else:
        moments = _NativeMoments(qubits, gateset).of(schedule)
    return cirq.Circuit.from_moments(*moments)


def _check_size(schedule: Schedule, gateset: Gateset | None) -> None:
    per_layer = 1 if gateset is None else 4
    moments = per_layer * int(schedule.total(lambda _: 1))
    operations = per_layer * int(schedule.total(lambda layer: 2 * len(layer.pairs)))
    if moments > _checks.MAX_MOMENTS or operations > _checks.MAX_OPERATIONS:
        raise ValueError(
            f"a circuit is limited to {_checks.MAX_MOMENTS:,} moments and "
            f"{_checks.MAX_OPERATIONS:,} operations, but this one needs about {moments:,} and "
            f"{operations:,}; use fewer steps, with a higher-order method if need be"
        )
    distinct = sum(2 * len(layer.pairs) for layer in schedule.distinct)
    _checks.fits_in_memory("the circuit", 1000 * per_layer * distinct, "use fewer steps")


def _matrix_moments(schedule: Schedule, qubits: Sequence[cirq.Qid]) -> list[cirq.Moment]:
    """One moment a layer. The first also carries the global phase and names every qubit."""

    def operation(targets: tuple[int, ...], matrix: np.ndarray) -> cirq.Operation:
        gate = cirq.MatrixGate(matrix, qid_shape=(2,) * len(targets), unitary_check=False)
        return cirq.GateOperation(gate, [qubits[target] for target in targets])

    @functools.cache
    def moment(layer: Layer) -> cirq.Moment:
        return cirq.Moment.from_ops(*itertools.starmap(operation, layer))

    layers = iter(schedule)
    opening = list(next(layers, ()))
    busy = {qubit for targets, _ in opening for qubit in targets}
    opening += [((q,), np.eye(2, dtype=complex)) for q in range(len(qubits)) if q not in busy]
    opening[0] = (opening[0][0], np.exp(1j * schedule.phase) * opening[0][1])
    first = cirq.Moment.from_ops(*itertools.starmap(operation, opening))
    return [first, *filter(None, map(moment, layers))]


class _NativeMoments:
    """Alternating moments; a layer's last one-qubit gates merge with the next one's first."""

    def __init__(self, qubits: Sequence[cirq.Qid], gateset: Gateset) -> None:
        self._qubits, self._gateset = qubits, gateset
        self._two_qubit: dict[bytes, cirq.Moment] = {}

    def of(self, schedule: Schedule) -> list[cirq.Moment]:
        native = synthesise(schedule.distinct, self._gateset)
        inside, joint = functools.cache(self._inside), functools.cache(self._joint)
        moments: list[cirq.Moment] = []
        previous: NativeLayer | None = None
        between: tuple[NativeLayer, ...] = ()
        for layer in map(native.__getitem__, schedule):
            if layer.pairs:
                moments.append(joint(previous, between, layer))
                moments += inside(layer)
                previous, between = layer, ()
            elif len(between) < 4:
                between += (layer,)
            else:
                between = (NativeLayer([], [self._product(None, (*between, layer))]),)
        return [*moments, joint(previous, between, None)]

    def _inside(self, layer: NativeLayer) -> list[cirq.Moment]:
        moments = [self._entangling(layer.pairs[0], layer.angles[0])]
        for singles, pairs, angles in zip(layer.singles[1:], layer.pairs[1:], layer.angles[1:]):
            moments += [self._rotations(singles, everywhere=False), self._entangling(pairs, angles)]
        return moments

    def _joint(
        self, before: NativeLayer | None, local: tuple[NativeLayer, ...], after: NativeLayer | None
    ) -> cirq.Moment:
        product = self._product(before, local if after is None else (*local, after))
        return self._rotations(product, everywhere=before is None)

    def _product(self, before: NativeLayer | None, later: tuple[NativeLayer, ...]) -> np.ndarray:
        product = identities(len(self._qubits)) if before is None else before.singles[-1]
        for layer in later:
            product = layer.singles[0] @ product
        return product

    def _entangling(self, pairs: np.ndarray, angles: np.ndarray) -> cirq.Moment:
        key, qubits = pairs.tobytes() + angles.tobytes(), self._qubits
        if key not in self._two_qubit:
            gates = map(self._gateset.native, angles.tolist())
            operations = [g.on(qubits[a], qubits[b]) for g, (a, b) in zip(gates, pairs.tolist())]
            self._two_qubit[key] = cirq.Moment.from_ops(*operations)
        return self._two_qubit[key]

    def _rotations(self, singles: np.ndarray, *, everywhere: bool) -> cirq.Moment:
        exponents = phased_xz_exponents(singles)
        needed = (np.abs(exponents[:, :2]).max(axis=1) > 1e-15) | everywhere
        needed[0] |= not needed.any()
        return cirq.Moment.from_ops(
            *[
                cirq.GateOperation(
                    cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=a), (qubit,)
                )
                for qubit, (x, z, a), keep in zip(self._qubits, exponents.tolist(), needed.tolist())
                if keep
            ]
        )


def phased_xz_exponents(matrices: np.ndarray) -> np.ndarray:
    """Rows (x, z, a) with each matrix equal to Z^z Z^a X^x Z^-a up to a phase."""
    special = matrices / np.sqrt(np.linalg.det(matrices))[:, None, None]
    diagonal, lower = special[:, 1, 1], 1j * special[:, 1, 0]
    x = 2 * np.arctan2(np.abs(lower), np.abs(diagonal))
    z, a = 2 * np.angle(diagonal), np.angle(lower) - np.angle(diagonal)
    turns = np.stack([x, z, np.where(x == 0, 0, a)], axis=1) / np.pi
    return turns - 2 * np.round(turns / 2)
