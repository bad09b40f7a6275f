"""When a run of tuning ends.

Without an error target, a run ends when its cost settles. With one, the true error is measured now
and then, and converted into the *target cost*: the cost at which the target would be met. The run
ends when that is reached or out of reach. In this module a "step" is one step of the descent.

The constants are heuristics, which trade the time of a run against the chance of ending it early.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Sequence

from cirq_thrift._log import log
from cirq_thrift._runtime import Deadline, progress
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._tuning.ansatz import Ansatz
from cirq_thrift._tuning.fits import Descent, Effort

_CONVERGING_PACE = math.log(2)
"""A run is never given up while each step at least halves its cost, as that pace usually rises."""
_STUCK_GAIN = 0.02
"""At any cost, a run is given up if the steps of its pace together gain less than this share."""
_STILL_FAST = 0.7
"""A run that has met its target goes on while each step cuts the cost to this share, since the
next depth is guessed from its error."""
_HOPELESS = 5
"""At over this many times the target cost, the true error is not worth measuring."""


@dataclasses.dataclass(frozen=True, eq=False)
class Tuned:
    """The result of a run.

    Attributes:
        ansatz: The tuned gates.
        cost: Their cost.
        body_time: The time that one repeated unit stands for.
        missed_by: The cost over the target cost, if that alone shows that the target is missed.
    """

    ansatz: Ansatz
    cost: float
    body_time: float
    missed_by: float | None = None

    @functools.cached_property
    def schedule(self) -> Schedule:
        """The gates of the whole system."""
        return self.ansatz.schedule()


Shortfall = Callable[[Tuned], float]
"""Measures the true error, and returns the factor by which the cost must fall to meet a target."""


class Tuner:
    """Carries out the runs for one evolution, which share a deadline and the latest target cost."""

    def __init__(self, deadline: Deadline) -> None:
        self._deadline = deadline
        self._target_cost = math.nan  # Until it is measured, every comparison with it is false.

    def tuned(self, run: Descent, shortfall: Shortfall | None) -> Tuned:
        """Return the gates at which a run ends. `shortfall` compares with any error target."""
        effort, costs = run.effort, list[float]()
        for ansatz, cost in progress("tuning", itertools.islice(run.path, effort.steps + 1)):
            best = Tuned(ansatz, cost, run.body_time)
            costs.append(max(cost, math.ulp(0.0)))  # Its logarithm must exist.
            before = costs[-1 - effort.patience] if len(costs) > effort.patience else math.inf
            settled = cost > (1 - effort.gain) * before
            if (settled and shortfall is None) or self._deadline.passed():
                break
            if shortfall is None:
                continue
            # The first measurement waits for the cost to settle, unless it is cheap. Later ones
            # check a decision before the run ends on it.
            ready = settled or (run.is_of_whole and len(costs) > min(2, effort.pace_steps))
            is_due = ready and (math.isnan(self._target_cost) or effort.always_measures)
            if is_due or self._decided(costs, effort):
                if not self._hopeless(costs[-1], effort):
                    self._target_cost = costs[-1] / shortfall(best)
                if self._decided(costs, effort):
                    break
        log.debug("%d steps took the cost from %.2g to %.2g", len(costs) - 1, costs[0], costs[-1])
        if shortfall is not None:
            if self._hopeless(costs[-1], effort):
                return dataclasses.replace(best, missed_by=costs[-1] / self._target_cost)
            self._target_cost = costs[-1] / shortfall(best)
        return best

    def _hopeless(self, cost: float, effort: Effort) -> bool:
        return not effort.always_measures and cost > _HOPELESS * self._target_cost

    def _decided(self, costs: Sequence[float], effort: Effort) -> bool:
        """Return whether a run with these costs has reached the target cost, or cannot."""
        cost = costs[-1]
        if cost <= self._target_cost:
            slowed = len(costs) > 1 and cost > _STILL_FAST * costs[-2]
            return slowed or cost <= effort.ample * self._target_cost
        if len(costs) <= effort.pace_steps:
            return False
        earlier = costs[-1 - effort.pace_steps]
        if cost > (1 - _STUCK_GAIN) * earlier:
            return True
        if cost > effort.searching:
            return False
        pace = math.log(earlier / cost) / effort.pace_steps
        to_go = math.log(cost / self._target_cost)
        return pace < _CONVERGING_PACE and to_go > effort.horizon * pace
