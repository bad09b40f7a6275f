"""Routing along a fixed track of swaps.

A track is a list of layers of swaps. Station s is the arrangement of the indices after the first
s layers, and every pair that a gate may act on is coupled at some station. A schedule is run by
walking along the track, forward or backward, to the nearest station of each gate. A sweep over
the parts in the order of their stations walks it once, and the next sweep walks back, so the
indices come home without further swaps.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping, Sequence

import numpy as np

from cirq_thrift._hamiltonians.operators import graphs
from cirq_thrift._schedule.endpoints import Ends
from cirq_thrift._schedule.layers import Gate, Layer, identities
from cirq_thrift._schedule.packing import repack
from cirq_thrift._schedule.schedule import Schedule

_Run = tuple[Layer, ...]


class Track:
    """Layers of swaps, and where along them each pair of indices interacts.

    Args:
        size: The number of qubits.
        moves: For each layer, its gates on disjoint qubits. A diagonal one leaves its indices be.
        stations: For each ascending pair of indices, the stations at which its gates may run.
        start: The qubit of each index at the first station, if it is not its own.
    """

    def __init__(
        self,
        size: int,
        moves: Sequence[Sequence[Gate]],
        stations: Mapping[graphs.Edge, Sequence[int]],
        start: np.ndarray | None = None,
    ) -> None:
        self._size, self._stations = size, stations
        self.start = np.arange(size) if start is None else start
        self._moves, self._homes = [Layer.of(size, gates) for gates in moves], [self.start]
        for move in self._moves:
            exchanged, pairs = np.arange(size), move.pairs[move.gates[:, 1, 1] == 0]
            exchanged[pairs] = pairs[:, ::-1]
            self._homes.append(exchanged[self._homes[-1]])

    def route(self, schedule: Schedule, ends: Ends) -> Schedule:
        """The schedule with every gate on a coupler. Indices go home unless they are measured."""
        indices, schedule = schedule.size, schedule.widened(self._size)
        visit = functools.cache(self._visit)

        def run(layers: Sequence[Layer], station: int, finish: int | None) -> tuple[_Run, int]:
            routed: list[Layer] = []
            for layer in layers:
                pieces, station = visit(layer, station)
                routed += pieces
            return (*routed, *self._walk(station, station if finish is None else finish)), station

        def through(between: int) -> Schedule:
            """With every repeat of the body starting and ending at one station."""
            head, body = run(schedule.head, 0, between)[0], run(schedule.body, between, between)[0]
            tail, last = run(schedule.tail, between, 0 if ends.basis is None else None)
            outputs = tuple(self._homes[last][:indices].tolist()) if ends.basis else None
            return dataclasses.replace(schedule, head=head, body=body, tail=tail, outputs=outputs)

        after_head = run(schedule.head, 0, None)[1]
        stations = {
            0,
            after_head,
            run(schedule.body, after_head, None)[1],
            min(1, len(self._moves)),
        }
        options = [through(between) for between in sorted(stations)]
        if len(self._moves) > 1:  # Fusing every option would take longer than it is worth.
            options = [min(options, key=lambda own: own.layers)]
        return min((option.fused() for option in options), key=lambda own: own.layers)

    def packed_route(self, schedule: Schedule, ends: Ends) -> Schedule:
        """As `route`, merging also the swaps and gates that are not in neighbouring layers."""
        return self.route(schedule, ends).rewritten(functools.partial(repack, self._size))

    def _walk(self, start: int, end: int) -> list[Layer]:
        return self._moves[start:end] if start <= end else self._moves[end:start][::-1]

    def _visit(self, layer: Layer, station: int) -> tuple[list[Layer], int]:
        """The layer in pieces with the swaps between them, and the station where it ends."""
        allowed = [self._stations.get((a, b), ()) for a, b in layer.pairs.tolist()]
        here = np.array([station in own for own in allowed], dtype=bool)
        pieces, waiting = [layer.only(here).moved(self._homes[station])], ~here & layer.active
        gates = dataclasses.replace(layer, singles=identities(self._size))
        while waiting.any():
            onward = {s for row in np.flatnonzero(waiting) for s in allowed[row]}
            nearest = min(onward, key=functools.partial(_apart, station))
            here = waiting & np.array([nearest in own for own in allowed], dtype=bool)
            pieces += [*self._walk(station, nearest), gates.only(here).moved(self._homes[nearest])]
            station, waiting = nearest, waiting & ~here
        return pieces, station


def _apart(first: int, second: int) -> int:
    return abs(first - second)
