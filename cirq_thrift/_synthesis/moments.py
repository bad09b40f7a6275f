"""Cirq circuits from schedules.

The gates are decomposed (`native`), given their times (`critical_path`), and listed in flat arrays
(`timeline`). Only then are Cirq's objects made. Those are slow to build, so each distinct operation
and moment is made once and reused.

With a gateset, moments of `PhasedXZGate`s alternate with moments of native gates, and the global
phase is dropped. Without one, every gate is a `MatrixGate`, and the phase is kept.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_thrift import _checks
from cirq_thrift._runtime import checkpoint, no_collection
from cirq_thrift._schedule.layers import EYE2, Layer, kron
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._synthesis.critical_path import Counts, shallowest_times
from cirq_thrift._synthesis.gatesets import Gateset
from cirq_thrift._synthesis.native import Decomposed, all_gates, by_pair, decompose
from cirq_thrift._synthesis.timeline import Timeline, timeline

_BYTES_PER_MATRIX = {"native": 8000, "arbitrary": 2000}
"""The memory allowed for the Cirq operations of one distinct two-qubit matrix."""
_BYTES_PER_GATE = 400
"""The memory allowed for each use of such a matrix in a distinct layer."""
_ROUNDING = 1e-15
"""A one-qubit gate is left out if neither its X nor its Z exponent is larger than this."""
_BATCH = 2**14
"""The number of operations that are built together, and of moments remembered for reuse."""


@no_collection()
def to_circuit(
    schedule: Schedule, qubits: Sequence[cirq.Qid], gateset: Gateset | None
) -> cirq.Circuit:
    """Return the schedule as a circuit without subcircuits, in which all `qubits` appear.

    Qubit i of the schedule becomes `qubits[i]`. With `gateset=None` the gates are arbitrary.
    """
    _check_memory(schedule, gateset)
    layers = schedule.distinct
    gates = all_gates(layers)
    native = _undecomposed(layers) if gateset is None else decompose(gates, gateset)
    counts = by_pair(native.counts, layers)
    times = shallowest_times(schedule, counts)
    _check_size(schedule, counts, times.depth, gateset)
    if gateset is None and times.in_step:
        return cirq.Circuit.from_moments(*_one_moment_a_layer(schedule, qubits))
    listed = timeline(schedule.size, times, counts, native)
    start, stop, extra = listed.steady.start, listed.steady.stop, listed.extra
    if gateset is None:
        tables = _matrix_tables(listed, gates, schedule.phase, qubits)
    else:
        tables = _native_tables(listed, native, gateset, qubits)
    del listed, times, counts  # Cirq's objects can then take their memory.
    # For each time, the moment of each table, where it has one that is not empty.
    rounds = [
        list(filter(None, moments)) for moments in itertools.zip_longest(*map(_moments, tables))
    ]
    before, steady, after = (
        list(itertools.chain(*run)) for run in (rounds[:start], rounds[start:stop], rounds[stop:])
    )
    return cirq.Circuit.from_moments(*before, *steady * (1 + extra), *after)


def _check_memory(schedule: Schedule, gateset: Gateset | None) -> None:
    """Raise an error if Cirq's objects for the schedule would not fit in memory."""
    per_matrix = _BYTES_PER_MATRIX["arbitrary" if gateset is None else "native"]
    needed = sum(
        per_matrix * len(layer.gates) + _BYTES_PER_GATE * len(layer.pairs)
        for layer in schedule.distinct
    )
    _checks.fits_in_memory("the circuit", needed, "use fewer steps")


def _check_size(schedule: Schedule, counts: Counts, depth: int, gateset: Gateset | None) -> None:
    """Raise a ValueError if the circuit would have too many moments or operations."""
    gates = int(schedule.total(functools.cache(lambda layer: int(counts[layer].sum()))))
    if gateset is None:
        moments, operations = depth, gates
    else:  # Each native gate comes with a one-qubit gate on both its qubits.
        moments, operations = 2 * depth + 1, 3 * gates
    if moments > _checks.MAX_MOMENTS or operations > _checks.MAX_OPERATIONS:
        raise ValueError(
            f"a circuit is limited to {_checks.MAX_MOMENTS:,} moments and "
            f"{_checks.MAX_OPERATIONS:,} operations, but this one needs about {moments:,} and "
            f"{operations:,}; use fewer steps, with a higher-order method if need be"
        )


def _undecomposed(layers: Sequence[Layer]) -> Decomposed:
    """Return the trivial decomposition, in which every gate but the identity is one native gate."""
    counts = np.concatenate([np.zeros(0, dtype=int), *(layer.active for layer in layers)])
    slots = np.broadcast_to(EYE2, (len(counts), 2, 2, 2, 2))
    return Decomposed(counts, slots, np.zeros((len(counts), 1)))


def _matrix_operation(
    qubits: Sequence[cirq.Qid], targets: Sequence[int], matrix: np.ndarray
) -> cirq.Operation:
    gate = cirq.MatrixGate(matrix, qid_shape=(2,) * len(targets), unitary_check=False)
    return cirq.GateOperation(gate, [qubits[target] for target in targets])


def _one_moment_a_layer(schedule: Schedule, qubits: Sequence[cirq.Qid]) -> list[cirq.Moment]:
    """Return a moment of `MatrixGate`s for each layer that has a gate.

    The first moment also carries the global phase and names every qubit.
    """
    operation = functools.partial(_matrix_operation, qubits)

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


class _Table(NamedTuple):
    """A sequence of moments as arrays of integers.

    Attributes:
        distinct: Shape (fields, operations): a column that describes each distinct operation.
        make: A function that builds the Cirq operations for some of those columns.
        numbers: The column of each operation in each moment, one moment after another.
        ends: For each moment, the position in `numbers` at which it ends.
    """

    distinct: np.ndarray
    make: Callable[[np.ndarray], Iterator[cirq.Operation]]
    numbers: np.ndarray
    ends: np.ndarray

    @classmethod
    def of(
        cls,
        times: np.ndarray,
        fields: Sequence[np.ndarray],
        make: Callable[[np.ndarray], Iterator[cirq.Operation]],
        count: int,
    ) -> _Table:
        """Return the table of `count` moments, in which operation j runs at `times[j]`.

        Each array in `fields` has an entry for each operation. Operations that agree in all fields
        are the same, and are built once.
        """
        order = np.lexsort(fields)
        is_new = np.arange(len(order)) == 0
        for row in fields:
            is_new[1:] |= np.diff(row[order]) != 0
        distinct = np.array([row[order[is_new]] for row in fields])
        numbers = (np.cumsum(is_new, dtype=np.int32) - 1)[np.argsort(times[order], kind="stable")]
        return cls(distinct, make, numbers, np.cumsum(np.bincount(times, minlength=count)))


def _moments(table: _Table) -> Iterator[cirq.Moment]:
    """Yield the table's moments in order, reusing the object of a recent equal moment."""
    batches = np.split(table.distinct, range(_BATCH, table.distinct.shape[1], _BATCH), axis=1)
    operations = list(itertools.chain.from_iterable(map(table.make, batches)))

    @functools.lru_cache(_BATCH)
    def moment(content: bytes) -> cirq.Moment:
        return cirq.Moment.from_ops(*map(operations.__getitem__, memoryview(content).cast("i")))

    for first, stop in itertools.pairwise([0, *table.ends.tolist()]):
        checkpoint()
        yield moment(table.numbers[first:stop].tobytes())


def _matrix_tables(
    listed: Timeline, gates: np.ndarray, phase: float, qubits: Sequence[cirq.Qid]
) -> list[_Table]:
    """Return two tables of `MatrixGate`s: the two-qubit gates, and the final one-qubit gates.

    Each two-qubit gate includes the one-qubit gates before it. The final gate on the first qubit
    includes the global `phase`.
    """
    time, first, second, row, _ = listed.doubles
    when, qubit, number = listed.singles
    table, count = listed.matrices, listed.depth + 1
    # Look up the one-qubit gate before each two-qubit gate, on either qubit, by qubit and time.
    places = qubit.astype(np.int64) * count + when  # Ascending.
    left, right = (
        number[np.searchsorted(places, side.astype(np.int64) * count + time)]
        for side in (first, second)
    )
    last = table[number[when == listed.depth]]
    last[0] *= np.exp(1j * phase)

    def doubles(columns: np.ndarray) -> Iterator[cirq.Operation]:
        matrices = gates[columns[2]] @ kron(*table[columns[3:]])
        return map(functools.partial(_matrix_operation, qubits), columns[:2].T.tolist(), matrices)

    def singles(columns: np.ndarray) -> Iterator[cirq.Operation]:
        return (_matrix_operation(qubits, [q], last[q]) for q in columns[0].tolist())

    every_qubit = np.arange(len(qubits))
    return [
        _Table.of(time, [first, second, row, left, right], doubles, listed.depth),
        _Table.of(np.full_like(every_qubit, listed.depth), [every_qubit], singles, count),
    ]


def _native_tables(
    listed: Timeline, native: Decomposed, gateset: Gateset, qubits: Sequence[cirq.Qid]
) -> list[_Table]:
    """Return two tables: the `PhasedXZGate`s, and the native two-qubit gates.

    The first has a moment for each time from 0 to the depth, and the second for all but the last.
    """
    angles, angle_rows = np.unique(native.angles, return_inverse=True)
    gates, alone = list(map(gateset.native, angles.tolist())), [(qubit,) for qubit in qubits]
    # The last row, the identity, names every qubit at first and fills moments that would be empty.
    batches = np.split(listed.matrices, range(_BATCH, len(listed.matrices), _BATCH))
    exponents = np.concatenate([*map(phased_xz_exponents, batches), np.zeros((1, 3))])
    is_rotation = np.abs(exponents[:, :2]).max(axis=1) > _ROUNDING
    singles = listed.singles[:, is_rotation[listed.singles[2]]]
    idle_at_first = np.setdiff1d(np.arange(len(qubits)), singles[1, singles[0] == 0])
    empty_times = 1 + np.flatnonzero(np.bincount(singles[0], minlength=listed.depth + 1)[1:] == 0)
    fillers = np.full(
        (3, len(idle_at_first) + len(empty_times)), len(exponents) - 1, dtype=np.int32
    )
    fillers[0] = np.append(np.zeros_like(idle_at_first), empty_times)  # Times.
    fillers[1] = np.append(idle_at_first, np.zeros_like(empty_times))  # Qubits.
    when, qubit, number = singles = np.hstack([singles, fillers])

    def rotations(columns: np.ndarray) -> Iterator[cirq.Operation]:
        turns = [
            cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=a)
            for x, z, a in zip(*exponents[columns[0]].T.tolist())
        ]
        return map(_operation, turns, map(alone.__getitem__, columns[1].tolist()))

    def entanglers(columns: np.ndarray) -> Iterator[cirq.Operation]:
        return (_operation(gates[k], (qubits[a], qubits[b])) for k, b, a in columns.T.tolist())

    time, first, second, row, place = listed.doubles
    kinds = angle_rows.astype(np.int32).reshape(native.angles.shape)[row, place]
    return [
        _Table.of(when, [number, qubit], rotations, listed.depth + 1),
        _Table.of(time, [kinds, second, first], entanglers, listed.depth),
    ]


def _unchecked_operation(gate: cirq.Gate, qubits: tuple[cirq.Qid, ...]) -> cirq.Operation:
    """Return `gate.on(*qubits)`, without Cirq's check that the gate fits these qubits.

    That check is a fifth of the time of building a circuit, and our gates fit by construction.
    """
    operation = object.__new__(cirq.GateOperation)
    operation._gate, operation._qubits = gate, qubits
    return operation


def _operation_maker() -> Callable[[cirq.Gate, tuple[cirq.Qid, ...]], cirq.Operation]:
    """Return `_unchecked_operation` if this version of Cirq stores operations as that assumes."""
    sample = cirq.CZ, tuple(cirq.LineQubit.range(2))
    if vars(_unchecked_operation(*sample)) == vars(cirq.GateOperation(*sample)):
        return _unchecked_operation
    return cirq.GateOperation


_operation = _operation_maker()


def phased_xz_matrices(exponents: Sequence[Sequence[object]]) -> np.ndarray:
    """Return the 2 x 2 matrix Z^z Z^a X^x Z^-a, up to a phase, for each row (x, z, a)."""
    x, z, a = np.pi * np.array(exponents, dtype=float).T
    cosine, sine, phase = np.cos(x / 2), -1j * np.sin(x / 2), np.exp(1j * z)
    entries = [cosine, sine * np.exp(-1j * a), sine * np.exp(1j * a) * phase, cosine * phase]
    return np.stack(entries, axis=1).reshape(-1, 2, 2)


def phased_xz_exponents(matrices: np.ndarray) -> np.ndarray:
    """Return the exponents (x, z, a) of a `PhasedXZGate` for each of k unitaries, shape (k, 3).

    Each 2x2 matrix equals Z^z Z^a X^x Z^-a up to a phase. The exponents lie between -1 and 1.
    """
    (a, b), (c, d) = matrices.transpose(1, 2, 0)
    root = np.sqrt(a * d - b * c)
    diagonal, lower = d / root, 1j * c / root
    x = 2 * np.arctan2(np.abs(lower), np.abs(diagonal))
    z, a = 2 * np.angle(diagonal), np.angle(lower) - np.angle(diagonal)
    turns = np.stack([x, z, np.where(x == 0, 0, a)], axis=1) / np.pi
    return turns - 2 * np.round(turns / 2)
