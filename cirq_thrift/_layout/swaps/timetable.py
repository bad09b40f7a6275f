"""A timetable: the gates and swaps of one sweep in levels, and what that sweep costs.

A level is a set of operations on disjoint pairs of indices. For a triangle of terms on a line of
three qubits, which start with the indices 0, 1, 2:

    level 0    gate on (0, 1)
    level 1    gate on (1, 2), merged with their swap     the line is now 0, 2, 1
    level 2    gate on (0, 2)

Durations are counted in native two-qubit gates. Positions and stations are as in `annealing`.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._hamiltonians.operators import graphs
from cirq_thrift._layout.layout import price
from cirq_thrift._layout.swaps.annealing import State

SWAP_DURATION = 3
"""The native gates in a swap, with or without a merged gate."""
_LAST_SHARE = 0.5
"""The share of its duration that a last gate of a sweep counts. It merges with its mirror image in
the next sweep."""
_FIRST_SHARE = 0.7
"""The share that a first gate of a sweep counts. It merges too, but not at the circuit's ends."""

Durations = Mapping[graphs.Edge, int]
"""The native gates that each ascending pair of interacting indices takes."""


class Operation(NamedTuple):
    """A gate, a swap or both, on an ascending pair of indices that are neighbours at the time."""

    pair: graphs.Edge
    interacts: bool
    swaps: bool


@dataclasses.dataclass(frozen=True)
class Timetable:
    """The operations of one sweep, each in the earliest level that it can have.

    Attributes:
        start: The position of each index at the beginning.
        levels: The operations of each level, on disjoint indices.
        price: The `layout.price` of the sweep, as one of many in a symmetric formula.
    """

    start: tuple[int, ...]
    levels: list[list[Operation]]
    price: float

    @classmethod
    def of(
        cls, start: np.ndarray, operations: Sequence[Operation], durations: Durations
    ) -> Timetable:
        """Return the timetable of operations that are listed in an order in which they can run."""
        last = {index: operation for operation in operations for index in operation.pair}
        next_level, clock, num_gates = [0] * len(start), [0.0] * len(start), 0.0
        levels: list[list[Operation]] = []
        for operation in operations:
            a, b = operation.pair
            level = max(next_level[a], next_level[b])
            next_level[a] = next_level[b] = level + 1
            if level == len(levels):
                levels.append([])
            levels[level].append(operation)
            duration = float(SWAP_DURATION if operation.swaps else durations[a, b])
            if last[a] is last[b] is operation:
                duration *= _LAST_SHARE
            elif level == 0:
                duration *= _FIRST_SHARE
            clock[a] = clock[b] = max(clock[a], clock[b]) + duration
            num_gates += duration
        return cls(tuple(start.tolist()), levels, price(max(clock), num_gates))

    @classmethod
    def of_state(cls, state: State, durations: Durations) -> Timetable:
        """Return the timetable that runs the meetings of each station, and then its swaps."""
        positions, meetings = state
        holders, stations = np.argsort(positions, axis=0), positions.shape[1]
        operations = []
        for station in range(stations):
            next_positions = positions[:, min(station + 1, stations - 1)]
            swapped_with = holders[next_positions, station].tolist()
            swaps = [(a, b) for a, b in enumerate(swapped_with) if a < b]
            met = [(a, b) for a, b in np.argwhere(meetings == station).tolist() if a < b]
            operations += [
                Operation(pair, interacts=True, swaps=False) for pair in met if pair not in swaps
            ]
            operations += [Operation(pair, interacts=pair in met, swaps=True) for pair in swaps]
        return cls.of(positions[:, 0], operations, durations)

    def with_way_home(self, durations: Durations) -> Timetable:
        """Return the sweep followed by its swaps in reverse, as needed if no sweep follows."""
        operations = [operation for level in self.levels for operation in level]
        way_home = [
            Operation(operation.pair, interacts=False, swaps=True)
            for operation in reversed(operations)
            if operation.swaps
        ]
        return Timetable.of(np.array(self.start), operations + way_home, durations)

    def state(self) -> State:
        """Return the annealer's state that has one station at the start of each level."""
        stations, meetings = [np.array(self.start)], np.full((len(self.start),) * 2, -1)
        for number, level in enumerate(self.levels):
            before, after = stations[-1], stations[-1].copy()
            for (a, b), interacts, swaps in level:
                if interacts:
                    meetings[a, b] = meetings[b, a] = number
                if swaps:
                    after[[a, b]] = before[[b, a]]
            stations.append(after)
        return State(np.stack(stations[:-1], axis=1), meetings)

    def swaps(self) -> list[list[graphs.Edge]]:
        """Return the pairs of qubits that each level exchanges. Index i starts on qubit i."""
        qubit, layers = list(range(len(self.start))), []
        for level in self.levels:
            pairs = [operation.pair for operation in level if operation.swaps]
            layers.append([(qubit[a], qubit[b]) for a, b in pairs])
            for a, b in pairs:
                qubit[a], qubit[b] = qubit[b], qubit[a]
        return layers
