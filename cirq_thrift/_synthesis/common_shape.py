"""Several schedules as one native circuit, in which they differ only by their angles.

The schedule with the most gates sets out a row of *places*, each for one pair of qubits. The gates
of every other schedule go, in order, to the first free place for their pair, and places are added
where none is left. A place that a schedule skips holds the identity::

    pair of the place    (0,1)  (1,2)  (0,1)  (1,2)  (2,3)
    schedule A             U      U      U      U      1
    schedule B             1      U      U      1      U

Each place then takes as many native gates as its most demanding gate, and starts as early as it
can.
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

_BYTES_PER_GATE = 5000
"""The memory allowed for each gate of each schedule, as arrays and in the parameter sweep."""
_BYTES_PER_PLACE = 40_000
"""The memory allowed for the symbols of one place."""


class CommonShape:
    """Schedules on the same qubits, decomposed into one shared pattern of native gates.

    Attributes:
        depth: The two-qubit depth of that pattern.
    """

    def __init__(self, schedules: Sequence[Schedule], gateset: Gateset) -> None:
        sizes = [schedule.total(lambda layer: len(layer.pairs)) for schedule in schedules]
        needed = max(sizes) * (_BYTES_PER_GATE * len(sizes) + _BYTES_PER_PLACE)
        _checks.fits_in_memory("the sweep", needed, "use fewer times or steps")
        self._gateset, self._size = gateset, schedules[0].size
        self._pairs: list[tuple[int, ...]] = []
        self._places: dict[tuple[int, ...], list[int]] = collections.defaultdict(list)
        largest_first = np.argsort(sizes, kind="stable")[::-1]
        filled = {k: self._assign_places(schedules[k]) for k in largest_first}
        gates = np.tile(EYE4, (len(self._pairs), len(schedules), 1, 1))
        for number, (gate_at, _) in filled.items():
            gates[list(gate_at), number] = np.reshape(list(gate_at.values()), (-1, 4, 4))
        self._last_singles = np.array([filled[k][1] for k in range(len(schedules))])
        self._counts, self._slots, self._angles = gateset.decompose_alike(gates)
        free, self._starts = [0] * self._size, []
        for (a, b), count in zip(self._pairs, self._counts.tolist()):
            start = max(free[a], free[b])
            self._starts.append(start)
            if count:
                free[a] = free[b] = start + count
        self.depth = max(free)

    def _assign_places(self, schedule: Schedule) -> tuple[dict[int, np.ndarray], np.ndarray]:
        """Give each two-qubit gate of the schedule a place, adding places where needed.

        Returns the 4x4 gate at each place that is used, and the one-qubit gates that end the
        schedule, with shape (qubits, 2, 2).
        """
        waiting = identities(self._size)  # One-qubit gates, until the next gate on their qubit.
        latest = [-1] * self._size  # The last place used on each qubit.
        gate_at = {}
        for pair, matrix in (ascending(gate) for layer in schedule for gate in layer):
            if len(pair) == 1:
                waiting[pair] = matrix @ waiting[pair]
                continue
            (a, b), places = pair, self._places[pair]
            next_free = bisect.bisect(places, max(latest[a], latest[b]))
            if next_free == len(places):
                places.append(len(self._pairs))
                self._pairs.append(pair)
            latest[a] = latest[b] = places[next_free]
            gate_at[latest[a]] = matrix @ kron(waiting[a], waiting[b])
            waiting[a] = waiting[b] = EYE2
        return gate_at, waiting

    def arrays(self, qubits: Sequence[cirq.Qid]) -> tuple[CircuitArrays, Values]:
        """Return the circuits on `qubits`, and the values of the symbols in their two-qubit gates.

        Such symbols occur only with controlled phases, whose angles can differ between schedules.
        """
        singles = np.tile(EYE2, (len(self._last_singles), self.depth + 1, self._size, 1, 1))
        waiting = np.tile(EYE2, (len(self._last_singles), self._size, 1, 1))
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
        singles[:, -1] = self._last_singles @ waiting
        return CircuitArrays(qubits, singles, list(map(cirq.Moment, moments))), values
