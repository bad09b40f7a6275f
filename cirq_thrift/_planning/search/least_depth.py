"""The search for the least depth that meets an error target.

1. Each method is screened, by rough errors, for the fewest steps that meet the target within about
   the best depth so far.
2. The method that is expected to be shallowest is judged: its steps are found again, with the
   estimate. The ratio of that to the rough error corrects the expectations for the others.
3. That repeats until the finalists or the time are used up. The shallowest that passed wins.
"""

from __future__ import annotations

import copy
import dataclasses
import math

from cirq_thrift._accuracy.result import in_metric, rounding, times, upper_value
from cirq_thrift._methods.method import Method
from cirq_thrift._planning.search.judges import ErrorOf
from cirq_thrift._planning.search.search import Search
from cirq_thrift._planning.search.steps import decay, extrapolate, least_steps
from cirq_thrift._planning.search.trial import Trial
from cirq_thrift._runtime import progress
from cirq_thrift._schedule.schedule import Schedule

_SCREEN_SLACK = 1.25
"""A method is kept while the screen puts it within this factor of the best depth."""
_FEW_STEPS = 16
"""Up to here a step can be so long that the error does not fall steadily with the steps."""
_FIRST_STEPS = 4
"""The step count that is tried first while no circuit is known to meet the target."""
_SAFE_TARGET = 1.1
"""A target this far above the least error is still above it when printed with two digits."""
_EXTRA_FINALISTS = 3
"""So many more finalists are judged while the next one is expected to beat the best."""
_FEW_FINALISTS = 3
"""An engine that affords at most this many finalists is too slow to try every smaller count."""
_MOST_STEPS = 1e18
"""Keeps an extrapolated number of steps finite."""
_LEAST_DIVISOR = 1e-300
"""Stands in for a divisor of zero."""


def least_depth(search: Search, target: float, known_good: Trial | None = None) -> list[Trial]:
    """Return a trial for each method, led by the shallowest that meets `target`.

    `known_good` is a circuit that is already known to meet it. Raises ValueError if none does.
    """
    judges, problem = search.judges, search.problem
    if target < in_metric(rounding(Schedule(1), problem.hamiltonian, problem.time), search.metric):
        search = copy.copy(search)  # Hopeless: one method is enough to say what can be had.
        search.methods, search.reorder = [max(search.methods, key=lambda m: m.order)], False

    def screen(method: Method, best: Trial | None) -> Trial | None:
        known = [trial.depth for trial in (best, known_good) if trial is not None and trial.meets]
        if not known:
            return _attempt(search, judges.rough, method, target, _FIRST_STEPS, math.inf)
        # Beginning at the deepest circuit that could still matter, one look prunes most.
        slack = 1.0 if judges.rough_is_estimate else _SCREEN_SLACK
        return _attempt(search, judges.rough, method, target, math.inf, slack * min(known))

    pending = search.screened(screen)
    best, scale = known_good, 1.0
    judged: list[Trial] = []
    scales: dict[int, float] = {}  # By order: the screen flatters long steps more than short ones.

    def expected(trial: Trial) -> tuple[int, float]:
        """Return the depth and steps that the screen predicts, scaled by the last estimates."""
        power = decay(trial.method, search.metric)
        order_scale = scales.get(trial.method.order, scale)
        steps = extrapolate(trial.steps, trial.error, target / order_scale, power)
        if trial.method.long_steps and judges.rough(trial.method, 1) <= _SCREEN_SLACK * target:
            steps = 1
        return search.depths.rough(trial.method, max(1, math.ceil(min(steps, _MOST_STEPS)))), steps

    skipped = []
    for _ in progress("judging", range(len(pending))):
        trial = min(pending, key=lambda trial: (expected(trial)[0], trial.score))
        (depth, start), method = expected(trial), trial.method
        limit = math.inf if best is None else best.depth - 1
        extra_finalists = _EXTRA_FINALISTS if depth <= limit else 0
        if len(judged) >= judges.finalists + extra_finalists:
            break
        if best is not None and search.deadline.passed():
            break
        pending.remove(trial)
        final = None
        if best is None or _could_win(search, trial, target / scale, limit):
            final = _attempt(search, judges.estimate, method, target, start, limit)
        if final is None:
            skipped.append(trial)
            continue
        final = search.with_exact_depth(_fewest_steps_that_pass(search, final, target))
        judged.append(final)
        if final.meets and final.depth <= limit:
            best = final
        screened = max(upper_value(judges.rough(method, final.steps)), _LEAST_DIVISOR)
        scales[method.order] = upper_value(final.error) / screened
        if final.meets or best is None:
            scale = scales[method.order]
    if best is None:
        closest = min(judged + skipped + pending, key=lambda trial: upper_value(trial.error))
        raise ValueError(
            unreachable(target, most_accurate(search, closest.method, math.inf) or closest)
        )
    others = judged + [_rescaled(trial, scale, target) for trial in skipped + pending]
    others += [known_good] if known_good else []
    losers = [trial for trial in others if trial is not best]
    return [best, *sorted(losers, key=lambda trial: (not trial.meets, trial.score))]


def unreachable(target: float, best: Trial) -> str:
    """Return the message for a target that even `best` misses."""
    error = upper_value(best.error)
    fix = "use a shorter time"
    if error < 0.5:
        fix = f"ask for {_SAFE_TARGET * error:.2g} or more"
    return (
        f"error must be within reach of the method, of double precision and of the circuit size "
        f"limit, got {target:g}; the best reachable {best.error.metric} figure is {error:.2g} "
        f"({best.method.name}, {best.steps:,} steps), so {fix}"
    )


def _attempt(
    search: Search, judge: ErrorOf, method: Method, target: float, start: float, depth: float
) -> Trial | None:
    """Return the trial with the fewest steps that meet `target` within `depth`, by `judge`.

    The search begins at `start` steps. A miss is scored by the depth that it extrapolates to.
    Returns None if not even one step fits.
    """
    if not (max_steps := search.depths.most_steps(method, depth)):
        return None
    power, first = decay(method, search.metric), math.ceil(min(start, max_steps))
    if method.long_steps and upper_value(judge(method, 1)) <= target:
        first = 1
    steps, meets = least_steps(
        lambda n: judge(method, n), power, target, first, max_steps, search.deadline
    )
    error, rough = judge(method, steps), search.depths.rough(method, steps)
    needed = steps if meets else extrapolate(steps, error, target, power)
    return Trial(method, steps, rough, error, (rough * needed / steps, error.value), meets)


def _could_win(search: Search, trial: Trial, target: float, depth: float) -> bool:
    """Return whether the screen leaves room for the method to meet `target` within `depth`."""
    cap, allowed = search.depths.most_steps(trial.method, depth), search.screen_margin * target
    needed = extrapolate(trial.steps, trial.error, allowed, decay(trial.method, search.metric))
    return cap > 0 and needed <= cap + 1 and search.judges.rough(trial.method, cap) <= allowed


def _fewest_steps_that_pass(search: Search, trial: Trial, target: float) -> Trial:
    """Return the trial, or one of the same method with fewer steps that also meets `target`.

    With few, long steps the error is not monotonic, so the smaller counts are tried one by one.
    """
    method, judges = trial.method, search.judges
    if not trial.meets or trial.steps > _FEW_STEPS or judges.finalists <= _FEW_FINALISTS:
        return trial
    allowed = search.screen_margin * max(target, judges.rough(method, trial.steps).value)
    for steps in range(1, trial.steps - 1):
        if (
            judges.rough(method, steps) <= allowed
            and upper_value(judges.estimate(method, steps)) <= target
        ):
            depth, error = search.depths.rough(method, steps), judges.estimate(method, steps)
            return Trial(method, steps, depth, error, (depth, error.value))
    return trial


def _rescaled(trial: Trial, factor: float, target: float) -> Trial:
    """Return a screened trial with its error multiplied by `factor`, and `meets` updated."""
    error = times(trial.error, factor, "the estimate of another circuit")
    return dataclasses.replace(trial, error=error, meets=upper_value(error) <= target)


def most_accurate(search: Search, method: Method, depth: float) -> Trial | None:
    """Return the method's most accurate trial within `depth`, or None if no step fits.

    The steps grow by half each time, until rounding, the depth or the size limit stops them.
    """
    if not (cap := search.depths.most_steps(method, depth)):
        return None
    rough = []
    for steps in sorted({min(cap, math.ceil(1.5**k)) for k in range(45)}):
        error = search.judges.rough(method, steps)
        rough.append((upper_value(error), steps))
        if error.value < error.floor:
            break
    steps = min(rough)[1]
    return Trial(
        method, steps, search.depths.rough(method, steps), search.judges.estimate(method, steps), ()
    )
