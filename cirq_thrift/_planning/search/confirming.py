"""Checking the winner of a search by simulating the whole system.

The windows of a lattice are only a few sites across, so their estimate of an observable's error can
be off by a quarter either way. Where that is affordable, the winner is therefore simulated at full
size, and that error is reported. Its ratio to the estimate corrects the target of a second search,
which may add steps or save some, and whose winner is checked in turn.

If no simulation converges, the light cones have outgrown their windows. A window then still has the
size of the error in a few spins, but no longer its direction, and one letter can look right by
accident. So the search is repeated for the largest error in any letters. A formula's estimate also
gets a wider margin.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Literal

from cirq_thrift._accuracy.comparison import Comparison
from cirq_thrift._accuracy.result import OBSERVABLES, upper_value
from cirq_thrift._accuracy.windows import cover, long_range
from cirq_thrift._accuracy.windows.margins import MARGINS
from cirq_thrift._log import log
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.search.judges import judges_for
from cirq_thrift._planning.search.search import Search
from cirq_thrift._planning.search.trial import Trial
from cirq_thrift._runtime import Deadline
from cirq_thrift._simulation import simulators
from cirq_thrift._simulation.budget import Budget
from cirq_thrift._simulation.interface import OutOfReach, Workload

_SECONDS = 30.0
"""The predicted seconds that all checks of one plan may take."""
_EXACT_AFTER_TUNING = 6
"""Tuning takes minutes anyway. After it, exact simulations may take so many times longer."""
_PRECISION = 0.12
"""The share of an error to which it is refined. That costs 6% of the depth at second order."""
_PATIENCE = 12.0
"""The most that an exact simulation may be predicted to take, so that several fit."""
_SECONDS_PER_GATE = 1e-3
"""No simulator reaches its third refinement in less time for each gate."""
_MOST_CHECKS = 3
"""The most circuits that are simulated for one plan."""
_UNCONFIRMED = MARGINS["light cones, where no simulation converges"][OBSERVABLES]
_UNCONFIRMED_TUNED = MARGINS["tuned light cones, where no simulation converges"][OBSERVABLES]
_VAGUE = 1.25
"""The estimate caps an uncertain simulation, but never below this multiple of what that found."""
_LEADERS = 12
"""How many methods the search for the error in any letters takes over from the first."""

SearchAgain = Callable[[Search, float], list[Trial]]
"""Returns the trials of a search for a target, the shallowest that meets it first."""


def is_wanted(problem: Problem, goal: Goal, winner: Trial) -> bool:
    """Return whether the winner's error is one that a simulation can improve on.

    On a chain, or with a long range, the windows are as large as any affordable cluster; but an
    echo has only one. Under noise, the method's error is not what matters.
    """
    is_open = goal.metric == OBSERVABLES and winner.error.kind in ("estimate", "bound")
    if not is_open or goal.certified or goal.for_noise or not winner.method.fits_windows:
        return False
    is_chain = cover.is_chain(problem.partition) or long_range.applies(problem.partition)
    return winner.error.kind == "bound" or not is_chain or problem.butterfly is not None


def confirmed(search: Search, goal: Goal, trials: list[Trial], again: SearchAgain) -> list[Trial]:
    """Return the trials of a search, after its winner has been checked.

    With a target, they are led by the shallowest that is known, or else expected, to meet it.
    """
    checker, target = _Checker(search.problem, goal, search.deadline), goal.error
    if (found := checker.checked(trials[0])) is None:
        return (
            trials if trials[0].error.kind == "bound" else _unconfirmed(search, goal, trials, again)
        )
    if target is None:
        return [found, *trials[1:]]
    passed, seen = None, set()
    while found is not None:
        seen.add((found.method, found.steps))
        scale = upper_value(found.error) / upper_value(trials[0].error)
        if upper_value(found.error) <= target:
            passed = [found, *_scaled(trials[1:], scale, target)]
        trials = again(search, target / scale)
        is_new = (trials[0].method, trials[0].steps) not in seen and len(seen) < _MOST_CHECKS
        could_win = passed is None or trials[0].depth < passed[0].depth
        found = checker.checked(trials[0]) if is_new and could_win else None
    scale *= MARGINS["light cones, corrected by another circuit"][OBSERVABLES]
    return passed or _scaled(again(search, target / scale), scale, target)


def _unconfirmed(
    search: Search, goal: Goal, trials: list[Trial], again: SearchAgain
) -> list[Trial]:
    """Return the trials by the more cautious estimate, for a winner that cannot be simulated."""
    problem = search.problem
    margin = _UNCONFIRMED_TUNED if trials[0].method.fitted_to_means else _UNCONFIRMED
    assert problem.observables is not None
    if problem.hamiltonian.particles == "spins" and not search.deadline.passed():
        problem = dataclasses.replace(problem, observables=problem.observables.in_all_letters())
        leaders = [trial.method for trial in trials[:_LEADERS] if trial.method.stepped]
        search = Search(problem, judges_for(problem, goal), goal, leaders, search.deadline, False)
        margin = _UNCONFIRMED if trials[0].method.stepped else _UNCONFIRMED_TUNED
    if goal.error is None:
        error = search.judges.final(trials[0].method, trials[0].steps)
        winner = _scaled([dataclasses.replace(trials[0], error=error)], margin, math.inf)
        return winner + _scaled(trials[1:], _UNCONFIRMED, math.inf)
    trials = again(search, goal.error / margin)
    if trials[0].method.stepped and margin < _UNCONFIRMED:  # A formula has overtaken tuned gates.
        trials = again(search, goal.error / (margin := _UNCONFIRMED))
    return _scaled(trials[:1], margin, goal.error) + _scaled(trials[1:], _UNCONFIRMED, goal.error)


class _Checker:
    """Simulates the circuits of one problem, within one budget."""

    def __init__(self, problem: Problem, goal: Goal, deadline: Deadline) -> None:
        self._problem = problem
        self._budget = Budget(_SECONDS)
        assert problem.initial_state is not None
        assert problem.observables is not None
        gates: Literal["modes", "qubits"] = "modes" if problem.partition.bare_hops else "qubits"
        workload = Workload(problem.hamiltonian, problem.initial_state, gates, budget=self._budget)
        workload = dataclasses.replace(workload, butterfly=problem.butterfly_string)
        factor = _EXACT_AFTER_TUNING if goal.optimize else 1
        self._simulators = simulators.ranked(workload, factor * _PATIENCE)
        if goal.optimize and (exact := [s for s in self._simulators if s.exact]):
            # Approximations are left out, as they would use up the larger budget.
            self._simulators, self._budget.seconds = exact, factor * _SECONDS
        self._strings = problem.observables.strings
        self._comparison = Comparison(
            self._simulators, problem.time, problem.observables, self._budget, _PRECISION
        )

    def checked(self, trial: Trial) -> Trial | None:
        """Return the trial with its simulated error, uncertainty included; None if out of reach."""
        if not trial.method.fits_windows:
            return None
        schedule = self._problem.schedule(trial.method, trial.steps)
        try:
            gates = schedule.total(lambda layer: len(layer.pairs))
            self._budget.require("simulation", _SECONDS_PER_GATE * gates)
            found = self._comparison.of(schedule, self._simulators, self._strings)
        except OutOfReach as reason:
            log.debug("%s at %d steps is not confirmed: %s", trial.method.name, trial.steps, reason)
            return None
        value = found.error + found.uncertainty
        if trial.error.kind == "estimate":  # A vague simulation may say less than the estimate.
            value = min(value, max(_VAGUE * found.error, _UNCONFIRMED * trial.error.value))
        error = found._replace(error=value, uncertainty=0.0).accuracy(trial.error.floor)
        log.debug(
            "%s at %d steps was estimated at %.3g, and simulates to %s",
            *(trial.method.name, trial.steps, trial.error.value, error),
        )
        return dataclasses.replace(trial, error=error)


def _scaled(trials: list[Trial], scale: float, target: float) -> list[Trial]:
    """Return the trials with the estimates from their windows multiplied by `scale`."""

    def scaled(trial: Trial) -> Trial:
        error = dataclasses.replace(trial.error, value=scale * trial.error.value, kind="estimate")
        return dataclasses.replace(trial, error=error, meets=upper_value(error) <= target)

    return [scaled(trial) if trial.method.fits_windows else trial for trial in trials]
