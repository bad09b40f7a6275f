"""The search among the circuits that are not tuned.

The candidate methods are listed, the judges of their errors are chosen, and the goal picks a
search:

    error       the least depth that meets it       least_depth.py
    max_depth   the least error within it           least_error.py
    neither     the least error and noise together  least_error.py
    steps       no search: the named or default method

Methods without steps, such as the compression, are searched by their `Variants` and compete with
the result.
"""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Literal

from cirq_thrift._accuracy.result import upper_value
from cirq_thrift._log import log
from cirq_thrift._methods.method import Method, Scope
from cirq_thrift._planning.families import candidate_methods
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.neighbours import Neighbour
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.search.confirming import Outcome
from cirq_thrift._planning.search.judges import Judges
from cirq_thrift._planning.search.least_depth import least_depth, most_accurate, unreachable
from cirq_thrift._planning.search.least_error import under_noise, within_depth
from cirq_thrift._planning.search.search import Search
from cirq_thrift._planning.search.trial import Trial
from cirq_thrift._planning.search.variants import Variants
from cirq_thrift._runtime import Deadline, one_thread, warn
from cirq_thrift._simulation.interface import OutOfReach

Care = Literal["full", "rough", "rough leaders", "hurried"]
"""How many formulas a search screens and how well it judges them, as `untuned` lists."""

_LARGE_MATRICES = range(11, 15)
"""The numbers of qubits at which the exact engine gains from the threads of BLAS."""
_LOW_ORDER_METHODS = 10
"""The shallowest single step is among this many methods of the lowest order."""
_SATURATED = 1.99
"""A spectral error cannot pass 2, so from here on it no longer tells circuits apart."""
ON_A_BOUND = (
    "no simulation or estimate reaches this system, so its error is a bound, which can be a "
    "hundred times too large and ask for far more depth than is needed; choose steps= yourself, "
    "by checking a smaller system with verify"
)
_LEADERS = 3
"""How many of the best formulas of the neighbouring time are screened first."""
_HURRIED_ORDER = 4
"""The errors of a higher order are too wide for the smallest windows of a hurried search."""


def untuned(
    problem: Problem,
    goal: Goal,
    neighbour: Neighbour,
    deadline: Deadline,
    care: Care = "full",
    *,
    tried: list[Trial] | None = None,
    known_good: Trial | None = None,
) -> Outcome:
    """Search the untuned circuits.

    Args:
        neighbour: Its best formulas are screened first.
        care: With "rough", rough errors stand for estimates. With "rough leaders", the
            neighbour's best formulas and the default one also stand for all. "hurried" is for a
            spent time budget.
        tried: The trials that are screened are added to these.
        known_good: A circuit that meets the error target, and is to be beaten.
    """
    nothing_fixed, hurried = goal.method is None and goal.steps is None, care == "hurried"
    named = [] if nothing_fixed else [goal.method_for(problem)]
    with one_thread(problem.hamiltonian.num_qubits not in _LARGE_MATRICES):
        judges = Judges(problem, goal, hurried=hurried, references=neighbour.references)
        every_formula, kind = judges.judge.affords_every_formula, judges.judge.kind or ""
        scope = Scope(goal.exclude, every_formula, problem.layout.suits_expansions)
        methods = named or candidate_methods(problem.partition, problem.options, scope)
        stepped, reorder = [method for method in methods if method.stepped], nothing_fixed
        if hurried:
            stepped = _most_promising_first(stepped, tried or [], goal.method_for(problem))
        elif goal.steps is None:
            stepped += [other for m in stepped for other in problem.layouts.alternatives(m)]
        if nothing_fixed and (leaders := neighbour.formulas[:_LEADERS]):
            if care == "rough leaders":
                stepped, reorder = [goal.method_for(problem)], False
            stepped = list(dict.fromkeys([*leaders, *stepped]))
        search = Search(problem, judges, goal, stepped, deadline, reorder)
        search.tried, search.known_good = [] if tried is None else tried, known_good
        if goal.optimize and goal.certified:
            check_exact(kind)
        if not (hurried and stepped):
            stepless = [Variants(problem, judges.estimate, m) for m in methods if not m.stepped]
            search.stepless = [each for each in stepless if not stepped or each.can_be_judged()]
        with explaining_refusals(kind, goal):
            is_rough = care in ("rough", "rough leaders")
            trials = trials_of(search.by_rough_errors() if is_rough else search)
        is_saturated = goal.metric == "spectral" and trials[0].error > _SATURATED
        if goal.max_depth is not None and is_saturated:
            trials = _by_infidelity(search, trials)
    return search, trials


def without_search(problem: Problem, goal: Goal) -> tuple[Method, int]:
    """Return the method and steps of a goal that needs no search, warning if they are unwise."""
    method = goal.method_for(problem)
    if goal.steps is None or not method.stepped:
        return method, 1
    log.debug("method %s is taken without a search, for the given steps", method.name)
    if warning := method.warning(problem.partition, problem.time, goal.steps):
        warn(warning)
    return method, goal.steps


def _most_promising_first(
    methods: list[Method], tried: list[Trial], default: Method
) -> list[Method]:
    """Return the methods, led by the best that was tried and then by the default one."""
    narrow = [t for t in tried if t.method.order <= _HURRIED_ORDER and not t.method.long_steps]
    best = [trial.method for trial in sorted(narrow, key=lambda trial: trial.score)[:1]]
    return list(dict.fromkeys([*best, *sorted(methods, key=lambda m: m.name != default.name)]))


@contextlib.contextmanager
def explaining_refusals(kind: str, goal: Goal) -> Iterator[None]:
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
        raise ValueError(f"{refusal}. The cause: {ON_A_BOUND}") from None


def check_exact(kind: str) -> None:
    """Raise unless errors are of the exact kind, which alone can certify tuned gates."""
    if kind != "exact":
        raise ValueError(
            "certified=True with optimize=True needs an exact figure, but this system has only "
            "bounds, which do not cover tuned gates; leave one of the two out"
        )


def trials_of(search: Search) -> list[Trial]:
    """Return the trials of the search that the goal calls for, with the best first."""
    problem, stepless, goal = search.problem, search.stepless, search.goal
    if goal.error is not None:
        return _for_error(search, goal.error, search.known_good)
    if goal.max_depth is not None:
        return _for_depth(search, goal.max_depth)
    if goal.for_noise:
        assert problem.backend.chip is not None
        problem.backend.chip.need_rates("planning for noise", "give steps, error or max_depth")
        return _merged(under_noise(search), [s.for_noise(search.expected) for s in stepless])
    method, steps = without_search(problem, goal)
    depth = search.depths.exact(method, steps)
    return [Trial(method, steps, depth, search.judges.estimate(method, steps), ())]


def _for_error(search: Search, target: float, known_good: Trial | None = None) -> list[Trial]:
    """Return trials led by the shallowest that meets `target`, as `known_good` is known to do."""
    stepless = search.stepless
    options = [known_good, *(s.for_error(target, search.metric) for s in stepless)]
    known_good = min(filter(None, options), key=lambda trial: trial.depth, default=None)
    if search.methods:
        return least_depth(search, target, known_good)
    if known_good is None:
        closest = min((s.most_accurate() for s in stepless), key=lambda t: t.error.value)
        raise ValueError(unreachable(target, closest))
    return [known_good]


def _for_depth(search: Search, depth: int) -> list[Trial]:
    """Return trials led by the most accurate within `depth`, or raise if no step fits.

    If the best error is below the floor, the shallowest circuit that is as accurate leads instead.
    """
    stepless = search.stepless
    trials = _merged(within_depth(search, depth), [s.for_depth(depth) for s in stepless])
    if not trials:
        lowest = sorted(search.methods, key=lambda method: method.order)[:_LOW_ORDER_METHODS]
        lowest = lowest or [s.shallowest().method for s in stepless]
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
    """Return the trials and the `judged` winners of the stepless methods, with the best first.

    Only the first of `trials` is sure to have its estimate, so only it competes with those.
    """
    leaders = [*trials[:1], *filter(None, judged)]
    return sorted(leaders, key=lambda trial: trial.score) + trials[1:]
