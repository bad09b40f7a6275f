"""One sweep of gates and swaps on the couplers, and what it costs."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._hamiltonians.operators import graphs
from cirq_thrift._layout.layout import price
from cirq_thrift._layout.swaps.annealing import State

SWAP_DURATION = 3
"""Native gates in a swap, with or without a merged gate."""
_LAST_SHARE, _FIRST_SHARE = 0.5, 0.7
"""The last gates of a sweep merge with their mirror images, and so count half. The first ones do
so too, except at the two ends of the circuit."""

Durations = Mapping[graphs.Edge, int]
"""The native gates that each ascending pair of interacting indices takes."""


class Operation(NamedTuple):
    """A gate, a swap or both, on an ascending pair of indices that are neighbours at the time."""

    pair: graphs.Edge
    interacts: bool
    swaps: bool


@dataclasses.dataclass(frozen=True)
class Timetable:
    """Operations in levels on disjoint indices, each as early as it goes.

    Attributes:
        start: The site of each index at the beginning.
        price: Of a sweep, among others in a symmetric formula.
    """

    start: tuple[int, ...]
    levels: list[list[Operation]]
    price: float

    @classmethod
    def of(
        cls, start: np.ndarray, operations: Sequence[Operation], durations: Durations
    ) -> Timetable:
        """From operations in an order in which they can run."""
        last = {index: operation for operation in operations for index in operation.pair}
        level, clock, count = [0] * len(start), [0.0] * len(start), 0.0
        levels: list[list[Operation]] = []
        for operation in operations:
            a, b = operation.pair
            level[a] = level[b] = 1 + max(level[a], level[b])
            levels += [[]] * (level[a] > len(levels))
            levels[level[a] - 1].append(operation)
            duration = float(SWAP_DURATION if operation.swaps else durations[a, b])
            if last[a] is last[b] is operation:
                duration *= _LAST_SHARE
            elif level[a] == 1:
                duration *= _FIRST_SHARE
            clock[a] = clock[b] = max(clock[a], clock[b]) + duration
            count += duration
        return cls(tuple(start.tolist()), levels, price(max(clock), count))

    @classmethod
    def of_state(cls, state: State, durations: Durations) -> Timetable:
        """With the meetings of each station, and then its swaps."""
        sites, meetings = state
        holders, operations = np.argsort(sites, axis=0), []
        for station in range(sites.shape[1]):
            partners = holders[sites[:, min(station + 1, sites.shape[1] - 1)], station].tolist()
            swaps = [(a, b) for a, b in enumerate(partners) if a < b]
            met = [(a, b) for a, b in np.argwhere(meetings == station).tolist() if a < b]
            operations += [Operation(pair, True, False) for pair in met if pair not in swaps]
            operations += [Operation(pair, pair in met, True) for pair in swaps]
        return cls.of(sites[:, 0], operations, durations)

    def with_way_home(self, durations: Durations) -> Timetable:
        """The sweep and then its swaps undone, which is what it costs if no other sweep follows."""
        operations = [operation for level in self.levels for operation in level]
        home = [Operation(own.pair, False, True) for own in reversed(operations) if own.swaps]
        return Timetable.of(np.array(self.start), operations + home, durations)

    def state(self) -> State:
        """With a station for each level."""
        stations, meetings = [np.array(self.start)], np.full((len(self.start),) * 2, -1)
        for number, level in enumerate(self.levels):
            stations.append(stations[-1].copy())
            for (a, b), interacts, swaps in level:
                if interacts:
                    meetings[a, b] = meetings[b, a] = number
                if swaps:
                    stations[-1][[a, b]] = stations[-2][[b, a]]
        return State(np.stack(stations[:-1], axis=1), meetings)

    def swaps(self) -> list[list[graphs.Edge]]:
        """The pairs of qubits that each level exchanges; qubit i is where index i starts."""
        qubit, layers = list(range(len(self.start))), []
        for level in self.levels:
            pairs = [operation.pair for operation in level if operation.swaps]
            layers.append([(qubit[a], qubit[b]) for a, b in pairs])
            for a, b in pairs:
                qubit[a], qubit[b] = qubit[b], qubit[a]
        return layers
