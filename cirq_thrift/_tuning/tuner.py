"""One run of gate optimisation, from a schedule to a better one of the same depth."""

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

_BLOCK_LAYERS = 11
"""A repeated block is about this deep: enough for fourth order, with a light cone of few sites."""
_UNROLLED_LAYERS = 26
"""Up to this depth every gate of a small system is tuned by itself."""
_SHAKE = 0.1, 500
"""A shake adds about this much to the cost, but at most so many times the cost itself."""
_RECENT, _HORIZON = 3, 15
"""A run is given up if, at the pace of its last few steps, the target is more steps away."""
_RECENT_IF_TINY = 7
"""A short plateau often ends in a fall, which is worth waiting for where steps are quick."""
_CONVERGING = math.log(2)
"""But not while each step halves the cost: that pace usually quickens."""
_LOST, _STUCK = 0.3, 0.02
"""Above the first cost a run is still looking for its valley, and its pace tells nothing. At any
cost, it ends when its last few steps gain less than the second share."""
_STILL_FAST = 0.7
"""A run that has met its target goes on while each step cuts the cost to this share, since the
next depth is guessed from its error."""
_AMPLE, _HOPELESS = 100, 5
"""With a cost so far below the target's, more steps tell nothing; with one so far above, the error
is not worth measuring."""


class Effort(NamedTuple):
    """A run takes at most so many steps, and ends when `patience` of them gain less than `gain`."""

    steps: int
    patience: int
    gain: float


_TINY, _SMALL, _LARGE = Effort(150, 15, 0.04), Effort(40, 4, 0.05), Effort(15, 2, 0.08)
_EFFORTS = {5_000: _TINY, 30_000: _SMALL, math.inf: _LARGE}
"""By the entries of the whole system's operator: six qubits, and eight with a conserved number."""
_OF_STATE, _POLISHING = Effort(100, 5, 0.08), Effort(12, 2, 0.02)


@dataclasses.dataclass(frozen=True, eq=False)
class Tuned:
    """Tuned gates, and the time that one repeat of their body stands for.

    `missed_by` is set where the cost alone shows that a target is missed: by about this factor.
    """

    ansatz: Ansatz
    body_time: float
    missed_by: float | None = None


Shortfall = Callable[[Tuned], float]
"""The factor by which the cost would have to fall for a target to be met."""


class Tuner:
    """Tunes schedules for one evolution until a shared deadline.

    Args:
        state: The initial state, if circuits need hold for it alone.

    Attributes:
        tiny: Whether a step is so quick that several starts can be followed to their end.
        small: Whether a second start is affordable.
        shared: Whether the gates of a layer share their angles.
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
        self._partition, self._time, self._metric, self._seed = partition, time, metric, seed
        self._freedom, self._deadline = Freedom(partition.hamiltonian, gateset), deadline
        self._cover, self._wanted = windows.Cover(partition), math.nan
        self._space = None if state is None else StateTarget(partition.hamiltonian, state)
        self._effort = next(own for most, own in _EFFORTS.items() if self._cover.entries <= most)
        self.tiny, self.small = self._effort is _TINY, self._effort is not _LARGE
        self.shared = self._cover.shared

    def tune(
        self,
        layout: Layout,
        build: Callable[[Layout], Schedule],
        period: float,
        shortfall: Shortfall | None,
        *,
        shaken: bool,
    ) -> Tuned:
        """Tune the schedule that `build` makes, whose body stands for the time `period`."""
        schedule = build(layout)
        gates = schedule.total(lambda layer: len(layer.pairs))
        if self._space is not None and self._space.affords(gates):
            start = Tuned(Ansatz.of(schedule.unrolled(), self._freedom), self._time)
            if self._space.affords(start.ansatz.shape.count):
                cost = StateCost(start.ansatz.shape, self._space, self._time)
                return self._descend(start, [cost], _OF_STATE, shortfall)
        together = max(1, round(_BLOCK_LAYERS / max(1, len(schedule.body))))
        if self._cover.whole and schedule.layers <= _UNROLLED_LAYERS:
            together = schedule.repeats + 1
        if self.shared:
            bare = _in_blocks(build(sharing.uncoupled(layout)), together)
            ansatz = sharing.shared_ansatz(
                _in_blocks(schedule, together), bare, self._partition.hamiltonian, self._freedom
            )
        else:
            ansatz = Ansatz.of(_in_blocks(schedule, together), self._freedom)
        start = Tuned(ansatz, period * together)
        costs = self._cover.patches(start.ansatz.shape, self._time, start.body_time, self._metric)
        if shaken:
            start = dataclasses.replace(start, ansatz=self._shaken(start.ansatz, costs))
        return self._descend(start, costs, self._effort, shortfall)

    def _shaken(self, ansatz: Ansatz, batches: Sequence[Costs]) -> Ansatz:
        """A symmetric formula leads to a symmetric saddle, which random angles leave."""
        shape, cost = ansatz.shape, sum(own.weights @ own.measured(ansatz)[0] for own in batches)
        size = math.sqrt(min(_SHAKE[0], _SHAKE[1] * max(cost, 0)) / max(1, shape.count))
        angles = shape.random_angles(np.random.default_rng(self._seed))
        return ansatz.turned(size / max(1, shape.start.repeats) * angles)

    def polished(self, tuned: Tuned) -> Tuned | None:
        """Tuned further against the largest eigenphases, where the spectral error needs that."""
        shape = tuned.ansatz.shape
        if self._metric != "spectral" or self._space or shape.start.repeats or not self.small:
            return None
        return self._descend(tuned, self._cover.worst_case(shape, self._time), _POLISHING, None)

    def _descend(
        self, start: Tuned, batches: Sequence[Costs], effort: Effort, shortfall: Shortfall | None
    ) -> Tuned:
        path = descend(
            start.ansatz, batches, windows.banded_order(start.ansatz.shape, self._partition)
        )
        best, costs = start, []
        for ansatz, cost in progress("tuning", itertools.islice(path, effort.steps + 1)):
            best = dataclasses.replace(start, ansatz=ansatz)
            costs.append(max(cost, math.ulp(0.0)))
            before = costs[-1 - effort.patience] if len(costs) > effort.patience else math.inf
            settled = cost > (1 - effort.gain) * before
            if (settled and shortfall is None) or self._deadline.passed():
                break
            # Measuring is cheap where the system is one patch.
            due = math.isnan(self._wanted) and (settled or (self._cover.whole and len(costs) > 2))
            if shortfall is not None and (due or self._decided(costs)):
                if not self._hopeless(costs[-1]):
                    self._wanted = costs[-1] / shortfall(best)
                if self._decided(costs):
                    break
        if shortfall is not None and self._hopeless(costs[-1]):
            return dataclasses.replace(best, missed_by=costs[-1] / self._wanted)
        if shortfall is not None:
            self._wanted = costs[-1] / shortfall(best)
        return best

    def _hopeless(self, cost: float) -> bool:
        return cost > _HOPELESS * self._wanted

    def _decided(self, costs: Sequence[float]) -> bool:
        """Whether the cost that the target last stood for is reached, or out of reach."""
        if costs[-1] <= self._wanted:
            slowed = len(costs) > 1 and costs[-1] > _STILL_FAST * costs[-2]
            return slowed or costs[-1] < self._wanted / _AMPLE
        if len(costs) <= (recent := _RECENT_IF_TINY if self.tiny else _RECENT):
            return False
        if (stuck := costs[-1] > (1 - _STUCK) * costs[-1 - recent]) or costs[-1] > _LOST:
            return stuck
        pace = math.log(costs[-1 - recent] / costs[-1]) / recent
        return pace < _CONVERGING and math.log(costs[-1] / self._wanted) > _HORIZON * pace


def _in_blocks(schedule: Schedule, together: int) -> Schedule:
    """The same layers, with so many repeats of the body as one."""
    repeats, rest = divmod(schedule.repeats, together)
    body, tail = schedule.body * together * (repeats > 0), schedule.body * rest + schedule.tail
    return dataclasses.replace(schedule, body=body, repeats=repeats, tail=tail)
