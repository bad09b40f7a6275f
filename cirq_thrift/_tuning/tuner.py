"""One run of tuning, from a schedule to a better one of the same depth.

A run builds an ansatz and a cost for it, may perturb the start at random, and then descends. A deep
circuit keeps its form. Several repeats of its body are joined into one *repeated unit*, all copies
of which have the same gates, and the repeats that are left over join the tail:

    formula    head | body body body | body body body | body tail
    ansatz     head | repeated unit  | repeated unit  | tail

Without an error target, a run ends when its cost settles. With one, the true error is measured now
and then, and converted into the *target cost*: the cost at which the target would be met. The run
ends when that is reached or out of reach. In this module a "step" is one step of the descent.

The constants are heuristics, which trade the time of a run against the chance of ending it early.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._layout.layout import Layout
from cirq_thrift._runtime import Deadline, progress
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._synthesis.gatesets import Gateset
from cirq_thrift._tuning import sharing, windows
from cirq_thrift._tuning.ansatz import Ansatz
from cirq_thrift._tuning.descent import Costs, descend
from cirq_thrift._tuning.freedom import Freedom
from cirq_thrift._tuning.one_state import StateCost, StateTarget

_UNIT_LAYERS = 11
"""A repeated unit is about this deep: enough for fourth order, with a light cone of few sites."""
_UNROLLED_LAYERS = 26
"""Up to this depth, a system that is one patch has no repeated unit: every gate is tuned alone."""
_PERTURBATION_COST = 0.1
"""A perturbation adds about this much to the cost."""
_MOST_PERTURBATION_RATIO = 500
"""A perturbation adds at most about so many times the cost of the start."""
_PACE_STEPS = 3
"""The pace of a run, which is the fall of log(cost) per step, is averaged over so many steps."""
_PACE_STEPS_IF_QUICK = 7
"""The steps that are averaged over where they are quick. A short plateau often ends in a fall."""
_HORIZON = 15
"""A run is given up if, at its pace, the target cost is more than so many steps away."""
_CONVERGING_PACE = math.log(2)
"""A run is never given up while each step at least halves its cost, as that pace usually rises."""
_SEARCHING_COST = 0.3
"""Above this cost a run is still looking for its valley, and is not judged by `_HORIZON`."""
_STUCK_GAIN = 0.02
"""At any cost, a run is given up if the steps of its pace together gain less than this share."""
_STILL_FAST = 0.7
"""A run that has met its target goes on while each step cuts the cost to this share, since the
next depth is guessed from its error."""
_AMPLE = 100
"""A run ends when its cost is this many times below the target cost, however fast it falls."""
_HOPELESS = 5
"""At over this many times the target cost, the true error is not worth measuring."""
_MOST_ENTRIES_FOR_ALL_STARTS = 5_000
"""The largest operator for which every start is followed to its end. Six qubits are within it."""
_MOST_ENTRIES_FOR_SECOND_START = 30_000
"""The largest operator that affords a second start. Eight qubits with a conserved number do."""


class Effort(NamedTuple):
    """The limits of a run.

    Attributes:
        steps: The most steps that it takes.
        patience: It has settled when so many steps in a row gain less than `gain` together.
        gain: A share of the cost.
    """

    steps: int
    patience: int
    gain: float


_HIGH_EFFORT = Effort(steps=150, patience=15, gain=0.04)
_MEDIUM_EFFORT = Effort(steps=40, patience=4, gain=0.05)
_LOW_EFFORT = Effort(steps=15, patience=2, gain=0.08)
_STATE_EFFORT = Effort(steps=100, patience=5, gain=0.08)
_POLISHING_EFFORT = Effort(steps=12, patience=2, gain=0.02)


@dataclasses.dataclass(frozen=True, eq=False)
class Tuned:
    """The result of a run.

    Attributes:
        ansatz: The tuned gates.
        body_time: The time that one repeated unit stands for.
        missed_by: The cost over the target cost, if that alone shows that the target is missed.
    """

    ansatz: Ansatz
    body_time: float
    missed_by: float | None = None


Shortfall = Callable[[Tuned], float]
"""Measures the true error, and returns the factor by which the cost must fall to meet a target."""


class Tuner:
    """Tunes schedules for one evolution. Its runs share a deadline and the latest target cost.

    Args:
        state: The initial state, if circuits need hold for it alone.

    Attributes:
        affords_all_starts: Whether a step is so quick that every start can be followed to its end.
        affords_second_start: Whether a step is quick enough for at least two starts.
        shares_angles: Whether the gates of a layer share their angles.
    """

    def __init__(
        self,
        partition: Partition,
        time: float,
        gateset: Gateset | None,
        metric: str,
        seed: int,
        deadline: Deadline,
        state: np.ndarray | None,
    ) -> None:
        self._partition, self._time, self._metric = partition, time, metric
        self._seed, self._deadline = seed, deadline
        self._freedom = Freedom(partition.hamiltonian, gateset)
        self._cover = windows.Cover(partition)
        self._state = None if state is None else StateTarget(partition.hamiltonian, state)
        self._target_cost = math.nan  # Until it is measured, every comparison with it is false.
        self.shares_angles = self._cover.shared
        self.affords_all_starts = self._cover.entries <= _MOST_ENTRIES_FOR_ALL_STARTS
        self.affords_second_start = self._cover.entries <= _MOST_ENTRIES_FOR_SECOND_START
        if self.affords_all_starts:
            self._effort = _HIGH_EFFORT
        elif self.affords_second_start:
            self._effort = _MEDIUM_EFFORT
        else:
            self._effort = _LOW_EFFORT

    def tune(
        self,
        layout: Layout,
        build: Callable[[Layout], Schedule],
        period: float,
        shortfall: Shortfall | None,
        *,
        perturbed: bool,
    ) -> Tuned:
        """Return the result of one run, for the initial state if there is one and it is affordable.

        Args:
            layout: The layout of the start.
            build: Returns the schedule to start from, for this layout or its uncoupled copy.
            period: The time that the body of that schedule stands for.
            shortfall: The comparison with the error target, if there is one.
            perturbed: Whether to perturb the start first. It is ignored in a run for one state.
        """
        schedule = build(layout)
        gates = schedule.total(lambda layer: len(layer.pairs))
        # The gates are counted first, so that a very deep circuit is never unrolled.
        if self._state is not None and self._state.affords(gates):
            start = Tuned(Ansatz.of(schedule.unrolled(), self._freedom), self._time)
            if self._state.affords(start.ansatz.shape.count):
                cost = StateCost(start.ansatz.shape, self._state, self._time)
                return self._descend(start, [cost], _STATE_EFFORT, shortfall)

        bodies_per_unit = max(1, round(_UNIT_LAYERS / max(1, len(schedule.body))))
        if self._cover.whole and schedule.layers <= _UNROLLED_LAYERS:
            bodies_per_unit = schedule.repeats + 1  # No unit is filled, so all go to the tail.
        schedule = _in_repeated_units(schedule, bodies_per_unit)
        if self.shares_angles:
            uncoupled = _in_repeated_units(build(sharing.uncoupled(layout)), bodies_per_unit)
            hamiltonian = self._partition.hamiltonian
            ansatz = sharing.shared_ansatz(schedule, uncoupled, hamiltonian, self._freedom)
        else:
            ansatz = Ansatz.of(schedule, self._freedom)
        body_time = period * bodies_per_unit
        costs = self._cover.patches(ansatz.shape, self._time, body_time, self._metric)
        if perturbed:
            ansatz = self._perturbed(ansatz, costs)
        return self._descend(Tuned(ansatz, body_time), costs, self._effort, shortfall)

    def _perturbed(self, ansatz: Ansatz, batches: Sequence[Costs]) -> Ansatz:
        """Return the ansatz turned by small random angles, which depend only on the seed.

        Descent from a symmetric formula keeps the symmetry, and would end at a saddle.
        """
        shape = ansatz.shape
        cost = sum(batch.weights @ batch.measured(ansatz)[0] for batch in batches)
        added_cost = min(_PERTURBATION_COST, _MOST_PERTURBATION_RATIO * max(cost, 0))
        size = math.sqrt(added_cost / max(1, shape.count))
        angles = shape.random_angles(np.random.default_rng(self._seed))
        return ansatz.turned(size / max(1, shape.start.repeats) * angles)

    def polished(self, tuned: Tuned) -> Tuned | None:
        """Return the gates tuned further against the largest eigenphases, or None.

        That is done only for the spectral error of a whole operator, on a system that affords a
        second start, and for a circuit without a repeated unit.
        """
        shape = tuned.ansatz.shape
        if self._metric != "spectral" or self._state is not None:
            return None
        if shape.start.repeats or not self.affords_second_start:
            return None
        costs = self._cover.worst_case(shape, self._time)
        return self._descend(tuned, costs, _POLISHING_EFFORT, None)

    def _descend(
        self, start: Tuned, batches: Sequence[Costs], effort: Effort, shortfall: Shortfall | None
    ) -> Tuned:
        """Return the gates at which the descent from `start` ends, and update the target cost."""
        rank = windows.banded_order(start.ansatz.shape, self._partition)
        path = itertools.islice(descend(start.ansatz, batches, rank), effort.steps + 1)
        best = start
        costs: list[float] = []
        for ansatz, cost in progress("tuning", path):
            best = dataclasses.replace(start, ansatz=ansatz)
            costs.append(max(cost, math.ulp(0.0)))  # Its logarithm must exist.
            before = costs[-1 - effort.patience] if len(costs) > effort.patience else math.inf
            settled = cost > (1 - effort.gain) * before
            if (settled and shortfall is None) or self._deadline.passed():
                break
            if shortfall is None:
                continue
            # The first measurement waits for the cost to settle, unless the system is one patch,
            # where it is cheap. Later ones check a decision before the run ends on it.
            ready = settled or (self._cover.whole and len(costs) > 2)
            if (math.isnan(self._target_cost) and ready) or self._decided(costs):
                if not self._hopeless(costs[-1]):
                    self._target_cost = costs[-1] / shortfall(best)
                if self._decided(costs):
                    break
        if shortfall is not None:
            if self._hopeless(costs[-1]):
                return dataclasses.replace(best, missed_by=costs[-1] / self._target_cost)
            self._target_cost = costs[-1] / shortfall(best)
        return best

    def _hopeless(self, cost: float) -> bool:
        return cost > _HOPELESS * self._target_cost

    def _decided(self, costs: Sequence[float]) -> bool:
        """Return whether a run with these costs has reached the target cost, or cannot."""
        cost = costs[-1]
        if cost <= self._target_cost:
            slowed = len(costs) > 1 and cost > _STILL_FAST * costs[-2]
            return slowed or cost < self._target_cost / _AMPLE
        steps = _PACE_STEPS_IF_QUICK if self.affords_all_starts else _PACE_STEPS
        if len(costs) <= steps:
            return False
        earlier = costs[-1 - steps]
        if cost > (1 - _STUCK_GAIN) * earlier:
            return True
        if cost > _SEARCHING_COST:
            return False
        pace = math.log(earlier / cost) / steps
        return pace < _CONVERGING_PACE and math.log(cost / self._target_cost) > _HORIZON * pace


def _in_repeated_units(schedule: Schedule, bodies_per_unit: int) -> Schedule:
    """Return the same layers, with so many bodies as one body and those left over in the tail."""
    repeats, left_over = divmod(schedule.repeats, bodies_per_unit)
    unit = schedule.body * bodies_per_unit if repeats else ()
    tail = schedule.body * left_over + schedule.tail
    return dataclasses.replace(schedule, body=unit, repeats=repeats, tail=tail)
