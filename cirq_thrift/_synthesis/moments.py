"""Cirq circuits from schedules. Each distinct moment is made once and reused."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_thrift import _checks
from cirq_thrift._runtime import no_collection
from cirq_thrift._schedule.layers import EYE2, Layer, kron
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._synthesis.critical_path import Counts, shallowest_times
from cirq_thrift._synthesis.gatesets import Gateset
from cirq_thrift._synthesis.native import Decomposed, all_gates, by_pair, decompose
from cirq_thrift._synthesis.timeline import Timeline, timeline

_BYTES_PER_MATRIX = {"native": 8000, "arbitrary": 2000}
_BYTES_PER_GATE = 400
"""The memory that a distinct two-qubit matrix takes as Cirq operations, and each use of one."""
_NO_TURN = 1e-15
_BATCH = 2**14
"""Operations built together, and moments remembered for reuse."""


@no_collection()
def to_circuit(
    schedule: Schedule, qubits: Sequence[cirq.Qid], gateset: Gateset | None
) -> cirq.Circuit:
    """The schedule as a flat circuit in which every qubit appears."""
    _check_memory(schedule, gateset)
    layers = schedule.distinct
    gates = all_gates(layers)
    native = _undecomposed(layers) if gateset is None else decompose(gates, gateset)
    counts = by_pair(native.counts, layers)
    times = shallowest_times(schedule, counts)
    _check_size(schedule, counts, times.depth, gateset)
    if gateset is None and times.in_step:
        return cirq.Circuit.from_moments(*_one_moment_a_layer(schedule, qubits))
    line = timeline(schedule.size, times, counts, native)
    start, stop, extra = line.steady.start, line.steady.stop, line.extra
    if gateset is None:
        tables = _matrix_tables(line, gates, schedule.phase, qubits)
    else:
        tables = _native_tables(line, native, gateset, qubits)
    del line, times, counts  # Cirq's objects can then take their memory.
    rounds = [list(filter(None, own)) for own in itertools.zip_longest(*map(_moments, tables))]
    before, steady, after = (
        list(itertools.chain(*run)) for run in (rounds[:start], rounds[start:stop], rounds[stop:])
    )
    return cirq.Circuit.from_moments(*before, *steady * (1 + extra), *after)


def _check_memory(schedule: Schedule, gateset: Gateset | None) -> None:
    each = _BYTES_PER_MATRIX["arbitrary" if gateset is None else "native"]
    needed = sum(each * len(x.gates) + _BYTES_PER_GATE * len(x.pairs) for x in schedule.distinct)
    _checks.fits_in_memory("the circuit", needed, "use fewer steps")


def _check_size(schedule: Schedule, counts: Counts, depth: int, gateset: Gateset | None) -> None:
    gates = int(schedule.total(functools.cache(lambda layer: int(counts[layer].sum()))))
    moments, operations = (depth, gates) if gateset is None else (2 * depth + 1, 3 * gates)
    if moments > _checks.MAX_MOMENTS or operations > _checks.MAX_OPERATIONS:
        raise ValueError(
            f"a circuit is limited to {_checks.MAX_MOMENTS:,} moments and "
            f"{_checks.MAX_OPERATIONS:,} operations, but this one needs about {moments:,} and "
            f"{operations:,}; use fewer steps, with a higher-order method if need be"
        )


def _undecomposed(layers: Sequence[Layer]) -> Decomposed:
    """Arbitrary gates, each as its own native gate."""
    counts = np.concatenate([np.zeros(0, dtype=int), *(layer.active for layer in layers)])
    slots = np.broadcast_to(EYE2, (len(counts), 2, 2, 2, 2))
    return Decomposed(counts, slots, np.zeros((len(counts), 1)))


def _matrix_operation(
    qubits: Sequence[cirq.Qid], targets: Sequence[int], matrix: np.ndarray
) -> cirq.Operation:
    gate = cirq.MatrixGate(matrix, qid_shape=(2,) * len(targets), unitary_check=False)
    return cirq.GateOperation(gate, [qubits[target] for target in targets])


def _one_moment_a_layer(schedule: Schedule, qubits: Sequence[cirq.Qid]) -> list[cirq.Moment]:
    """The first moment also carries the global phase and names every qubit."""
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
    """Moments as numbers.

    Attributes:
        distinct: One column for each distinct operation.
        make: Builds the operations for some of those columns.
        numbers: Which of them each moment holds, one moment after another.
        ends: Where each moment's numbers end.
    """

    distinct: np.ndarray
    make: Callable[[np.ndarray], Iterator[cirq.Operation]]
    numbers: np.ndarray
    ends: np.ndarray

    @classmethod
    def of(
        cls,
        times: np.ndarray,
        columns: Sequence[np.ndarray],
        make: Callable[[np.ndarray], Iterator[cirq.Operation]],
        count: int,
    ) -> _Table:
        """From the time, below `count`, and the describing numbers of every operation."""
        order = np.lexsort(columns)
        is_new = np.arange(len(order)) == 0
        for row in columns:
            is_new[1:] |= np.diff(row[order]) != 0
        distinct = np.array([row[order[is_new]] for row in columns])
        numbers = (np.cumsum(is_new, dtype=np.int32) - 1)[np.argsort(times[order], kind="stable")]
        return cls(distinct, make, numbers, np.cumsum(np.bincount(times, minlength=count)))


def _moments(table: _Table) -> Iterator[cirq.Moment]:
    batches = np.split(table.distinct, range(_BATCH, table.distinct.shape[1], _BATCH), axis=1)
    operations = [operation for batch in batches for operation in table.make(batch)]

    @functools.lru_cache(_BATCH)
    def moment(content: bytes) -> cirq.Moment:
        return cirq.Moment.from_ops(*map(operations.__getitem__, memoryview(content).cast("i")))

    for first, stop in itertools.pairwise([0, *table.ends.tolist()]):
        yield moment(table.numbers[first:stop].tobytes())


def _matrix_tables(
    line: Timeline, gates: np.ndarray, phase: float, qubits: Sequence[cirq.Qid]
) -> list[_Table]:
    """Two-qubit gates that absorb the one-qubit gates before them, and the last of those."""
    (time, first, second, row, _), (when, qubit, number) = line.doubles, line.singles
    table, count = line.matrices, line.depth + 1
    places = qubit.astype(np.int64) * count + when  # Ascending.
    left, right = (
        number[np.searchsorted(places, side.astype(np.int64) * count + time)]
        for side in (first, second)
    )
    last = table[number[when == line.depth]]
    last[0] *= np.exp(1j * phase)

    def doubles(columns: np.ndarray) -> Iterator[cirq.Operation]:
        matrices = gates[columns[2]] @ kron(*table[columns[3:]])
        return map(functools.partial(_matrix_operation, qubits), columns[:2].T.tolist(), matrices)

    def singles(columns: np.ndarray) -> Iterator[cirq.Operation]:
        return (_matrix_operation(qubits, [q], last[q]) for q in columns[0].tolist())

    each = np.arange(len(qubits))
    return [
        _Table.of(time, [first, second, row, left, right], doubles, line.depth),
        _Table.of(0 * each + line.depth, [each], singles, count),
    ]


def _native_tables(
    line: Timeline, native: Decomposed, gateset: Gateset, qubits: Sequence[cirq.Qid]
) -> list[_Table]:
    """A moment of one-qubit gates for each time, and one of native gates for all but the last."""
    angles, angle_rows = np.unique(native.angles, return_inverse=True)
    gates, alone = list(map(gateset.native, angles.tolist())), [(qubit,) for qubit in qubits]
    # The last row, the identity, names every qubit at first and fills moments that would be empty.
    batches = np.split(line.matrices, range(_BATCH, len(line.matrices), _BATCH))
    exponents = np.concatenate([*map(phased_xz_exponents, batches), np.zeros((1, 3))])
    singles = line.singles[:, (np.abs(exponents[:, :2]).max(axis=1) > _NO_TURN)[line.singles[2]]]
    unnamed = np.setdiff1d(np.arange(len(qubits)), singles[1, singles[0] == 0])
    empty = 1 + np.flatnonzero(np.bincount(singles[0], minlength=line.depth + 1)[1:] == 0)
    fillers = np.full((3, len(unnamed) + len(empty)), len(exponents) - 1, dtype=np.int32)
    fillers[:2] = np.append(0 * unnamed, empty), np.append(unnamed, 0 * empty)
    when, qubit, number = singles = np.hstack([singles, fillers])

    def rotations(columns: np.ndarray) -> Iterator[cirq.Operation]:
        for (x, z, a), target in zip(exponents[columns[0]].tolist(), columns[1].tolist()):
            gate = cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=a)
            yield cirq.GateOperation(gate, alone[target])

    def entanglers(columns: np.ndarray) -> Iterator[cirq.Operation]:
        return (gates[k].on(qubits[a], qubits[b]) for k, b, a in columns.T.tolist())

    time, first, second, row, place = line.doubles
    kinds = angle_rows.astype(np.int32).reshape(native.angles.shape)[row, place]
    return [
        _Table.of(when, [number, qubit], rotations, line.depth + 1),
        _Table.of(time, [kinds, second, first], entanglers, line.depth),
    ]


def phased_xz_exponents(matrices: np.ndarray) -> np.ndarray:
    """Rows (x, z, a) with each matrix equal to Z^z Z^a X^x Z^-a up to a phase."""
    special = matrices / np.sqrt(np.linalg.det(matrices))[:, None, None]
    diagonal, lower = special[:, 1, 1], 1j * special[:, 1, 0]
    x = 2 * np.arctan2(np.abs(lower), np.abs(diagonal))
    z, a = 2 * np.angle(diagonal), np.angle(lower) - np.angle(diagonal)
    turns = np.stack([x, z, np.where(x == 0, 0, a)], axis=1) / np.pi
    return turns - 2 * np.round(turns / 2)
