"""The verdict on the winner of a search, and the searches that follow from it.

1. The winner gets the judge's verdict, which is of the whole system if any engine reaches that.
2. The ratio of the verdict to the estimate corrects all further estimates. If the windows turn out
   to have missed a part of the state, those become cautious too.
3. The search is run again, unless the verdict leaves nothing to change. It may add steps or save
   some, and its winner is judged in turn.
4. If no winner has met the target after a few rounds, steps are added to the last until it does.
5. If a winner has met the target, one much shallower candidate that barely misses it gets a verdict
   too. Estimates lean high, and by more for some methods than for others.
"""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator

from cirq_thrift._accuracy.result import Accuracy, in_metric, upper_value
from cirq_thrift._log import log
from cirq_thrift._planning.search.least_depth import unreachable
from cirq_thrift._planning.search.search import Search
from cirq_thrift._planning.search.steps import decay, extrapolate, least_steps
from cirq_thrift._planning.search.trial import Trial
from cirq_thrift._simulation.interface import OutOfReach

_MOST_ROUNDS = 4
"""The most winners that are judged for one plan."""
_WORTH_A_VERDICT = 0.02
"""Once a circuit has passed, another is judged only if it saves this share of the depth."""
_NEAR_MISS = 1.2
"""An estimate barely misses the target up to this factor, or its square for an infidelity. In the
plans of tools/validate_lattices.py, estimates lean high by about so much."""
_WORTH_A_CHANCE = 0.1
"""A candidate that barely misses is judged only if it saves this share of the depth."""

Outcome = tuple[Search, list[Trial]]
"""A search, and its trials with the best first."""


def confirmed(
    search: Search,
    trials: list[Trial],
    again: Callable[[Search], list[Trial]],
    passed: Trial | None = None,
    *,
    only_after_misses: bool = False,
) -> Iterator[Outcome]:
    """Yield ever better outcomes, each led by a circuit that its verdict accepts.

    Args:
        search: The search that gave the `trials`.
        trials: With the winner first.
        again: Runs the search again, with corrected judges.
        passed: A circuit that has already been accepted.
        only_after_misses: Whether a search is too slow to be repeated just to save some depth.
    """
    target = search.goal.error
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        winner, is_news = trials[0], False
        if not search.judges.is_settled(winner.error):
            had_verdict = search.judges.has_verdict(winner.method, winner.steps)
            # An opening and its rest may have no error but the sum of their own, which then stands.
            with contextlib.suppress(OutOfReach):
                winner = _with_verdict(search, winner)
                search, is_news = search.corrected(winner, trials), not had_verdict
        if winner.meets and (passed is None or search.rank(winner) < search.rank(passed)):
            passed = winner
        if passed is not None:
            yield search, (ranking := _led_by(passed, [winner, *trials[1:]]))
        is_content = only_after_misses or (target is None and not search.judges.was_misled)
        if not is_news or not rounds_left or (winner.meets and is_content):
            break
        try:
            trials = again(search)
        except ValueError as refusal:  # Cautious estimates may never meet what a verdict does.
            log.debug("a second search finds nothing: %s", refusal)
            break
        if passed and target and trials[0].depth >= (1 - _WORTH_A_VERDICT) * passed.depth:
            yield search, (ranking := _led_by(passed, trials))
            break
    if passed is None:
        yield search, _led_by(_with_more_steps(search, winner), trials[1:])
    elif not only_after_misses and (near := _near_miss(search, ranking)):
        with contextlib.suppress(OutOfReach):
            judged = _with_verdict(search, search.with_exact_depth(near))
            ranking = [judged if trial is near else trial for trial in ranking]
            best = min(passed, judged, key=search.rank) if judged.error.confirmed else passed
            yield search, _led_by(best, ranking)


def _near_miss(search: Search, ranking: list[Trial]) -> Trial | None:
    """Return the trial that is worth a verdict, although its estimate may miss the target."""
    leader, target = ranking[0], search.goal.error
    if target is None or not leader.error.confirmed:
        return None
    near = [
        trial
        for trial in ranking
        if trial.depth <= (1 - _WORTH_A_CHANCE) * leader.depth
        and upper_value(trial.error) <= in_metric(_NEAR_MISS, search.metric) * target
        and not search.judges.is_settled(trial.error)
    ]
    if not near or search.deadline.passed():
        return None
    return min(near, key=lambda trial: trial.error.value)


def _with_verdict(search: Search, trial: Trial) -> Trial:
    """Return the trial with its verdict."""
    error = search.judges.verdict(trial.method, trial.steps).accuracy
    meets = upper_value(error) <= (search.goal.error or math.inf)
    return dataclasses.replace(trial, error=error, meets=meets)


def _led_by(leader: Trial, trials: list[Trial]) -> list[Trial]:
    """Return the trials with `leader` in front, and in place of the one of its method."""
    return [leader, *(trial for trial in trials if trial.method != leader.method)]


def _with_more_steps(search: Search, missed: Trial) -> Trial:
    """Return the trial of the same method with the fewest steps whose verdict meets the target."""
    method, target = missed.method, search.goal.error
    assert target is not None
    power, cap = decay(method, search.metric), search.depths.most_steps(method, math.inf)
    first = math.ceil(min(cap, extrapolate(missed.steps, missed.error, target, power)))

    def verdict(steps: int) -> Accuracy:
        return search.judges.verdict(method, steps).accuracy

    steps, _ = least_steps(verdict, power, target, first, cap, search.deadline)
    trial = _with_verdict(search, search.with_exact_depth(dataclasses.replace(missed, steps=steps)))
    if not trial.meets:
        raise ValueError(unreachable(target, trial))
    return trial
