"""Refining approximations until they agree, with several simulators in competition.

A *refiner* computes the values of one simulator, at one refinement after another. Let d be the
largest change of any value from the refinement before, and q its ratio to the change before that.
If the changes went on to shrink so, d q / (1 - q) would be left. The uncertainty is twice that, but
at least a multiple of d that the simulator names, its *caution*.

A value can stand still by accident, even for two refinements. So the largest change stands for all
values, and each change counts as at least the simulator's *least ratio* times the one before it.

Which simulator suits a problem shows only in the running. So the next one in the table joins in
when those before it look hopeless, or have had a share of the budget. Among those that have begun,
the most certain goes on, until one is good enough or all have run out of time or memory. An exact
simulator is a refiner that is good enough at once.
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

_FIRST_REFINEMENTS = 3
"""How many refinements each refiner computes before they are compared."""
_HOPELESS = 0.2
"""With a larger uncertainty, the next refiner begins."""
_FROM_HOPELESS = 3
"""From there it takes at least so many further refinements, and is given up if they would not fit.
None took fewer in 21 plans for Ising, XY, Heisenberg and Hubbard lattices of 25 to 63 sites."""
_HEAD_START = 0.2
"""It also begins once this share of the budget is spent."""
_EFFORT_EXPONENT = 0.6
"""A refinement that is k times as certain takes at least k to this power times as long. The cluster
expansion of fermions comes nearest to that."""
_WIDEST_GAP = 1e4
"""The cap on that k, which is also used where k is unknown."""
_MOST_CHANGE_RATIO = 0.7
"""A larger q is taken to be this. Changes that no longer shrink are mostly the steps' own error."""


@dataclasses.dataclass(eq=False)
class Refiner:
    """One way to approximate some values, and how far it has got.

    Attributes:
        simulator: What computes them.
        at: Returns the values at a refinement, or raises `OutOfReach`.
        safety: The factor on the changes that are still to come. With the default no uncertainty
            falls below the true error in the section `honesty` of tools/validate_lattices.py.
        least: The least uncertainty of an approximation. Refinements can share a small error,
            which they then do not show. The default is for values of size one.
        refinement: The next to compute.
        results: The values of the refinements so far.
        seconds: What the latest refinement took.
        growth: How many times as long as the one before that was.
    """

    simulator: Simulator
    at: Callable[[int], Approximation]
    safety: float = 2.0
    least: float = 2e-4
    refinement: int = 0
    results: list[Approximation] = dataclasses.field(default_factory=list)
    seconds: float = 0.0
    growth: float = 1.0

    def refine(self, budget: Budget, limit: Callable[[np.ndarray], float]) -> None:
        """Compute the next refinement, or raise `OutOfReach` if the `limit` is too far off."""
        name, before = self.simulator.name, budget.spent
        # After a refinement of NaN, the uncertainty says nothing yet of how far there is to go.
        recent = [result.means for result in self.results[-_FIRST_REFINEMENTS:]]
        if len(recent) == _FIRST_REFINEMENTS and not np.isnan(recent).any():
            gap = min(_WIDEST_GAP, self.uncertainty / limit(self.results[-1].means))
            budget.require(name, self.seconds * gap**_EFFORT_EXPONENT)
        if self.is_hopeless and math.isfinite(self.uncertainty):
            to_come = (self.growth ** (k + 1) for k in range(_FROM_HOPELESS))
            budget.require(name, self.seconds * sum(to_come))
        with one_thread(not self.simulator.exact):
            self.results.append(self.at(self.refinement))
        log.debug("%s, refinement %d: within %.1g", name, self.refinement, self.uncertainty)
        self.growth = (budget.spent - before) / self.seconds if self.seconds else 1.0
        self.refinement, self.seconds = self.refinement + 1, budget.spent - before

    @property
    def is_hopeless(self) -> bool:
        """Whether the first refinements have left the values all but unknown."""
        return len(self.results) >= _FIRST_REFINEMENTS and self.uncertainty > _HOPELESS

    @property
    def uncertainty(self) -> float:
        """How far the values of the latest refinement may be off."""
        if len(self.results) < 2 or math.isinf(self.results[-1].caution):
            return 0.0 if self.simulator.exact and self.results else math.inf
        latest, change, factor = self.results[-1], 0.0, 1.0
        changes = np.abs(np.diff([result.watched for result in self.results], axis=0)).max(axis=1)
        if np.isnan(changes[-2:]).any():
            return math.inf
        for seen in changes[~np.isnan(changes)]:
            before, change = change, max(seen, latest.least_ratio * change)
        if before > 0:
            ratio = min(_MOST_CHANGE_RATIO, change / before)
            factor = self.safety * ratio / (1 - ratio)
        elif len(changes) == 1:  # Both may have lost the same part of the state by truncation.
            change = max(change, math.sqrt(latest.discarded))
        return max(self.least, float(change * max(factor, latest.caution)))


class Converged(NamedTuple):
    """The best values that were reached, and the refiner that gave them."""

    values: np.ndarray
    uncertainty: float
    discarded: float
    refiner: Refiner


def converged(
    refiners: Sequence[Refiner],
    budget: Budget,
    aim: Callable[[np.ndarray], float],
    limit: Callable[[np.ndarray], float],
) -> Converged:
    """Return the first values whose uncertainty is within their `aim`, or else the most certain.

    Raises:
        OutOfReach: Even those are more uncertain than their `limit`.
    """
    going_on, refusals = list(refiners), dict[Refiner, OutOfReach]()
    best: Converged | None = None
    while going_on and (best is None or best.uncertainty > aim(best.values)):
        is_usable = best is not None and best.uncertainty <= limit(best.values)
        refiner = _next(going_on, budget, math.inf if best is None else best.uncertainty, is_usable)
        if refiner is None:
            break
        try:
            refiner.refine(budget, limit)
        except OutOfReach as refusal:
            log.debug("%s stops: %s", refiner.simulator.name, refusal)
            refusals[refiner] = refusal
            going_on.remove(refiner)
            continue
        leader = min((other for other in refiners if other.results), key=lambda x: x.uncertainty)
        latest = leader.results[-1]
        best = Converged(latest.means, leader.uncertainty, latest.discarded, leader)
    if best is not None and best.uncertainty <= limit(best.values):
        return best
    tried = [r for refiner, r in refusals.items() if refiner.results] or list(refusals.values())
    reasons = ", and ".join(dict.fromkeys(map(str, tried))) or "no simulator applies"
    if best is not None and best.uncertainty < 1:
        reasons = f"the values are still uncertain by {best.uncertainty:.1g}: {reasons}"
    raise OutOfReach(reasons)


def _next(
    refiners: Sequence[Refiner], budget: Budget, uncertainty: float, is_usable: bool
) -> Refiner | None:
    """Return the refiner that goes next, or None to stop.

    `uncertainty` is the least so far, and `is_usable` says whether that is within the limit.
    """
    begun, is_hopeless = (
        [refiner for refiner in refiners if refiner.results],
        uncertainty > _HOPELESS,
    )
    if beginners := [refiner for refiner in begun if len(refiner.results) < _FIRST_REFINEMENTS]:
        return beginners[0]
    # A last resort also begins where the others have stopped short of the limit.
    is_needed = is_hopeless or not (is_usable or begun)
    has_room = is_hopeless or not begun or budget.spent > _HEAD_START * budget.seconds
    for refiner in refiners:
        may_begin = is_needed if refiner.simulator.is_last_resort else has_room
        if not refiner.results and (refiner.simulator.exact or may_begin):
            return refiner
    return min(begun, key=lambda refiner: refiner.uncertainty, default=None)
