"""Turns a problem and a goal into a plan: the method, the steps and the routed schedule.

The untuned circuits are searched (search/untuned.py). The winner gets the judge's verdict, and the
search goes on if that misses (search/confirming.py). With `optimize=True` its gates are then tuned,
and judged again. In a series, each time starts from its `Neighbour`.

For one state of a long chain, tuned gates usually beat every formula by far. So for an error target
they come first, from a formula that only rough errors have chosen. Formulas are then estimated and
judged only if they could still win.

A `time_budget` first ends each search as soon as it has an answer. If that takes too long, the work
is broken off, and the last circuit that had its verdict is returned. If there is none, the most
promising method is planned on the quickest error that holds for any state.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cirq_thrift._accuracy.result import OBSERVABLES
from cirq_thrift._hardware import limits
from cirq_thrift._log import log
from cirq_thrift._methods.method import Method
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.neighbours import Neighbour
from cirq_thrift._planning.noise.signal import warn_if_no_signal
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.search.confirming import Outcome, confirmed
from cirq_thrift._planning.search.judges import Judges
from cirq_thrift._planning.search.trial import Trial
from cirq_thrift._planning.search.untuned import (
    ON_A_BOUND,
    Care,
    check_exact,
    explaining_refusals,
    trials_of,
    untuned,
    without_search,
)
from cirq_thrift._planning.tuned.optimisation import (
    Optimiser,
    check_tunable,
    tunes_first,
    warn_if_no_gain,
)
from cirq_thrift._runtime import Deadline, OutOfTime, one_thread, showing_time, time_limit, warn
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._tuning.method import TunedGates

_BREAK_OFF, _GRACE_SECONDS = 1.2, 0.4
"""All work ends at this multiple of a time budget, and so many seconds later. That leaves a hurried
search time to end within 1.5 times the budget and two seconds."""
_FIRST_SEARCH_SHARE = 0.5
"""The share of a time budget after which the first search hurries, to leave time for a verdict."""
_CLEAR_GAIN = 1.5
"""No formula is judged if it is roughly so many times as deep as tuned gates. A rough error may be
off by a factor of two, which at second order is nearly this factor in depth."""


class Choice(NamedTuple):
    """The method, steps and routed schedule for a goal. `judges` is None without a search."""

    method: Method
    steps: int
    schedule: Schedule
    judges: Judges | None


def choose(problem: Problem, goal: Goal, neighbour: Neighbour | None = None) -> Choice:
    """Return the evolution that best meets the goal. If the goal fixes it, no error is computed."""
    goal = goal.at(problem.time)
    if goal.fixed:
        method, steps = without_search(problem, goal)
        schedule = problem.routed(method, steps)
        if (chip := problem.backend.chip) is not None:
            limits.check_depth(problem.backend.depth(schedule), chip.timing)
        return Choice(method, steps, schedule, None)
    search, (best, *_) = searched(problem, goal, neighbour or Neighbour())
    return Choice(best.method, best.steps, problem.routed(best.method, best.steps), search.judges)


@showing_time("searching")
def searched(problem: Problem, goal: Goal, neighbour: Neighbour) -> Outcome:
    """Run the goal's search and any tuning within the time budget, and warn of what it found.

    This time then becomes the `neighbour`.
    """
    deadline, outcome, tried = Deadline(goal.time_budget), None, list[Trial]()
    if goal.optimize:
        check_tunable(problem, goal)
    try:
        with time_limit(_BREAK_OFF * goal.time_budget + _GRACE_SECONDS):
            for better in _outcomes(problem, goal, neighbour, deadline, tried):
                outcome = better
    except OutOfTime:
        deadline.cut_short = True
    search, trials = outcome or untuned(
        problem, goal, Neighbour(), deadline, "hurried", tried=tried
    )
    neighbour.move_to(problem.time, trials)
    if goal.optimize:
        warn_if_no_gain(trials[0], problem, cut_short=deadline.cut_short)
    _log_ranking(trials)
    if trials[0].error.kind == search.judges.judge.kind == "bound" and not goal.certified:
        warn(ON_A_BOUND)
    if deadline.cut_short or search.judges.judge.ran_out_of_time:
        warn("the time budget ran out, so this is the best circuit found so far")
    if (chip := problem.backend.chip) is not None:
        with explaining_refusals(trials[0].error.kind, goal):
            limits.check_depth(trials[0].depth, chip.timing)
    if goal.for_noise:
        warn_if_no_signal(search, trials[0])
    return search, trials


def _outcomes(
    problem: Problem, goal: Goal, neighbour: Neighbour, deadline: Deadline, tried: list[Trial]
) -> Iterator[Outcome]:
    """Yield ever better outcomes, each led by a circuit that has had its verdict."""
    optimiser = Optimiser(neighbour)
    tuned_first, known_good = list[Trial](), None
    if tunes_first(problem, goal):
        care: Care = "rough leaders" if _gains_clearly(neighbour.trials) else "rough"
        search, formulas = untuned(problem, goal, neighbour, deadline, care)
        with one_thread():
            tuned_first = optimiser.improve(search, formulas)
        if _is_tuned(tuned_first[0]) and search.judges.is_settled(tuned_first[0].error):
            yield search, tuned_first
            if _gains_clearly(tuned_first):
                return
            known_good = tuned_first[0]

    early = Deadline(_FIRST_SEARCH_SHARE * goal.time_budget)
    search, trials = untuned(problem, goal, neighbour, early, tried=tried, known_good=known_good)
    search.deadline = deadline
    if early.cut_short:
        deadline.cut_short = True
    if goal.optimize and goal.certified:
        check_exact(trials[0].error.kind)
    with one_thread():
        for outcome in confirmed(search, trials, trials_of, known_good):
            search, formulas = outcome
            if formulas[0] is not known_good:
                yield search, formulas
        if not goal.optimize or known_good is not None:
            return
        # Tuning that came first is repeated only if it failed below a formula that was too shallow.
        tuned = list(filter(_is_tuned, tuned_first))
        was_deep_enough = bool(tuned_first) and formulas[0].depth <= tuned_first[0].depth
        if was_deep_enough or any(trial.meets for trial in tuned):
            trials = sorted([formulas[0], *tuned], key=search.rank) + formulas[1:]
        else:
            trials = optimiser.improve(search, formulas)
        yield from confirmed(
            search,
            trials,
            lambda corrected: optimiser.improve(corrected, formulas),
            formulas[0],
            # A second search is quick only for observables, since it reuses their runs of tuning.
            only_after_misses=goal.metric != OBSERVABLES,
        )


def _is_tuned(trial: Trial) -> bool:
    return isinstance(trial.method, TunedGates)


def _gains_clearly(trials: Sequence[Trial]) -> bool:
    """Return whether the first trial is of tuned gates, and far shallower than any formula."""
    formulas = [trial.depth for trial in trials if trial.meets and not _is_tuned(trial)]
    return (
        bool(formulas) and _CLEAR_GAIN * trials[0].depth <= min(formulas) and _is_tuned(trials[0])
    )


def _log_ranking(trials: list[Trial]) -> None:
    for place, trial in enumerate(trials):
        if place == 0:
            verdict = "wins"
        elif trial.meets:
            verdict = "loses"
        else:
            verdict = "misses the target"
        blocks = f" with {trial.method.blocks}" if trial.method.blocks else ""
        log.debug(
            "method %s%s %s: %d steps, depth %d, %s",
            *(trial.method.name, blocks, verdict, trial.steps, trial.depth, trial.error),
        )
