"""Refining approximations until they agree, with several simulators in competition.

A *ladder* gives the values of one simulator at each refinement. Let d be the largest change of any
value from the rung before, and q its ratio to the change before that. If the changes went on to
shrink so, d q / (1 - q) would be left. The uncertainty is twice that, but at least a multiple of d
that the simulator names, its *caution*. The largest change stands for all values, since one can
stand still by accident.

Which simulator suits a problem shows only in the running. So the next one in the table joins in
when those before it look hopeless, or have had a share of the budget. Among those that have begun,
the most certain goes on, until one is good enough or all have run out of time or memory. An exact
simulator is a ladder that is good enough at once.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._log import log
from cirq_thrift._runtime import one_thread
from cirq_thrift._simulation.budget import Budget
from cirq_thrift._simulation.interface import Approximation, OutOfReach, Simulator

_FIRST_RUNGS = 3
"""How many rungs each ladder climbs before they are compared."""
_HOPELESS = 0.2
"""With a larger uncertainty, the next ladder begins."""
_HEAD_START = 0.2
"""It also begins once this share of the budget is spent."""
_EFFORT_EXPONENT = 0.6
"""A rung that is k times as certain takes at least k to this power times as long. The cluster
expansion of fermions comes nearest to that."""
_WIDEST_GAP = 1e4
"""Stands in for a larger k, or an unknown one."""
_LEAST = 2e-4
"""The least uncertainty of an approximation, for values of size one. Over a short time, refinements
can take the same single step, whose error they then do not show."""
_SAFETY = 2.0
"""The factor on the changes that are still to come. With it no uncertainty falls below the true
error in tools/validate_lattices.py."""
_SLOWEST = 0.7
"""A larger q is taken to be this. Changes that no longer shrink are mostly the steps' own error."""


@dataclasses.dataclass(eq=False)
class Ladder:
    """One way to approximate some values, and how far it has got.

    Attributes:
        simulator: What computes them.
        at: Returns the values at a refinement, or raises `OutOfReach`.
        refinement: The next to compute.
        seconds: What the latest rung took.
    """

    simulator: Simulator
    at: Callable[[int], Approximation]
    refinement: int = 0
    rungs: list[Approximation] = dataclasses.field(default_factory=list)
    seconds: float = 0.0

    def climb(self, budget: Budget, limit: Callable[[np.ndarray], float]) -> None:
        """Compute the next rung, or raise `OutOfReach` if the `limit` is too many rungs away."""
        name, before = self.simulator.name, budget.spent
        # After a rung of NaN, the uncertainty says nothing yet of how far there is to go.
        if len(self.rungs) >= _FIRST_RUNGS and not np.isnan(self.rungs[-2].means).any():
            gap = min(_WIDEST_GAP, self.uncertainty / limit(self.rungs[-1].means))
            budget.require(name, self.seconds * gap**_EFFORT_EXPONENT)
        with one_thread(not self.simulator.exact):
            self.rungs.append(self.at(self.refinement))
        log.debug("%s, refinement %d: within %.1g", name, self.refinement, self.uncertainty)
        self.refinement, self.seconds = self.refinement + 1, budget.spent - before

    @property
    def uncertainty(self) -> float:
        """How far the values of the latest rung may be off."""
        if len(self.rungs) < 2 or math.isinf(self.rungs[-1].caution):
            return 0.0 if self.simulator.exact and self.rungs else math.inf
        latest, factor = self.rungs[-1], 1.0
        changes = np.abs(np.diff([rung.watched for rung in self.rungs[-3:]], axis=0)).max(axis=1)
        if np.isnan(change := changes[-1]):
            return math.inf
        if len(changes) > 1 and changes[0] > 0:
            change = max(change, latest.fastest * changes[0])
            ratio = min(_SLOWEST, change / changes[0])
            factor = _SAFETY * ratio / (1 - ratio)
        return max(_LEAST, float(change * max(factor, latest.caution)))

    def rewind(self) -> None:
        """Get ready for a later time, which will need at least the same refinements."""
        self.refinement = max(0, self.refinement - min(len(self.rungs), _FIRST_RUNGS))
        self.rungs = []


class Converged(NamedTuple):
    """The best values that were reached, and the ladder that gave them."""

    values: np.ndarray
    uncertainty: float
    discarded: float
    ladder: Ladder


def converged(
    ladders: Sequence[Ladder],
    budget: Budget,
    aim: Callable[[np.ndarray], float],
    limit: Callable[[np.ndarray], float],
) -> Converged:
    """Return the first values whose uncertainty is within their `aim`, or else the most certain.

    Raises:
        OutOfReach: Even those are more uncertain than their `limit`.
    """
    climbing, refusals = list(ladders), dict[Ladder, OutOfReach]()
    best: Converged | None = None
    while climbing and (best is None or best.uncertainty > aim(best.values)):
        ladder = _next(climbing, budget, math.inf if best is None else best.uncertainty)
        if ladder is None:
            break
        try:
            ladder.climb(budget, limit)
        except OutOfReach as refusal:
            log.debug("%s stops: %s", ladder.simulator.name, refusal)
            refusals[ladder] = refusal
            climbing.remove(ladder)
            continue
        leader = min((other for other in ladders if other.rungs), key=lambda x: x.uncertainty)
        latest = leader.rungs[-1]
        best = Converged(latest.means, leader.uncertainty, latest.discarded, leader)
    if best is not None and best.uncertainty <= limit(best.values):
        return best
    tried = [r for ladder, r in refusals.items() if ladder.rungs] or list(refusals.values())
    reasons = ", and ".join(dict.fromkeys(map(str, tried))) or "no simulator applies"
    if best is not None and best.uncertainty < 1:
        reasons = f"the values are still uncertain by {best.uncertainty:.1g}: {reasons}"
    raise OutOfReach(reasons)


def _next(ladders: Sequence[Ladder], budget: Budget, uncertainty: float) -> Ladder | None:
    """Return the ladder that climbs next, given the least `uncertainty` so far; None to stop."""
    begun, is_hopeless = [ladder for ladder in ladders if ladder.rungs], uncertainty > _HOPELESS
    if beginners := [ladder for ladder in begun if len(ladder.rungs) < _FIRST_RUNGS]:
        return beginners[0]
    has_room = is_hopeless or not begun or budget.spent > _HEAD_START * budget.seconds
    for ladder in ladders:
        may_begin = is_hopeless if ladder.simulator.is_last_resort else has_room
        if not ladder.rungs and (ladder.simulator.exact or may_begin):
            return ladder
    return min(begun, key=lambda ladder: ladder.uncertainty, default=None)
