"""Turns a problem and a goal into a plan: the method, the steps and the routed schedule.

The candidate methods are listed, the judges of their errors are chosen, and the goal picks a
search:

    error       the least depth that meets it       search/least_depth.py
    max_depth   the least error within it           search/least_error.py
    neither     the least error and noise together  search/least_error.py
    steps       no search: the named or default method

Methods without steps, such as the compression, are searched as a `Series` and compete with the
result. With `optimize=True` the gates are tuned afterwards. An estimated error of observables is
confirmed by a simulation of the whole system (search/confirming.py).
"""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cirq_thrift._accuracy.result import upper_value
from cirq_thrift._hardware import limits
from cirq_thrift._log import log
from cirq_thrift._methods.method import MODES, Method, Scope
from cirq_thrift._planning.families import candidate_methods
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.noise.signal import warn_if_no_signal
from cirq_thrift._planning.plan import Candidate, Curve, Plan
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.search import confirming
from cirq_thrift._planning.search.judges import Judges, judges_for
from cirq_thrift._planning.search.least_depth import least_depth, most_accurate, unreachable
from cirq_thrift._planning.search.least_error import under_noise, within_depth
from cirq_thrift._planning.search.search import Search
from cirq_thrift._planning.search.series import Series
from cirq_thrift._planning.search.trial import Trial
from cirq_thrift._planning.tuned.optimisation import Optimiser, check_tunable, warn_about
from cirq_thrift._runtime import Deadline, one_thread, warn
from cirq_thrift._schedule.schedule import Schedule

_LARGE_MATRICES = range(11, 15)
"""The numbers of qubits at which the exact engine gains from the threads of BLAS."""
_LOW_ORDER_METHODS = 10
"""The shallowest single step is among this many methods of the lowest order."""
_SATURATED = 1.99
"""A spectral error cannot pass 2, so from here on it no longer tells circuits apart."""
_LEAST_DIVISOR = 1e-300
"""Stands in for a divisor of zero."""
_CURVE_DEPTHS = np.geomspace(0.3, 3, 9)
"""The depths at which `Plan.plot` shows errors, as multiples of the best stepped method's."""
_ON_A_BOUND = (
    "no simulation or estimate reaches this system, so its error is a bound, which can be a "
    "hundred times too large and ask for far more depth than is needed; choose steps= yourself, "
    "by checking a smaller system with verify"
)
_LEAST_CURVE_DEPTH = 8
"""Stands in for a smaller depth there, so that a curve spans several step counts."""


class Choice(NamedTuple):
    """The method, steps and routed schedule for a goal. `judges` is None without a search."""

    method: Method
    steps: int
    schedule: Schedule
    judges: Judges | None


def choose(problem: Problem, goal: Goal) -> Choice:
    """Return the evolution that best meets the goal. If the goal fixes it, no error is computed."""
    if goal.fixed:
        method, steps = _fixed(problem, goal)
        schedule = problem.routed(method, steps)
        if (chip := problem.backend.chip) is not None:
            limits.check_depth(problem.backend.depth(schedule), chip.timing)
        return Choice(method, steps, schedule, None)
    search, (best, *_) = _search(problem, goal, reported=False)
    return Choice(best.method, best.steps, problem.routed(best.method, best.steps), search.judges)


def make_plan(problem: Problem, goal: Goal) -> Plan:
    """Run the goal's search, and return the winner with its error and the other candidates."""
    search, trials = _search(problem, goal, reported=True)
    best = trials[0]
    schedule, backend = problem.routed(best.method, best.steps), problem.backend
    noise = backend.noise(schedule)
    if noise is not None and goal.metric == "infidelity":
        noise = dataclasses.replace(noise, algorithmic=best.error.value)

    def name(trial: Trial) -> str:
        """Return a name that, with the trial's steps, gives its circuit again."""
        needs_suffix = goal.steps is None and problem.leaves_modes(trial.method, trial.steps)
        return (trial.method.laid_out(MODES) if needs_suffix else trial.method).name

    return Plan(
        [Candidate(name(t), t.steps, t.depth, t.error, t.meets, t.method.blocks) for t in trials],
        backend.qubits,
        noise,
        lambda: backend.circuit(schedule),
        lambda: _curves(search, trials),
    )


def _fixed(problem: Problem, goal: Goal) -> tuple[Method, int]:
    """Return the method and steps of a goal that needs no search, warning if they are unwise."""
    method = goal.method_for(problem)
    if goal.steps is None or not method.stepped:
        return method, 1
    log.debug("method %s is taken without a search, for the given steps", method.name)
    if warning := method.warning(problem.partition, problem.time, goal.steps):
        warn(warning)
    return method, goal.steps


def _search(problem: Problem, goal: Goal, *, reported: bool) -> tuple[Search, list[Trial]]:
    """Run the goal's search and any tuning. Return the search and its trials, the best first.

    The winner's error is confirmed if it is `reported`, or has a target to meet.
    """
    deadline = Deadline(goal.time_budget)
    if goal.optimize:
        check_tunable(problem, goal)
    search, series, trials = _formulas(problem, goal, deadline)
    if goal.optimize and goal.certified:
        _check_exact(trials[0].error.kind)

    def formulas(stretch: Problem, its_goal: Goal) -> tuple[Search, list[Trial]]:
        its_search, _, its_trials = _formulas(stretch, its_goal, deadline)
        return its_search, its_trials

    optimiser = Optimiser(goal, formulas)

    def tuned(by: Search, untuned: list[Trial], target: float | None) -> list[Trial]:
        return optimiser.improve(by, untuned, target) if goal.optimize else untuned

    with one_thread():
        trials = tuned(search, trials, goal.error)
        if (reported or goal.error is not None) and confirming.is_wanted(problem, goal, trials[0]):
            trials = confirming.confirmed(
                search, goal, trials, lambda s, e: tuned(s, _for_error(s, series, e), e)
            )
    if goal.optimize:
        warn_about(trials[0], problem, cut_short=deadline.cut_short)
    _log_verdicts(trials)
    if trials[0].error.kind == "bound" and not goal.certified:
        warn(_ON_A_BOUND)
    if deadline.cut_short:
        warn("the time budget ran out, so this is the best circuit found so far")
    if warning := search.judges.warning(trials[0].method):
        warn(warning)
    if (chip := problem.backend.chip) is not None:
        with _naming_a_bound(trials[0].error.kind, goal):
            limits.check_depth(trials[0].depth, chip.timing)
    if goal.for_noise:
        warn_if_no_signal(search, series, trials[0], goal)
    return search, trials


def _formulas(
    problem: Problem, goal: Goal, deadline: Deadline
) -> tuple[Search, list[Series], list[Trial]]:
    """Search the untuned circuits. Return the search, its series and its trials, the best first."""
    nothing_fixed = goal.method is None and goal.steps is None
    named = [] if nothing_fixed else [goal.method_for(problem)]
    with one_thread(problem.hamiltonian.num_qubits not in _LARGE_MATRICES):
        judges = judges_for(problem, goal)
        scope = Scope(goal.exclude, judges.every_formula, problem.layout.suits_expansions)
        methods = named or candidate_methods(problem.partition, problem.options, scope)
        stepped = [method for method in methods if method.stepped]
        if goal.steps is None:
            stepped += [other for m in stepped for other in problem.layouts.alternatives(m)]
        search = Search(problem, judges, goal, stepped, deadline, reorder=nothing_fixed)
        if goal.optimize and goal.certified:
            _check_exact(judges.kind)
        series = [Series(problem, judges.final, m) for m in methods if not m.stepped]
        with _naming_a_bound(judges.kind, goal):
            trials = _trials(search, series, goal)
        if (
            goal.max_depth is not None
            and goal.metric == "spectral"
            and trials[0].error > _SATURATED
        ):
            trials = _by_infidelity(search, goal, trials)
    return search, series, trials


@contextlib.contextmanager
def _naming_a_bound(kind: str, goal: Goal) -> Iterator[None]:
    """Add to a refusal that a bound is its cause, if that `kind` of error was not asked for."""
    try:
        yield
    except ValueError as refusal:
        if kind != "bound" or goal.certified or goal.error is None:
            raise
        raise ValueError(f"{refusal}. The cause: {_ON_A_BOUND}") from None


def _log_verdicts(trials: list[Trial]) -> None:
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


def _trials(search: Search, series: list[Series], goal: Goal) -> list[Trial]:
    """Return the trials of the search that the goal calls for, with the best first."""
    problem = search.problem
    if goal.error is not None:
        return _for_error(search, series, goal.error)
    if goal.max_depth is not None:
        return _for_depth(search, series, goal.max_depth)
    if goal.for_noise:
        assert problem.backend.chip is not None
        problem.backend.chip.need_rates("planning for noise", "give steps, error or max_depth")
        return _merged(under_noise(search), [s.for_noise(search.expected) for s in series])
    method, steps = _fixed(problem, goal)
    depth = search.depths.exact(method, steps)
    return [Trial(method, steps, depth, search.judges.final(method, steps), ())]


def _for_error(
    search: Search, series: list[Series], target: float, known_good: Trial | None = None
) -> list[Trial]:
    """Return trials led by the shallowest that meets `target`, as `known_good` is known to do."""
    options = [known_good, *(s.for_error(target, search.metric) for s in series)]
    known_good = min(filter(None, options), key=lambda trial: trial.depth, default=None)
    if search.methods:
        return least_depth(search, target, known_good)
    if known_good is None:
        closest = min((s.most_accurate() for s in series), key=lambda t: t.error.value)
        raise ValueError(unreachable(target, closest))
    return [known_good]


def _for_depth(search: Search, series: list[Series], depth: int) -> list[Trial]:
    """Return trials led by the most accurate within `depth`, or raise if no step fits.

    If the best error is below the floor, the shallowest circuit that is as accurate leads instead.
    """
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
        fewer = _for_error(search, series, target, enough)[0]
        if fewer.depth <= depth and (fewer.depth < best.depth or target < best.error.floor):
            trials[0] = fewer
    return trials


def _by_infidelity(search: Search, goal: Goal, trials: list[Trial]) -> list[Trial]:
    """Return the trials, led by the circuit with the least infidelity within the depth.

    This breaks the tie when every spectral error is saturated. The error that is reported stays
    spectral.
    """
    problem, goal = search.problem, dataclasses.replace(goal, metric="infidelity")
    judges = judges_for(problem, goal)
    on_average = Search(problem, judges, goal, search.methods, search.deadline, search.reorder)
    ranked = within_depth(on_average, goal.max_depth or 0)
    if not ranked:
        return trials
    best = ranked[0]
    lead = dataclasses.replace(best, error=search.judges.final(best.method, best.steps))
    return [lead, *(trial for trial in trials if trial.method != best.method)]


def _merged(trials: list[Trial], judged: list[Trial | None]) -> list[Trial]:
    """Return the trials together with the winners of the series, `judged`, with the best first.

    Only the first of `trials` is sure to have its final error, so only it competes with those.
    """
    leaders = [*trials[:1], *filter(None, judged)]
    return sorted(leaders, key=lambda trial: trial.score) + trials[1:]


def _curves(search: Search, trials: list[Trial]) -> list[Curve]:
    """Return error against depth for the three leading methods and the best of each order.

    The errors are the screen's, scaled to agree with the reported error of the first.
    """
    stepped = [t for t in trials if t.method.stepped]
    if not stepped:
        return []
    leaders = {trial.method.order: trial for trial in reversed(stepped)}
    first, screen = stepped[0], search.judges.screen
    screened = upper_value(screen(first.method, first.steps))
    scale = upper_value(first.error) / max(screened, _LEAST_DIVISOR)
    depths = max(first.depth, _LEAST_CURVE_DEPTH) * _CURVE_DEPTHS
    curves, observed = [], search.problem.observables
    ceiling = 2.0 * (observed.norm if observed else 1)
    for method in dict.fromkeys(trial.method for trial in [*stepped[:3], *leaders.values()]):
        counts = sorted({max(1, search.depths.most_steps(method, depth)) for depth in depths})
        errors = [min(ceiling, scale * upper_value(screen(method, steps))) for steps in counts]
        curves.append((method.name, [search.depths.rough(method, n) for n in counts], errors))
    return curves
