"""A timed schedule as flat arrays: its native gates, and the one-qubit gates between them.

All one-qubit gates between two native gates on a qubit merge into one, which is given the time of
the later. Matrices are handled by their number in a table, so that a product that recurs is made
once. The cycle is unrolled only as far as it takes to show one whole period on its own.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from cirq_thrift._schedule.layers import EYE2, Layer
from cirq_thrift._synthesis.critical_path import Counts, Stretch, Times
from cirq_thrift._synthesis.native import Decomposed, by_pair

_OPEN = -1
"""In place of a time, for a one-qubit gate that others follow before the next native gate."""
_AT_ONCE = 2**16
"""Gates handled together, which keeps the work arrays to a few megabytes."""


@dataclasses.dataclass(frozen=True)
class Timeline:
    """Operations by time. Those at the times `steady` run `extra` more times.

    Attributes:
        doubles: One column a gate: time, both qubits, decomposed gate, and place within it.
        singles: Likewise time, qubit and row of `matrices`. Those at `depth` end the circuit.
    """

    doubles: np.ndarray
    singles: np.ndarray
    matrices: np.ndarray
    depth: int
    steady: range
    extra: int


def timeline(size: int, times: Times, counts: Counts, native: Decomposed) -> Timeline:
    """The operations of the layers in `counts`, whose gates `native` holds in that order."""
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
    """How many copies of the cycle to lay out, and one period in which nothing else runs."""

    def busy(stretch: Stretch) -> tuple[np.ndarray, np.ndarray]:
        own = np.concatenate([np.zeros(0, dtype=int), *(counts[x] for x in stretch.layers)])
        return stretch.starts[own > 0], (stretch.starts + own)[own > 0]

    if not times.period:
        return min(1, times.repeats), range(0)
    settled = int(max(busy(own)[1].max(initial=0) for own in (*times.opening, times.cycle)))
    copies = 2 - (int(busy(times.cycle)[0].min()) - settled) // times.period
    return min(copies, times.repeats), range(settled, settled + times.period)


class _Events:
    """Native and one-qubit gates in the order of the schedule."""

    def __init__(
        self, layers: Sequence[Layer], rows: dict[Layer, np.ndarray], native: Decomposed
    ) -> None:
        self._rows, self._native = rows, native
        self._turns = {layer: layer.turns for layer in layers}
        self._table = [native.slots.reshape(-1, 2, 2), *(t.matrices for t in self._turns.values())]
        self._first_turn = dict(zip(layers, np.cumsum([len(own) for own in self._table]).tolist()))
        self.doubles = [np.zeros((5, 0), dtype=np.int32)]
        self._singles: list[np.ndarray] = []

    def add(self, stretch: Stretch) -> None:
        """Append the gates of a stretch."""
        for doubles, singles in self._batches(stretch):
            self.doubles.append(doubles)
            self._singles.append(singles)

    def add_idle(self, cycle: Stretch, repeats: int, size: int) -> None:
        """Append what more repeats do to the qubits that have no native gate in the cycle."""
        doubles, singles = map(np.hstack, zip(*self._batches(cycle)))
        idle = ~np.isin(np.arange(size), doubles[1:3])
        (_, qubits, rows), table = self._products([singles[:, idle[singles[1]]]], size, 0)
        self._singles.append(self._new(qubits, np.linalg.matrix_power(table[rows], repeats), _OPEN))

    def merged(self, size: int, depth: int) -> tuple[np.ndarray, np.ndarray]:
        """The merged one-qubit gates and their table of matrices."""
        return self._products(self._singles, size, depth)

    def _batches(self, stretch: Stretch) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Native gates and one-qubit gates, with the columns of a `Timeline`."""
        layers, none = stretch.layers, np.zeros(0, dtype=np.int32)
        pairs = np.concatenate([none.reshape(0, 2), *(x.pairs for x in layers)], dtype=np.int32)
        rows = np.concatenate([none, *(self._rows[layer] for layer in layers)])
        offsets = np.cumsum([0, *(len(layer.pairs) for layer in layers)]).tolist()
        turns = [(self._turns[x], self._first_turn[x], at) for x, at in zip(layers, offsets)]
        qubits = np.concatenate([none, *(own.qubits for own, _, _ in turns)])
        numbers = np.concatenate([none, *(k + np.arange(len(own.qubits)) for own, k, _ in turns)])
        positions = np.concatenate([none, *(own.positions + at for own, _, at in turns)])
        for first in range(0, len(rows) + 1, _AT_ONCE):
            own = slice(first, first + _AT_ONCE)
            doubles, singles, ends = self._unfolded(pairs[own], rows[own], stretch.starts[own])
            near = slice(*np.searchsorted(positions, [own.start, own.stop]))
            added = [np.full_like(qubits[near], _OPEN), qubits[near], numbers[near]]
            yield doubles, np.insert(singles, ends[positions[near] - first], added, axis=1)

    def _unfolded(
        self, pairs: np.ndarray, rows: np.ndarray, starts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The pieces of decomposed gates, and how many one-qubit ones come before each gate."""
        counts = self._native.counts[rows]
        before = np.append(0, np.cumsum(counts + 1))
        gate = np.repeat(np.arange(len(rows)), counts + 1)
        place = np.arange(len(gate)) - before[gate]
        time = np.where(place < counts[gate], starts[gate] + place, _OPEN)
        slot = self._native.slots.shape[1] * rows[gate] + place
        doubles = np.array([time, *pairs[gate].T, rows[gate], place], dtype=np.int32)
        singles = [time.repeat(2), pairs[gate].ravel(), (2 * slot[:, None] + [0, 1]).ravel()]
        return doubles[:, time != _OPEN], np.array(singles, dtype=np.int32), 2 * before

    def _new(self, qubits: np.ndarray, matrices: np.ndarray, time: int) -> np.ndarray:
        numbers = sum(map(len, self._table)) + np.arange(len(qubits))
        self._table.append(matrices)
        return np.array([np.full(len(qubits), time), qubits, numbers], dtype=np.int32)

    def _products(
        self, pieces: list[np.ndarray], size: int, depth: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Merged gates sorted by qubit, and their matrices. It empties `pieces` to save memory."""
        pieces.append(self._new(np.arange(size), np.tile(EYE2, (size, 1, 1)), depth))
        table, count = np.concatenate(self._table), sum(piece.shape[1] for piece in pieces)
        groups = np.linspace(0, size, 2 + min(size, count // (4 * _AT_ONCE))).astype(int)
        merged: list[np.ndarray] = []
        tables: list[np.ndarray] = []
        for low, high in itertools.pairwise(groups.tolist()):
            own = np.hstack([piece[:, (low <= piece[1]) & (piece[1] < high)] for piece in pieces])
            singles, matrices = _merged(own[:, np.argsort(own[1], kind="stable")], table)
            singles[2] += sum(map(len, tables))
            merged.append(singles)
            tables.append(matrices)
        pieces.clear()
        return np.hstack(merged), np.concatenate(tables)


def _merged(singles: np.ndarray, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Halve every run of open gates until none is left. Unused matrices are dropped."""
    used, singles[2] = np.unique(singles[2], return_inverse=True)
    table = table[used]
    while len(open_ones := np.flatnonzero(singles[0] == _OPEN)):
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
