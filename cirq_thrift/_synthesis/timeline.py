"""A timed schedule as flat arrays: its native gates, and the one-qubit gates between them.

All one-qubit gates between two native gates on a qubit merge into one, which is given the time of
the later native gate. On one qubit, with native gates N at the times 3 and 7::

    gates     a     b   N   c     d     e   N
    time      open  3   3   open  open  7   7
    merged         ba   N             edc   N

Matrices are handled by their row in a table, so that a product that recurs is computed once. The
cycle is unrolled only until there is one whole period in which nothing else runs. The circuit
repeats the moments of that period.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.layers import EYE2, Layer
from cirq_thrift._synthesis.critical_path import Counts, Stretch, Times
from cirq_thrift._synthesis.native import Decomposed, by_pair

_OPEN = -1
"""The time of an *open* one-qubit gate: one that has yet to merge into the next on its qubit."""
_BATCH = 2**16
"""The number of gates handled together, which keeps the work arrays to a few megabytes."""


@dataclasses.dataclass(frozen=True)
class Timeline:
    """The operations of a schedule and their times, with `extra` repeats of the cycle left out.

    Attributes:
        doubles: Shape (5, native gates). The rows are the time, the first and the second qubit, the
            gate's row in `Decomposed`, and the position among the native gates of that row.
        singles: Shape (3, one-qubit gates), sorted by qubit and time. The rows are the time, the
            qubit, and the row in `matrices`. The gates at the time `depth` end the circuit.
        matrices: Shape (m, 2, 2): the table of one-qubit matrices.
        depth: The two-qubit depth without the extra repeats.
        steady: The times of one period in which only the cycle runs.
        extra: How many more times the operations of that period run.
    """

    doubles: np.ndarray
    singles: np.ndarray
    matrices: np.ndarray
    depth: int
    steady: range
    extra: int


def timeline(size: int, times: Times, counts: Counts, native: Decomposed) -> Timeline:
    """Return the timeline of a schedule on `size` qubits.

    `native` must hold the gates of the layers in `counts`, in that order.
    """
    layers = list(counts)
    rows = by_pair(np.arange(len(native.counts), dtype=np.int32), layers)
    copies, steady = _unrolling(times, counts)
    extra = times.repeats - copies
    cycles = [
        Stretch(times.cycle.layers, times.cycle.starts + k * times.period) for k in range(copies)
    ]
    closing = Stretch(times.closing.layers, times.closing.starts - extra * times.period)
    depth = times.depth - extra * times.period
    events = _Events(layers, rows, native)
    for stretch in (*times.opening, *cycles):
        events.add(stretch)
    if extra:
        events.add_idle(times.cycle, extra, size)
    events.add(closing)
    return Timeline(np.hstack(events.doubles), *events.merged(size, depth), depth, steady, extra)


def _unrolling(times: Times, counts: Counts) -> tuple[int, range]:
    """Return how many copies of the cycle to lay out, and a period in which nothing else runs."""

    def busy(stretch: Stretch) -> tuple[np.ndarray, np.ndarray]:
        """Return the start and end times of those pairs that have a native gate."""
        lengths = np.concatenate([np.zeros(0, dtype=int), *(counts[x] for x in stretch.layers)])
        return stretch.starts[lengths > 0], (stretch.starts + lengths)[lengths > 0]

    if not times.period:
        return min(1, times.repeats), range(0)
    settled = int(max(busy(stretch)[1].max(initial=0) for stretch in (*times.opening, times.cycle)))
    copies = 2 - (int(busy(times.cycle)[0].min()) - settled) // times.period
    return min(copies, times.repeats), range(settled, settled + times.period)


class _Events:
    """A growing list of native and one-qubit gates, in the order of the schedule.

    Args:
        layers: The distinct layers.
        rows: For each layer, the row in `native` of each of its pairs.
        native: The decomposed two-qubit gates.
    """

    def __init__(
        self, layers: Sequence[Layer], rows: dict[Layer, np.ndarray], native: Decomposed
    ) -> None:
        self._rows, self._native = rows, native
        self._turns = {layer: layer.turns for layer in layers}
        # The table of one-qubit matrices, in pieces: all slots, and then the turns of each layer.
        self._table = [native.slots.reshape(-1, 2, 2), *(t.matrices for t in self._turns.values())]
        piece_ends = np.cumsum([len(piece) for piece in self._table]).tolist()
        self._first_turn = dict(zip(layers, piece_ends))
        self.doubles = [np.zeros((5, 0), dtype=np.int32)]
        self._singles: list[np.ndarray] = []

    def add(self, stretch: Stretch) -> None:
        """Append the gates of a stretch."""
        for doubles, singles in self._batches(stretch):
            self.doubles.append(doubles)
            self._singles.append(singles)

    def add_idle(self, cycle: Stretch, repeats: int, size: int) -> None:
        """Append the one-qubit gates of `repeats` more cycles on qubits with no native gate in it.

        Such a qubit has no gate in the repeated moments, so it gets a power of its matrix instead.
        """
        doubles, singles = map(np.hstack, zip(*self._batches(cycle)))
        idle = ~np.isin(np.arange(size), doubles[1:3])
        (_, qubits, rows), table = self._products([singles[:, idle[singles[1]]]], size, 0)
        self._singles.append(
            self._add_to_table(qubits, np.linalg.matrix_power(table[rows], repeats), _OPEN)
        )

    def merged(self, size: int, depth: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the `singles` and `matrices` of the `Timeline`. This can be called only once."""
        return self._products(self._singles, size, depth)

    def _batches(self, stretch: Stretch) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the stretch's `doubles` and unmerged `singles`, as in `Timeline`, in batches."""
        layers, empty = stretch.layers, np.zeros(0, dtype=np.int32)
        pairs = np.concatenate(
            [empty.reshape(0, 2), *(layer.pairs for layer in layers)], dtype=np.int32
        )
        rows = np.concatenate([empty, *(self._rows[layer] for layer in layers)])
        qubits, numbers, positions = self._turns_of(layers)
        for first in range(0, len(rows) + 1, _BATCH):
            batch = slice(first, first + _BATCH)
            doubles, singles, singles_before = self._native_pieces(
                pairs[batch], rows[batch], stretch.starts[batch]
            )
            # Insert the layers' one-qubit gates among those from the decompositions.
            within = slice(*np.searchsorted(positions, [batch.start, batch.stop]))
            turns = [np.full_like(qubits[within], _OPEN), qubits[within], numbers[within]]
            places = singles_before[positions[within] - first]
            yield doubles, np.insert(singles, places, turns, axis=1)

    def _turns_of(self, layers: Sequence[Layer]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the qubits, table rows and positions of the layers' one-qubit gates."""
        empty = np.zeros(0, dtype=np.int32)
        qubits, numbers, positions = [empty], [empty], [empty]
        pairs_before = 0
        for layer in layers:
            turns = self._turns[layer]
            qubits.append(turns.qubits)
            numbers.append(self._first_turn[layer] + np.arange(len(turns.qubits)))
            positions.append(turns.positions + pairs_before)
            pairs_before += len(layer.pairs)
        return np.concatenate(qubits), np.concatenate(numbers), np.concatenate(positions)

    def _native_pieces(
        self, pairs: np.ndarray, rows: np.ndarray, starts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the `doubles` and unmerged `singles` of the decomposed gates in `rows`.

        The gates act on `pairs` from the times `starts`. The third result is the number of
        one-qubit gates before each of them, followed by the total.
        """
        counts = self._native.counts[rows]
        before = np.append(0, np.cumsum(counts + 1))
        # One entry for each slot. A slot has the time of its native gate, and the last is open.
        gate = np.repeat(np.arange(len(rows)), counts + 1)
        place = np.arange(len(gate)) - before[gate]
        time = np.where(place < counts[gate], starts[gate] + place, _OPEN)
        slot = self._native.slots.shape[1] * rows[gate] + place
        doubles = np.array([time, *pairs[gate].T, rows[gate], place], dtype=np.int32)
        singles = [time.repeat(2), pairs[gate].ravel(), (2 * slot[:, None] + [0, 1]).ravel()]
        return doubles[:, time != _OPEN], np.array(singles, dtype=np.int32), 2 * before

    def _add_to_table(self, qubits: np.ndarray, matrices: np.ndarray, time: int) -> np.ndarray:
        """Add a matrix for each of `qubits` to the table, and return their `singles` at `time`."""
        numbers = sum(map(len, self._table)) + np.arange(len(qubits))
        self._table.append(matrices)
        return np.array([np.full(len(qubits), time), qubits, numbers], dtype=np.int32)

    def _products(
        self, pieces: list[np.ndarray], size: int, depth: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the merged one-qubit gates of `pieces`, sorted by qubit, and their matrices.

        An identity at the time `depth` closes the last run on each qubit. To save memory the qubits
        are handled in groups, and `pieces` is emptied.
        """
        pieces.append(self._add_to_table(np.arange(size), np.tile(EYE2, (size, 1, 1)), depth))
        table, count = np.concatenate(self._table), sum(piece.shape[1] for piece in pieces)
        groups = np.linspace(0, size, 2 + min(size, count // (4 * _BATCH))).astype(int)
        merged: list[np.ndarray] = []
        tables: list[np.ndarray] = []
        for low, high in itertools.pairwise(groups.tolist()):
            group = np.hstack([piece[:, (low <= piece[1]) & (piece[1] < high)] for piece in pieces])
            singles, matrices = _merged(group[:, np.argsort(group[1], kind="stable")], table)
            singles[2] += sum(map(len, tables))
            merged.append(singles)
            tables.append(matrices)
        pieces.clear()
        return np.hstack(merged), np.concatenate(tables)


def _merged(singles: np.ndarray, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return `singles` with each open gate multiplied into the next, and their new table.

    `singles` must be sorted by qubit. Each round multiplies neighbours in pairs, which halves every
    run of open gates. Equal products are computed once, and unused matrices are dropped.
    """
    used, singles[2] = np.unique(singles[2], return_inverse=True)
    table = table[used]
    while len(open_ones := np.flatnonzero(singles[0] == _OPEN)):
        checkpoint()
        begins_run = np.diff(open_ones, prepend=-2) > 1
        run_start = np.maximum.accumulate(np.where(begins_run, open_ones, 0))
        first = open_ones[(open_ones - run_start) % 2 == 0]
        keys = singles[2, first + 1].astype(np.int64) * len(table) + singles[2, first]
        distinct, inverse = np.unique(keys, return_inverse=True)
        later, earlier = np.divmod(distinct, len(table))
        singles[2, first + 1] = len(table) + inverse
        table = np.concatenate([table, table[later] @ table[earlier]])
        singles = np.delete(singles, first, axis=1)
    is_identity = (table == EYE2).all(axis=(1, 2))
    same = np.where(is_identity, is_identity.argmax(), np.arange(len(table)))
    used, singles[2] = np.unique(same[singles[2]], return_inverse=True)
    return singles, table[used]
