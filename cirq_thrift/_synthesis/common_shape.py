"""Several schedules as one native circuit, whose angles alone tell them apart.

The schedule with the most gates sets out a row of places, each for one pair of qubits. The gates
of every other schedule go, in order, to the first free place for their pair, and places are added
where none is left. A place that a schedule skips holds the identity. Each place then takes as many
native gates as its most demanding occupant, and starts as early as it can.
"""

from __future__ import annotations

import bisect
import collections
from collections.abc import Sequence

import cirq
import numpy as np
import sympy

from cirq_thrift import _checks
from cirq_thrift._schedule.layers import EYE2, EYE4, ascending, identities, kron
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._synthesis.arrays import CircuitArrays, Values
from cirq_thrift._synthesis.gatesets import Gateset

_BYTES_PER_GATE, _BYTES_PER_PLACE = 5000, 40_000
"""For each gate of each schedule, as arrays and in the sweep; and for the symbols of a place."""


class CommonShape:
    """The native gates of schedules on the same qubits.

    Attributes:
        depth: The two-qubit depth that they share.
    """

    def __init__(self, schedules: Sequence[Schedule], gateset: Gateset) -> None:
        sizes = [own.total(lambda layer: len(layer.pairs)) for own in schedules]
        needed = max(sizes) * (_BYTES_PER_GATE * len(sizes) + _BYTES_PER_PLACE)
        _checks.fits_in_memory("the sweep", needed, "use fewer times or steps")
        self._gateset, self._size = gateset, schedules[0].size
        self._pairs: list[tuple[int, ...]] = []
        self._places: dict[tuple[int, ...], list[int]] = collections.defaultdict(list)
        filled = {k: self._filled(schedules[k]) for k in np.argsort(sizes, kind="stable")[::-1]}
        gates = np.tile(EYE4, (len(self._pairs), len(schedules), 1, 1))
        for number, (own, _) in filled.items():
            gates[list(own), number] = np.reshape(list(own.values()), (-1, 4, 4))
        self._last = np.array([filled[k][1] for k in range(len(schedules))])
        self._counts, self._slots, self._angles = gateset.decompose_alike(gates)
        free, self._starts = [0] * self._size, []
        for (a, b), count in zip(self._pairs, self._counts.tolist()):
            self._starts.append(start := max(free[a], free[b]))
            if count:
                free[a] = free[b] = start + count
        self.depth = max(free)

    def _filled(self, schedule: Schedule) -> tuple[dict[int, np.ndarray], np.ndarray]:
        """Its gate at each place that it uses, and the one-qubit gates that end it."""
        waiting, latest, found = identities(self._size), [-1] * self._size, {}
        for pair, matrix in (ascending(gate) for layer in schedule for gate in layer):
            if len(pair) == 1:
                waiting[pair] = matrix @ waiting[pair]
                continue
            (a, b), places = pair, self._places[pair]
            if (next_free := bisect.bisect(places, max(latest[a], latest[b]))) == len(places):
                places.append(len(self._pairs))
                self._pairs.append(pair)
            latest[a] = latest[b] = places[next_free]
            found[latest[a]] = matrix @ kron(waiting[a], waiting[b])
            waiting[a] = waiting[b] = EYE2
        return found, waiting

    def arrays(self, qubits: Sequence[cirq.Qid]) -> tuple[CircuitArrays, Values]:
        """The circuits, and the values of any symbols in their two-qubit gates."""
        singles = np.tile(EYE2, (len(self._last), self.depth + 1, self._size, 1, 1))
        waiting = np.tile(EYE2, (len(self._last), self._size, 1, 1))
        moments: list[list[cirq.Operation]] = [[] for _ in range(self.depth)]
        values: Values = {}
        for place, (pair, start) in enumerate(zip(map(list, self._pairs), self._starts)):
            waiting[:, pair] = self._slots[place, :, 0] @ waiting[:, pair]
            for k in range(self._counts[place]):
                singles[:, start + k, pair] = waiting[:, pair]
                waiting[:, pair] = self._slots[place, :, k + 1]
                angles = self._angles[place, :, k]
                gate = self._gateset.native(angles[0])
                if np.ptp(angles):
                    name = f"cz{start + k}_{pair[0]}"
                    values[name] = (4 / np.pi * angles).tolist()
                    gate = cirq.CZPowGate(exponent=sympy.Symbol(name))
                moments[start + k].append(gate.on(*(qubits[q] for q in pair)))
        singles[:, -1] = self._last @ waiting
        return CircuitArrays(qubits, singles, list(map(cirq.Moment, moments))), values
