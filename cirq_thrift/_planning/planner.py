"""Turns a problem and a goal into a plan: the method, the steps and the routed schedule.

The candidate methods are listed, the judges of their errors are chosen, and the goal picks a
search:

    error       the least depth that meets it       search/least_depth.py
    max_depth   the least error within it           search/least_error.py
    neither     the least error and noise together  search/least_error.py
    steps       no search: the named or default method

Methods without steps, such as the compression, are searched as a `Series` and compete with the
result. The winner gets the judge's verdict, and the search goes on if that misses
(search/confirming.py). With `optimize=True` its gates are then tuned, and judged again.

On a long chain, tuned gates usually beat every formula by far. So for an error target they come
first, from a formula that only rough errors have chosen. Formulas are estimated and judged only if
they could still win. In a series, each time starts from its `Neighbour`.

A `time_budget` first ends each search as soon as it has an answer. If that takes too long, the work
is broken off, and the last circuit that had its verdict is returned. If there is none, the most
promising method is planned on the quickest error that holds for any state.
"""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from cirq_thrift._accuracy.result import OBSERVABLES, upper_value
from cirq_thrift._hardware import limits
from cirq_thrift._log import log
from cirq_thrift._methods.method import Method, Scope
from cirq_thrift._planning.families import candidate_methods
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.neighbours import Neighbour
from cirq_thrift._planning.noise.signal import warn_if_no_signal
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.search.confirming import Outcome, confirmed
from cirq_thrift._planning.search.judges import Judges
from cirq_thrift._planning.search.least_depth import least_depth, most_accurate, unreachable
from cirq_thrift._planning.search.least_error import under_noise, within_depth
from cirq_thrift._planning.search.search import Search
from cirq_thrift._planning.search.series import Series
from cirq_thrift._planning.search.trial import Trial
from cirq_thrift._planning.tuned.optimisation import (
    Optimiser,
    check_tunable,
    tunes_first,
    warn_if_no_gain,
)
from cirq_thrift._runtime import Deadline, OutOfTime, one_thread, time_limit, warn
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.interface import OutOfReach
from cirq_thrift._tuning.method import TunedGates

_LARGE_MATRICES = range(11, 15)
"""The numbers of qubits at which the exact engine gains from the threads of BLAS."""
_LOW_ORDER_METHODS = 10
"""The shallowest single step is among this many methods of the lowest order."""
_SATURATED = 1.99
"""A spectral error cannot pass 2, so from here on it no longer tells circuits apart."""
_ON_A_BOUND = (
    "no simulation or estimate reaches this system, so its error is a bound, which can be a "
    "hundred times too large and ask for far more depth than is needed; choose steps= yourself, "
    "by checking a smaller system with verify"
)
_BREAK_OFF, _GRACE_SECONDS = 1.2, 0.4
"""All work ends at this multiple of a time budget, and so many seconds later. That leaves a hurried
search time to end within 1.5 times the budget and two seconds."""
_FIRST_SEARCH_SHARE = 0.5
"""The share of a time budget after which the first search hurries, to leave time for a verdict."""
_CLEAR_GAIN = 1.5
"""No formula is judged if it is roughly so many times as deep as tuned gates. At second order, that
is the factor on the error by which the screen may be off."""
_CARRIED_FORMULAS = 3
"""So many of its neighbour's formulas stand for all, if tuned gates had that gain there."""
_HURRIED_ORDER = 4
"""The errors of a higher order are too wide for the smallest windows of a hurried search."""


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
        method, steps = _fixed(problem, goal)
        schedule = problem.routed(method, steps)
        if (chip := problem.backend.chip) is not None:
            limits.check_depth(problem.backend.depth(schedule), chip.timing)
        return Choice(method, steps, schedule, None)
    search, (best, *_) = searched(problem, goal, neighbour or Neighbour())
    return Choice(best.method, best.steps, problem.routed(best.method, best.steps), search.judges)


def _fixed(problem: Problem, goal: Goal) -> tuple[Method, int]:
    """Return the method and steps of a goal that needs no search, warning if they are unwise."""
    method = goal.method_for(problem)
    if goal.steps is None or not method.stepped:
        return method, 1
    log.debug("method %s is taken without a search, for the given steps", method.name)
    if warning := method.warning(problem.partition, problem.time, goal.steps):
        warn(warning)
    return method, goal.steps


def searched(problem: Problem, goal: Goal, neighbour: Neighbour) -> Outcome:
    """Run the goal's search and any tuning within the time budget, and warn of what it found.

    This time then becomes the `neighbour`.
    """
    deadline, outcome, tried = Deadline(goal.time_budget), None, list[Trial]()
    if goal.optimize:
        check_tunable(problem, goal)
    try:
        with time_limit(_BREAK_OFF * goal.time_budget + _GRACE_SECONDS):
            for outcome in _outcomes(problem, goal, neighbour, deadline, tried):  # noqa: B007
                pass
    except OutOfTime:
        deadline.cut_short = True
    search, trials = outcome or _formulas(problem, goal, Neighbour(), deadline, tried, "hurried")
    neighbour.move_to(problem.time, trials)
    if goal.optimize:
        warn_if_no_gain(trials[0], problem, cut_short=deadline.cut_short)
    _log_ranking(trials)
    if trials[0].error.kind == search.judges.judge.kind == "bound" and not goal.certified:
        warn(_ON_A_BOUND)
    if deadline.cut_short or search.judges.judge.ran_out_of_time:
        warn("the time budget ran out, so this is the best circuit found so far")
    if (chip := problem.backend.chip) is not None:
        with _explaining_refusals(trials[0].error.kind, goal):
            limits.check_depth(trials[0].depth, chip.timing)
    if goal.for_noise:
        warn_if_no_signal(search, trials[0])
    return search, trials


def _outcomes(
    problem: Problem, goal: Goal, neighbour: Neighbour, deadline: Deadline, tried: list[Trial]
) -> Iterator[Outcome]:
    """Yield ever better outcomes, each led by a circuit that has had its verdict."""
    optimiser = Optimiser(
        lambda part, its_goal: _formulas(part, its_goal, Neighbour(), deadline, []), neighbour
    )

    tuned_first: list[Trial] = []
    if tunes_first(problem, goal):
        search, formulas = _formulas(problem, goal, neighbour, deadline, [], "rough")
        with one_thread():
            trials = optimiser.improve(search, formulas)
        if isinstance(trials[0].method, TunedGates) and search.judges.is_settled(trials[0].error):
            yield search, trials
            if _gains_clearly(trials):
                return
        tuned_first = trials
    early = Deadline(_FIRST_SEARCH_SHARE * goal.time_budget)
    search, trials = _formulas(problem, goal, neighbour, early, tried, rivals=tuned_first)
    search.deadline = deadline
    if early.cut_short:
        deadline.cut_short = True
    if goal.optimize and goal.certified:
        _check_exact(trials[0].error.kind)
    with one_thread():
        for outcome in confirmed(search, trials, _trials):
            yield outcome
        if not goal.optimize:
            return
        search, formulas = outcome
        if tuned_first and formulas[0].depth <= tuned_first[0].depth:
            known = {trial.method for trial in formulas}
            yield search, formulas + [t for t in tuned_first if t.method not in known]
            return
        yield from confirmed(
            search,
            optimiser.improve(search, formulas),
            lambda corrected: optimiser.improve(corrected, formulas),
            formulas[0],
            only_after_misses=goal.metric != OBSERVABLES,  # Only there are the runs reused.
        )


def _gains_clearly(trials: Sequence[Trial]) -> bool:
    """Return whether the first trial is of tuned gates, and far shallower than any formula."""
    formulas = [t.depth for t in trials if t.meets and not isinstance(t.method, TunedGates)]
    is_tuned = bool(trials) and isinstance(trials[0].method, TunedGates)
    return is_tuned and _CLEAR_GAIN * trials[0].depth <= min(formulas, default=0)


def _formulas(
    problem: Problem,
    goal: Goal,
    neighbour: Neighbour,
    deadline: Deadline,
    tried: list[Trial],
    effort: Literal["full", "rough", "hurried"] = "full",
    rivals: Sequence[Trial] = (),
) -> Outcome:
    """Search the untuned circuits, and add those that are screened to the ones `tried`."""
    nothing_fixed, hurried = goal.method is None and goal.steps is None, effort == "hurried"
    named = [] if nothing_fixed else [goal.method_for(problem)]
    with one_thread(problem.hamiltonian.num_qubits not in _LARGE_MATRICES):
        judges = Judges(problem, goal, hurried=hurried, references=neighbour.references)
        every_formula, kind = judges.judge.affords_every_formula, judges.judge.kind or ""
        scope = Scope(goal.exclude, every_formula, problem.layout.suits_expansions)
        methods = named or candidate_methods(problem.partition, problem.options, scope)
        stepped = [method for method in methods if method.stepped]
        if hurried:
            stepped = _most_promising_first(stepped, tried, goal.method_for(problem))
        elif goal.steps is None:
            stepped += [other for m in stepped for other in problem.layouts.alternatives(m)]
        leaders = neighbour.formulas[:_CARRIED_FORMULAS] if nothing_fixed else []
        only_leaders = effort == "rough" and bool(leaders) and _gains_clearly(neighbour.trials)
        stepped = leaders if only_leaders else list(dict.fromkeys([*leaders, *stepped]))
        search = Search(
            problem, judges, goal, stepped, deadline, nothing_fixed and not only_leaders
        )
        search.tried = tried
        if (
            rivals
            and isinstance(rivals[0].method, TunedGates)
            and judges.is_settled(rivals[0].error)
        ):
            search.known_good = rivals[0]
        if goal.optimize and goal.certified:
            _check_exact(kind)
        if not (hurried and stepped):
            series = [Series(problem, judges.estimate, m) for m in methods if not m.stepped]
            search.series = [each for each in series if not stepped or each.can_be_judged()]
        with _explaining_refusals(kind, goal):
            trials = _trials(search.by_rough_errors() if effort == "rough" else search)
        is_saturated = goal.metric == "spectral" and trials[0].error > _SATURATED
        if goal.max_depth is not None and is_saturated:
            trials = _by_infidelity(search, trials)
    return search, trials


def _most_promising_first(
    methods: list[Method], tried: list[Trial], default: Method
) -> list[Method]:
    """Return the methods, led by the best that was tried and then by the default one."""
    narrow = [t for t in tried if t.method.order <= _HURRIED_ORDER and not t.method.long_steps]
    best = [trial.method for trial in sorted(narrow, key=lambda trial: trial.score)[:1]]
    return list(dict.fromkeys([*best, *sorted(methods, key=lambda m: m.name != default.name)]))


@contextlib.contextmanager
def _explaining_refusals(kind: str, goal: Goal) -> Iterator[None]:
    """Add to a refusal its fix, or that a bound is its cause if that `kind` was not asked for."""
    try:
        yield
    except OutOfReach as reason:
        raise ValueError(
            f"planning needs a computed error, but {reason}; name another method"
            f"{', drop certified=True' if goal.certified else ''}, or give build_circuit steps="
        ) from None
    except ValueError as refusal:
        if kind != "bound" or goal.certified or goal.error is None:
            raise
        raise ValueError(f"{refusal}. The cause: {_ON_A_BOUND}") from None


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


def _check_exact(kind: str) -> None:
    """Raise unless errors are of the exact kind, which alone can certify tuned gates."""
    if kind != "exact":
        raise ValueError(
            "certified=True with optimize=True needs an exact figure, but this system has only "
            "bounds, which do not cover tuned gates; leave one of the two out"
        )


def _trials(search: Search) -> list[Trial]:
    """Return the trials of the search that the goal calls for, with the best first."""
    problem, series, goal = search.problem, search.series, search.goal
    if goal.error is not None:
        return _for_error(search, goal.error, search.known_good)
    if goal.max_depth is not None:
        return _for_depth(search, goal.max_depth)
    if goal.for_noise:
        assert problem.backend.chip is not None
        problem.backend.chip.need_rates("planning for noise", "give steps, error or max_depth")
        return _merged(under_noise(search), [s.for_noise(search.expected) for s in series])
    method, steps = _fixed(problem, goal)
    depth = search.depths.exact(method, steps)
    return [Trial(method, steps, depth, search.judges.estimate(method, steps), ())]


def _for_error(search: Search, target: float, known_good: Trial | None = None) -> list[Trial]:
    """Return trials led by the shallowest that meets `target`, as `known_good` is known to do."""
    series = search.series
    options = [known_good, *(s.for_error(target, search.metric) for s in series)]
    known_good = min(filter(None, options), key=lambda trial: trial.depth, default=None)
    if search.methods:
        return least_depth(search, target, known_good)
    if known_good is None:
        closest = min((s.most_accurate() for s in series), key=lambda t: t.error.value)
        raise ValueError(unreachable(target, closest))
    return [known_good]


def _for_depth(search: Search, depth: int) -> list[Trial]:
    """Return trials led by the most accurate within `depth`, or raise if no step fits.

    If the best error is below the floor, the shallowest circuit that is as accurate leads instead.
    """
    series = search.series
    trials = _merged(within_depth(search, depth), [s.for_depth(depth) for s in series])
    if not trials:
        lowest = sorted(search.methods, key=lambda method: method.order)[:_LOW_ORDER_METHODS]
        lowest = lowest or [s.shallowest().method for s in series]
        least, name = min((search.depths.exact(method, 1), method.name) for method in lowest)
        raise ValueError(
            f"max_depth must allow one step, which takes {least} two-qubit layers with {name}, "
            f"got {depth}; raise it to at least {least}"
        )
    best = trials[0]
    if best.depth and best.error.value < best.error.floor:  # More depth would buy nothing.
        target, enough = best.error.floor, None
        if best.method.stepped:  # Fewer gates also mean less rounding.
            highest = max(search.methods, key=lambda method: method.order)
            if (finest := most_accurate(search, highest, depth)) is not None:
                target = min(target, 2 * upper_value(finest.error))
                if upper_value(finest.error) <= target:
                    enough = search.with_exact_depth(finest)
        fewer = _for_error(search, target, enough)[0]
        if fewer.depth <= depth and (fewer.depth < best.depth or target < best.error.floor):
            trials[0] = fewer
    return trials


def _by_infidelity(search: Search, trials: list[Trial]) -> list[Trial]:
    """Return the trials, led by the circuit with the least infidelity within the depth.

    This breaks the tie when every spectral error is saturated. The error that is reported stays
    spectral.
    """
    problem, goal = search.problem, dataclasses.replace(search.goal, metric="infidelity")
    judges = Judges(problem, goal)
    on_average = Search(problem, judges, goal, search.methods, search.deadline, search.reorder)
    ranked = within_depth(on_average, goal.max_depth or 0)
    if not ranked:
        return trials
    best = ranked[0]
    lead = dataclasses.replace(best, error=search.judges.estimate(best.method, best.steps))
    return [lead, *(trial for trial in trials if trial.method != best.method)]


def _merged(trials: list[Trial], judged: list[Trial | None]) -> list[Trial]:
    """Return the trials together with the winners of the series, `judged`, with the best first.

    Only the first of `trials` is sure to have its estimate, so only it competes with those.
    """
    leaders = [*trials[:1], *filter(None, judged)]
    return sorted(leaders, key=lambda trial: trial.score) + trials[1:]
