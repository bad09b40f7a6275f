"""The search over depths and starts for the best tuned circuit, which optimize=True asks for.

It begins with the best formula that the planner found. What it tunes depends on the goal:

    error=        a few depths, which close in on the least that meets the target
    steps=        that formula itself
    max_depth=    a few starts within that depth
    none          a few starts within the formula's depth, and within the next lower ones

Every tuned circuit is then ranked together with the formula, so tuning never makes a plan worse.
The constants are heuristics, which trade the number of runs against the depth that is reached.
"""

from __future__ import annotations

import dataclasses
import functools
import math

from cirq_thrift._accuracy.result import LARGEST, OBSERVABLES, Accuracy, in_metric, upper_value
from cirq_thrift._accuracy.windows.cover import MAX_NEIGHBOURS
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import graphs, pauli
from cirq_thrift._layout.layout import Layout
from cirq_thrift._log import log
from cirq_thrift._methods.method import Method
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.search.bracket import Bracket
from cirq_thrift._planning.search.search import Search
from cirq_thrift._planning.search.trial import Trial
from cirq_thrift._planning.tuned.tuned_errors import tuned_judges
from cirq_thrift._planning.tuned.tuning_starts import Start, starts_within, with_padding
from cirq_thrift._runtime import warn
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.vectors.expectations import state_vector
from cirq_thrift._tuning import one_state
from cirq_thrift._tuning.method import TunedGates
from cirq_thrift._tuning.tuner import Tuned, Tuner

_RETRY_GAIN = 3.5
"""A trial that misses the target by more than this factor in distance gets no other start."""
_BEATEN = 1.6
"""A method that tunes to this many times the distance of another is passed over from then on."""
_POLISHING_GAIN = 1.35
"""The largest factor that aiming at the largest eigenphases takes off the spectral error."""
_CLEAR_GAIN = 1.5
"""The factor by which an estimate may lie above the true error."""
_FIRST_SHARE = 0.6
"""The first depth that is tried, as a share of the formula's. Tuning leaves about half of the
depth, so this try often passes."""
_FIRST_SHARE_FOR_STATE = 0.35
"""The first share in tuning for one state, which leaves about a third of the depth."""
_DEPTHS_TRIED = 5
"""The most depths that are tried for an error target."""
_DEPTHS_TRIED_IF_QUICK = 7
"""The most depths for one state, or for a system that affords a second start."""
_DEPTHS_TRIED_FOR_NOISE = 3
"""The depths that are tried when there is no target, and noise decides."""
_CLOSE_ENOUGH = 0.06
"""The share of the depth that is not worth another run of tuning."""
_OVERSHOOT = 1.03
"""A guessed depth is raised by this factor, since a near miss costs a whole run."""
_LARGEST_DEPTH_CHANGE = 2
"""A guessed depth differs from the last one by at most this factor."""
_FAR_AHEAD = 100
"""A formula whose error is this many times below those of the usual starts is tuned too, as they
may never catch up."""
_DECAY = {"spectral": 3.5, "infidelity": 7.0, OBSERVABLES: 3.5}
"""The power of the depth with which a tuned error roughly falls."""
_PLANNED_FIRST = 22
"""Up to this many qubits, a graph too dense for windows is refused only once there is something to
tune. Programs may rely on getting a formula that is exact, or as shallow as any."""


def check_tunable(problem: Problem, goal: Goal) -> None:
    """Raise a ValueError, before any search, for a request that tuning cannot serve."""
    hamiltonian = problem.hamiltonian
    terms = problem.given.terms if problem.partition.bare_hops else hamiltonian.terms
    wide = [string for string in terms if len(string) > 2]
    if wide:
        raise ValueError(
            f"optimize=True needs terms on one or two qubits, got {pauli.label(wide[0])}; "
            "leave optimize out"
        )
    if goal.method is not None and not goal.method.sweeps:
        raise ValueError(
            f"optimize=True needs a product formula to start from, got "
            f"method={goal.method.name!r}; leave optimize out"
        )
    if hamiltonian.num_qubits > _PLANNED_FIRST:
        _check_neighbours(hamiltonian)


def _check_neighbours(hamiltonian: Hamiltonian) -> None:
    """Raise a ValueError if a qubit is coupled to more others than a window can hold."""
    degree = max(map(len, graphs.adjacency(hamiltonian.bonds).values()), default=0)
    if degree > MAX_NEIGHBOURS:
        raise ValueError(
            f"optimize=True needs each qubit to be coupled to at most {MAX_NEIGHBOURS} others, "
            f"got {degree}; leave optimize out"
        )


class Optimiser:
    """Tunes circuits towards a goal, starting from what the planner found."""

    def __init__(self, search: Search, goal: Goal) -> None:
        problem = search.problem
        self._search, self._problem, self._goal = search, problem, goal
        state, hamiltonian = problem.initial_state, problem.hamiltonian
        vector = None
        if state is not None and hamiltonian.num_qubits <= one_state.MAX_QUBITS:
            vector = state_vector(state, hamiltonian.mode_order)
        self._for_state = vector is not None
        self._judges = tuned_judges(search, goal, vector)
        self._tuner = Tuner(
            problem.partition,
            problem.time,
            problem.backend.gateset,
            "infidelity" if goal.metric == OBSERVABLES else goal.metric,
            goal.seed,
            search.deadline,
            vector,
        )
        # A run's last measurement is usually of the very gates that it returns.
        self._measure = functools.lru_cache(1)(self._judges.of_tuned)
        self._beaten: set[Method] = set()
        self._tried: dict[Start, Trial] = {}

    def improve(self, trials: list[Trial]) -> list[Trial]:
        """Return the planner's ranked trials with the tuned ones added, and the best first."""
        best, goal = trials[0], self._goal
        if not best.method.stepped or best.depth <= 1:
            log.debug(
                "nothing is tuned, since %s has no steps or no depth to save", best.method.name
            )
            return trials
        if self._for_state and goal.error is None:
            # The formula is measured on the initial state too, so that the errors compare.
            assert self._judges.of_schedule is not None
            schedule = self._problem.schedule(best.method, best.steps)
            best = dataclasses.replace(best, error=self._judges.of_schedule(schedule))
        if goal.error is not None:
            self._search_depths(best, goal.error)
        elif best.error.value < best.error.floor:
            log.debug("nothing is tuned, since %s is already exact", best.method.name)
            return trials
        elif goal.steps is not None:
            for start in self._with_perturbations([Start(best.method, best.steps)]):
                self._attempt(start)
        elif goal.max_depth is not None:
            self._best_within(goal.max_depth, best)
        else:
            depth = best.depth
            for _ in range(_DEPTHS_TRIED_FOR_NOISE):
                trial = self._best_within(depth, best)
                depth = 0 if trial is None else min(depth, trial.depth) - 1
        tuned = list(self._tried.values())
        if best.error.kind == "estimate" and goal.error is None:
            # An estimate leans high, so only a clear gain on it proves that tuning helped.
            tuned = [
                trial
                for trial in tuned
                if trial.depth < best.depth or _CLEAR_GAIN * trial.error.value < best.error.value
            ]
        ranked = sorted([best, *tuned], key=self._rank)
        chosen = ranked[0].method
        if isinstance(chosen, TunedGates) and chosen.error_warning:
            warn(chosen.error_warning)
        return ranked + trials[1:]

    def _rank(self, trial: Trial) -> tuple[float, ...]:
        """Return a key that sorts the best trial for the goal first."""
        error = upper_value(trial.error)
        if self._goal.error is not None:
            return not trial.meets, trial.depth, error
        if not self._goal.for_noise:
            return error, trial.depth
        return (trial.loss(self._search.expected),)

    def _search_depths(self, formula: Trial, target: float) -> None:
        """Tune at a few depths, between one that fails and one that meets the error target.

        Each depth is guessed from the last trial's error, by the power law of `_DECAY`.
        """
        share = _FIRST_SHARE_FOR_STATE if self._for_state else _FIRST_SHARE
        depth = math.ceil(share * formula.depth)
        bracket = Bracket(0, formula.depth)
        quick = self._tuner.affords_second_start or self._for_state
        for _ in range(_DEPTHS_TRIED_IF_QUICK if quick else _DEPTHS_TRIED):
            trial = self._best_within(depth, None)
            if trial is not None and trial.meets:
                bracket.record(trial.depth, holds=True)
            else:
                bracket.record(depth, holds=False)
            if bracket.width <= max(1, _CLOSE_ENOUGH * bracket.high):
                return
            guess = bracket.middle
            if trial is not None:
                change = (upper_value(trial.error) / target) ** (1 / _DECAY[self._goal.metric])
                change = max(_OVERSHOOT * change, 1 / _LARGEST_DEPTH_CHANGE)
                guess = trial.depth * min(change, _LARGEST_DEPTH_CHANGE)
                if trial.meets and bracket.low:
                    # The run may have ended as soon as it met the target, above its least error.
                    guess = min(guess, bracket.middle)
            # Once a depth has failed, the next lies at least a quarter of the range above it.
            above_low = max(1, int(bracket.width) // 4) if bracket.low else 1
            depth = bracket.whole_number_near(guess, above_low=above_low)

    def _best_within(self, depth: int, planned: Trial | None) -> Trial | None:
        """Return the best trial that a few starts within `depth` tune to, if there is any.

        `planned` is the planner's formula, if it may serve as a start.
        """
        trials: dict[Start, Trial] = {}
        for start in self._starts(depth, planned):
            trial = self._attempt(start)
            if trial is not None:
                trials[start] = trial
                if self._decided(trial, _RETRY_GAIN):
                    break
        best = min(trials.values(), key=self._rank, default=None)
        if best is not None and self._goal.error is not None:
            limit = in_metric(_BEATEN, self._goal.metric) * best.error.value
            for start, trial in trials.items():
                if trial.error > limit:
                    self._beaten.add(start.method)
        return best

    def _starts(self, depth: int, planned: Trial | None) -> list[Start]:
        """Return as many starts within `depth` as are affordable, in the order to try them."""
        search, tuner = self._search, self._tuner
        starts = starts_within(search, self._goal, depth, tuner)
        if self._for_state:  # Long steps of high order are a poor start, and nothing is repeated.
            starts.sort(key=lambda start: start.method.order)
        elif planned and planned.method.sweeps and planned.depth <= depth:
            # A formula of high order may already be better than anything the others tune to.
            errors = (search.judges.screen(start.method, start.steps) for start in starts)
            if all(error > _FAR_AHEAD * planned.error.value for error in errors):
                starts.insert(0, Start(planned.method, planned.steps))
        starts = self._with_perturbations(starts)
        starts = [start for start in starts if start.method not in self._beaten] or starts
        if tuner.affords_all_starts:
            return starts
        # With an error target, even a large system gets two, as a miss rules out this depth.
        if tuner.affords_second_start or self._goal.error is not None:
            return starts[:2]
        return starts[:1]

    def _with_perturbations(self, starts: list[Start]) -> list[Start]:
        """Return the starts, perturbed if an operator is tuned and a second start is affordable.

        If all starts are affordable and there is no error target, the first is also kept as it is.
        """
        if self._for_state or not self._tuner.affords_second_start:
            return starts
        perturbed = [start._replace(perturbed=True) for start in starts]
        if self._tuner.affords_all_starts and self._goal.error is None:
            return perturbed + starts[:1]
        return perturbed

    def _decided(self, trial: Trial, gain: float) -> bool:
        """Return whether a trial meets the error target, or misses by over `gain` in distance."""
        target = self._goal.error
        if target is None:
            return False
        return trial.meets or trial.error > in_metric(gain, self._goal.metric) * target

    def _attempt(self, start: Start) -> Trial | None:
        """Tune from a start, unless that was done before, and return the best trial that it gave.

        The result is None if time has run out, the start is unsuitable, or the circuit too deep.
        """
        goal, method, steps = self._goal, start.method, start.steps
        if start in self._tried or self._search.deadline.passed():
            return self._tried.get(start)
        if self._tuner.shares_angles and method.long_steps and not self._for_state:
            return None  # Fitting has already chosen the angles that such a method's layers share.
        _check_neighbours(self._problem.hamiltonian)
        start_layout, time = self._problem.layouts.of(method), self._problem.time

        def build(layout: Layout) -> Schedule:
            return with_padding(layout.schedule(method, time, steps), start.padding)

        # Tuning can add depth: a gate at a special angle may leave its class, or one that was
        # trimmed may be needed.
        untuned = TunedGates(method, build(start_layout))
        allowed_depth = goal.max_depth or self._problem.depth(untuned, steps)

        def record(tuned: Tuned) -> Trial:
            error, warning = self._error(tuned), self._judges.warning(tuned)
            gates = TunedGates(method, tuned.ansatz.schedule(), self._for_state, warning)
            depth = self._problem.depth(gates, steps)
            meets = not tuned.missed_by and upper_value(error) <= (goal.error or math.inf)
            trial = Trial(gates, steps, depth, error, (), meets)
            log.debug("tuning %d steps of %s gives depth %d, %s", steps, method.name, depth, error)
            if goal.error is not None or depth <= allowed_depth:
                self._tried[start] = min(self._tried.get(start, trial), trial, key=self._rank)
            return trial

        tuned = self._tuner.tune(
            start_layout,
            build,
            time * method.period / steps,
            self._shortfall if goal.error else None,
            perturbed=start.perturbed,
        )
        trial = record(tuned)
        if not self._decided(trial, _POLISHING_GAIN):
            polished = self._tuner.polished(tuned)
            if polished is not None:
                record(polished)
        return self._tried.get(start)

    def _error(self, tuned: Tuned) -> Accuracy:
        """Return the measured error or, after a clear miss, an estimate from the cost."""
        target, metric = self._goal.error, self._goal.metric
        if tuned.missed_by is None or target is None:
            return self._measure(tuned)
        value = target * in_metric(math.sqrt(tuned.missed_by), metric)
        return Accuracy(min(value, LARGEST.get(metric, value)), "estimate", metric, "tuning cost")

    def _shortfall(self, tuned: Tuned) -> float:
        """Return the factor by which the cost must fall for the error to meet the target.

        The cost is about proportional to the infidelity, and to the square of the other metrics.
        """
        assert self._goal.error is not None
        ratio = max(upper_value(self._measure(tuned)) / self._goal.error, 1e-100)
        return ratio if self._goal.metric == "infidelity" else ratio**2
