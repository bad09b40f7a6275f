"""Cirq circuits from schedules. Each distinct moment is made once and reused."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence

import cirq
import numpy as np

from cirq_thrift import _checks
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
    if gateset is None:
        rounds = _matrix_rounds(line, gates, schedule.phase, qubits)
    else:
        rounds = _native_rounds(line, native, gateset, qubits)
    start, stop = (line.steady.start, line.steady.stop) if line.extra else (0, 0)
    before, steady, after = (
        list(itertools.chain(*run)) for run in (rounds[:start], rounds[start:stop], rounds[stop:])
    )
    return cirq.Circuit.from_moments(*before, *steady * (1 + line.extra), *after)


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


def _matrix_rounds(
    line: Timeline, gates: np.ndarray, phase: float, qubits: Sequence[cirq.Qid]
) -> list[tuple[cirq.Moment, ...]]:
    """Two-qubit gates that absorb the one-qubit gates before them, then the last of those."""
    time, first, second, row, _ = line.doubles
    # One-qubit gates are sorted by qubit and then by time.
    places = line.singles[1].astype(np.int64) * (line.depth + 1) + line.singles[0]
    left, right = (
        line.singles[2, np.searchsorted(places, side.astype(np.int64) * (line.depth + 1) + time)]
        for side in (first, second)
    )

    def operations(columns: np.ndarray) -> Iterator[cirq.Operation]:
        matrices = gates[columns[2]] @ kron(*line.matrices[columns[3:]])
        return map(functools.partial(_matrix_operation, qubits), columns[:2].T.tolist(), matrices)

    moments = _moments(time, np.array([first, second, row, left, right]), operations, line.depth)
    last = line.matrices[line.singles[2, line.singles[0] == line.depth]]
    last[0] *= np.exp(1j * phase)
    end = cirq.Moment.from_ops(*(_matrix_operation(qubits, [q], m) for q, m in enumerate(last)))
    return [(moment,) for moment in (*moments, end)]


def _native_rounds(
    line: Timeline, native: Decomposed, gateset: Gateset, qubits: Sequence[cirq.Qid]
) -> list[tuple[cirq.Moment, ...]]:
    """For each time a moment of one-qubit gates, and but for the last one of native gates."""
    time, first, second, row, place = line.doubles
    angles, angle_rows = np.unique(native.angles, return_inverse=True)
    gates = [gateset.native(angle) for angle in angles.tolist()]
    entangling = _moments(
        time,
        np.array([first, second, angle_rows.reshape(native.angles.shape)[row, place]], np.int32),
        lambda columns: (gates[k].on(qubits[a], qubits[b]) for a, b, k in columns.T.tolist()),
        line.depth,
    )
    # The last row, the identity, names every qubit at first and fills moments that would be empty.
    exponents = phased_xz_exponents(np.concatenate([line.matrices, [EYE2]]))
    singles = line.singles[:, (np.abs(exponents[:, :2]).max(axis=1) > _NO_TURN)[line.singles[2]]]
    unnamed = np.setdiff1d(np.arange(len(qubits)), singles[1, singles[0] == 0])
    empty = 1 + np.flatnonzero(np.bincount(singles[0], minlength=line.depth + 1)[1:] == 0)
    fillers = np.full((3, len(unnamed) + len(empty)), len(exponents) - 1, dtype=np.int32)
    fillers[:2] = np.append(0 * unnamed, empty), np.append(unnamed, 0 * empty)
    singles = np.hstack([singles, fillers])

    def rotations(columns: np.ndarray) -> Iterator[cirq.Operation]:
        for qubit, (x, z, a) in zip(columns[0].tolist(), exponents[columns[1]].tolist()):
            gate = cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=a)
            yield cirq.GateOperation(gate, (qubits[qubit],))

    turning = _moments(singles[0], singles[1:], rotations, line.depth + 1)
    return [*zip(turning, entangling), (turning[-1],)]


def _moments(
    times: np.ndarray,
    columns: np.ndarray,
    make: Callable[[np.ndarray], Iterator[cirq.Operation]],
    count: int,
) -> list[cirq.Moment]:
    """The moments at times below `count`, of operations that `make` builds from their columns."""
    numbers = np.zeros(len(times), dtype=np.int64)
    for row in columns:
        keys = numbers * (int(row.max(initial=0)) + 1) + row
        _, examples, numbers = np.unique(keys, return_index=True, return_inverse=True)
    batches = np.split(examples, range(_BATCH, len(examples), _BATCH))
    operations = [operation for batch in batches for operation in make(columns[:, batch])]
    numbers = numbers[np.lexsort([numbers, times])].astype(np.int32)
    ends = np.cumsum(np.bincount(times, minlength=count)).tolist()

    @functools.cache
    def moment(content: bytes) -> cirq.Moment:
        return cirq.Moment.from_ops(*map(operations.__getitem__, memoryview(content).cast("i")))

    return [moment(numbers[a:b].tobytes()) for a, b in itertools.pairwise([0, *ends])]


def phased_xz_exponents(matrices: np.ndarray) -> np.ndarray:
    """Rows (x, z, a) with each matrix equal to Z^z Z^a X^x Z^-a up to a phase."""
    special = matrices / np.sqrt(np.linalg.det(matrices))[:, None, None]
    diagonal, lower = special[:, 1, 1], 1j * special[:, 1, 0]
    x = 2 * np.arctan2(np.abs(lower), np.abs(diagonal))
    z, a = 2 * np.angle(diagonal), np.angle(lower) - np.angle(diagonal)
    turns = np.stack([x, z, np.where(x == 0, 0, a)], axis=1) / np.pi
    return turns - 2 * np.round(turns / 2)
