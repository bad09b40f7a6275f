r"""Routing along a fixed track of swaps.

A track is a list of layers of swaps. Station s is the arrangement of the indices after the first
s layers, and every pair that a gate may act on is coupled at some station:

    station 0    a   b   c   d     ab, bc and cd are coupled
                  \ /     \ /
    station 1    b   a   d   c     ad
                      \ /
    station 2    b   d   a   c     bd and ac

A schedule is run by walking along the track, forward or backward, to the nearest station of each
gate. A sweep over the parts in the order of their stations walks it once, and the next sweep walks
back, so the indices come home without further swaps.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping, Sequence

import numpy as np

from cirq_thrift._hamiltonians.operators import graphs
from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.endpoints import Ends
from cirq_thrift._schedule.layers import Gate, Layer, identities
from cirq_thrift._schedule.packing import repack
from cirq_thrift._schedule.schedule import Schedule

_Run = tuple[Layer, ...]


class Track:
    """Layers of swaps, and where along them each pair of indices interacts.

    Args:
        size: The number of qubits.
        moves: For each layer, its gates on disjoint qubits. Each exchanges its two indices, unless
            it is diagonal.
        stations: For each ascending pair of indices, the stations at which its gates may run.
        start: The qubit of each index at the first station, or None for index i on qubit i.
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
        self._moves = [Layer.of(size, gates) for gates in moves]
        self._qubits = [self.start]  # By station, the qubit of each index.
        for move in self._moves:
            swapped = move.pairs[move.gates[:, 1, 1] == 0]  # These gates take |01> to |10>.
            destination = np.arange(size)
            destination[swapped] = swapped[:, ::-1]
            self._qubits.append(destination[self._qubits[-1]])

    def route(self, schedule: Schedule, ends: Ends) -> Schedule:
        """Return the schedule with every gate on a coupler.

        The indices return to the first station, unless `ends` measures them: then they are read
        where they are. Every repeat of the body must start and end at one station. A few are
        tried for that, and the result with the fewest layers is kept.
        """
        num_indices, schedule = schedule.size, schedule.widened(self._size)
        route_layer = functools.cache(self._route_layer)

        def run(layers: Sequence[Layer], station: int, finish: int | None) -> tuple[_Run, int]:
            """Route `layers` from `station`, and then walk to `finish` if there is one.

            Returns the routed layers, and the station of their last gate.
            """
            routed: list[Layer] = []
            for layer in layers:
                pieces, station = route_layer(layer, station)
                routed += pieces
            if finish is not None:
                routed += self._walk(station, finish)
            return tuple(routed), station

        def with_body_at(station: int) -> Schedule:
            """Return the routed schedule whose body starts and ends at `station`."""
            head, _ = run(schedule.head, 0, station)
            body, _ = run(schedule.body, station, station)
            tail, last = run(schedule.tail, station, 0 if ends.basis is None else None)
            outputs = tuple(self._qubits[last][:num_indices].tolist()) if ends.basis else None
            return dataclasses.replace(schedule, head=head, body=body, tail=tail, outputs=outputs)

        _, after_head = run(schedule.head, 0, None)
        _, after_body = run(schedule.body, after_head, None)
        stations = {0, min(1, len(self._moves)), after_head, after_body}
        options = [with_body_at(station) for station in sorted(stations)]
        if len(self._moves) > 1:  # Fusing every option would take longer than it is worth.
            options = [min(options, key=lambda option: option.layers)]
        return min((option.fused() for option in options), key=lambda option: option.layers)

    def packed_route(self, schedule: Schedule, ends: Ends) -> Schedule:
        """Return `route`, with swaps and gates merged even if their layers are not neighbours."""
        return self.route(schedule, ends).rewritten(functools.partial(repack, self._size))

    def _walk(self, start: int, end: int) -> list[Layer]:
        """Return the layers of swaps that lead from station `start` to station `end`."""
        return self._moves[start:end] if start <= end else self._moves[end:start][::-1]

    def _route_layer(self, layer: Layer, station: int) -> tuple[list[Layer], int]:
        """Return a layer in pieces with swaps between them, and the station where it ends.

        The first piece has the one-qubit gates, and the gates that can run at `station`. Each later
        one is at the nearest station where a waiting gate can run.
        """
        allowed = [self._stations.get((a, b), ()) for a, b in layer.pairs.tolist()]

        def can_run_at(station: int) -> np.ndarray:
            return np.array([station in stations for stations in allowed], dtype=bool)

        here = can_run_at(station)
        pieces = [layer.only(here).moved(self._qubits[station])]
        waiting = ~here & layer.active
        gates = dataclasses.replace(layer, singles=identities(self._size))
        while waiting.any():
            checkpoint()
            candidates = {other for row in np.flatnonzero(waiting) for other in allowed[row]}
            nearest = min(candidates, key=functools.partial(_distance, station))
            here = waiting & can_run_at(nearest)
            pieces += self._walk(station, nearest)
            pieces.append(gates.only(here).moved(self._qubits[nearest]))
            station, waiting = nearest, waiting & ~here
        return pieces, station


def _distance(first: int, second: int) -> int:
    return abs(first - second)
