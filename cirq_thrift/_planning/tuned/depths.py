"""The search over depths and starts for the best tuned circuit.

It begins with the best formula that the planner found. What it tunes depends on the goal:

    error=        a few depths, which close in on the least that meets the target
    steps=        that formula itself
    max_depth=    a few starts within that depth, and at the next lower ones while those do better
    none          depths from a small share of the formula's upward, as far as noise allows

Every tuned circuit is then ranked together with the formula, so tuning never makes a plan worse.
The constants are heuristics, which trade the number of runs against the depth that is reached.
"""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Iterable

from cirq_thrift._accuracy.result import (
    LARGEST,
    OBSERVABLES,
    Accuracy,
    extensive,
    in_metric,
    upper_value,
)
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._layout.layout import Layout
from cirq_thrift._log import log
from cirq_thrift._methods.method import Method
from cirq_thrift._planning.neighbours import Neighbour
from cirq_thrift._planning.search.bracket import Bracket
from cirq_thrift._planning.search.least_error import within_depth
from cirq_thrift._planning.search.search import Search
from cirq_thrift._planning.search.trial import Trial
from cirq_thrift._planning.tuned.approach import approach_for
from cirq_thrift._planning.tuned.tuning_starts import (
    Start,
    starts_within,
    with_padding,
    with_staggered_spins,
)
from cirq_thrift._planning.tuned.warm_starts import warmest
from cirq_thrift._runtime import OutOfTime
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.interface import OutOfReach
from cirq_thrift._tuning.fits import StartingCircuit
from cirq_thrift._tuning.method import TunedGates
from cirq_thrift._tuning.tuner import Tuned, Tuner

_RETRY_GAIN = 3.5
"""A trial that misses the target by more than this factor in distance gets no other start."""
_RETRY_GAIN_IF_WARM = 1.2
"""The same after a warm start, which a plain one seldom beats."""
_BEATEN = 1.6
"""A method that tunes to this many times the distance of another is passed over from then on."""
_POLISHING_GAIN = 1.35
"""The largest factor that aiming at the largest eigenphases takes off the spectral error."""
_FIRST_SHARE, _FIRST_SHARE_FOR_STATE, _FIRST_SHARE_ON_MODES = 0.6, 0.4, 0.75
"""The first depth that is tried, as a share of the formula's: for an operator, for one state, and
for routed fermions. It is about what tuning leaves in tools/benchmark_large_tuning.py."""
_DEPTHS_TRIED = 7
"""The most depths that are tried for an error target."""
_SHARES_FOR_NOISE = (0.18, 0.25, 0.35, 0.5, 0.7, 1.0)
"""Where noise decides, the depths that are tried, as shares of the formula's."""
_STRIDE = 1.2
"""The factor between two depths that are tried, where nothing tells how far to go."""
_CLOSE_ENOUGH = 0.06
"""The share of the depth that is not worth another run of tuning."""
_OVERSHOOT = 1.03
"""A guessed depth is raised by this factor, since a near miss costs a whole run."""
_LARGEST_DEPTH_CHANGE = 2
"""A guessed depth differs from the last one by at most this factor."""
_FAR_AHEAD = 100
"""A formula whose error is this many times below those of the usual starts is tuned too, as they
may never catch up."""
_FAR_BEHIND = 30
"""Against a matrix product, no start is tried whose distance is this many times a tuned one's."""
_DECAY = {"spectral": 3.5, "infidelity": 7.0, OBSERVABLES: 3.5}
"""The power of the depth with which a tuned error roughly falls."""


class DepthSearch:
    """One search for the best tuned circuit, which starts from the best `formula`.

    The circuits need hold only for `state`, if that is given. `runs` holds the results of runs that
    do not depend on the goal. In a series, the gates and the first depth come from the `neighbour`.
    """

    def __init__(
        self,
        search: Search,
        formula: Trial,
        state: State | None,
        runs: dict[Start, Tuned],
        neighbour: Neighbour,
    ) -> None:
        goal, self._rank = search.goal, search.rank
        self._search, self._problem, self._goal = search, search.problem, goal
        self._formula, self._runs = formula, runs
        # A drive can undo the evolution, so the gates of an earlier time tell nothing.
        self._neighbour = neighbour if search.problem.hamiltonian.drives is None else Neighbour()
        layers = search.problem.schedule(formula.method, formula.steps).layers
        if goal.max_depth is None and goal.steps is None:
            layers = math.ceil(_FIRST_SHARE * layers)
        if (before := self._neighbour.best_tuned) and goal.error is not None:
            growth = search.problem.time / self._neighbour.time
            earlier = search.problem.schedule(before.method, before.steps).layers
            layers = math.ceil(min(layers, _LARGEST_DEPTH_CHANGE * growth * earlier))
        self._approach = approach_for(search, state, layers)
        self.for_state, self._judges = self._approach.for_state, self._approach.judges
        self._tuner = Tuner(search.deadline)
        self._beaten: set[Method] = set()
        self._tried: dict[Start, Trial] = {}
        self._warmest: dict[Start, list[Start]] = {}

    def ranked(self) -> list[Trial]:
        """Return the formula and the tuned circuits, with the best first."""
        best, goal = self._formula, self._goal
        if self.for_state and goal.error is None and goal.metric == "spectral":
            # The formula is measured on the initial state too, so that the errors compare.
            schedule = self._problem.schedule(best.method, best.steps)
            with contextlib.suppress(OutOfReach):
                error = self._judges.estimate(TunedGates(best.method, schedule, True), best.steps)
                best = dataclasses.replace(best, error=error)
        try:
            self._search_for_goal(best)
        except OutOfTime:  # The runs that have ended still count.
            self._search.deadline.cut_short = True
        return sorted([best, *self._tried.values()], key=self._rank)

    def _search_for_goal(self, best: Trial) -> None:
        goal = self._goal
        if goal.error is not None:
            self._search_depths(best, goal.error)
        elif goal.steps is not None:
            for start in self._with_perturbations([Start(best.method, best.steps)]):
                self._attempt(start)
        elif goal.max_depth is not None:
            self._search_downward(goal.max_depth, best)
        else:
            self._search_under_noise(best)

    def _search_downward(self, depth: int, formula: Trial) -> None:
        """Tune within `depth`, and then at each lower depth that has a start, until one is worse.

        A descent can end in a poor minimum, so that a shallower start does better.
        """
        above: Trial | None = None
        while (trial := self._best_within(depth, formula) or self._of_formula(depth)) is not None:
            if above is not None and self._rank(trial) > self._rank(above):
                return
            above, depth = trial, min(depth, trial.depth) - 1

    def _of_formula(self, depth: int) -> Trial | None:
        """Return what the best formula within a depth tunes to, where no usual start fits."""
        formulas = within_depth(self._search, depth) if depth > 0 else []
        return self._best_within(depth, formulas[0]) if formulas else None

    def _search_under_noise(self, formula: Trial) -> None:
        """Tune at rising depths until noise alone rules out more, and then around the best.

        Shallow circuits are quick to tune, so the whole range costs little more than its top.
        """
        noise_per_layer = self._search.expected.noise(formula.method, formula.steps) / formula.depth
        least_loss = math.inf
        for depth in sorted({math.ceil(share * formula.depth) for share in _SHARES_FOR_NOISE}):
            if depth * noise_per_layer > least_loss:
                break
            if (trial := self._best_within(depth, formula)) is not None:
                least_loss = min(least_loss, *self._rank(trial))
        if self._tried:
            best = min(self._tried.values(), key=self._rank).depth
            self._best_within(best - 1, formula)
            self._best_within(math.ceil(_STRIDE * best), formula)

    def _search_depths(self, formula: Trial, target: float) -> None:
        """Tune at a few depths, between one that fails and one that meets the error target.

        Each depth is guessed from the last trial's error, by the power law of `_DECAY`.
        """
        share = _FIRST_SHARE_ON_MODES if self._problem.partition.bare_hops else _FIRST_SHARE
        depth = math.ceil((_FIRST_SHARE_FOR_STATE if self.for_state else share) * formula.depth)
        bracket = Bracket(0, formula.depth)
        if before := self._neighbour.best_tuned:  # What was too shallow then is so now.
            bracket.low = min(before.depth, formula.depth - 1) - 1
            change = (upper_value(before.error) / target) ** (1 / _DECAY[self._goal.metric])
            if (growth := self._problem.time / self._neighbour.time) <= _LARGEST_DEPTH_CHANGE:
                depth = math.ceil(before.depth * growth * change)
            depth = bracket.whole_number_near(depth)
        for _ in range(_DEPTHS_TRIED):
            trial = self._best_within(depth, None)
            if trial is not None and trial.meets:
                bracket.record(trial.depth, holds=True)
            else:
                bracket.record(depth, holds=False)
            if before and trial and trial.depth <= before.depth and self._is_ample(trial, target):
                before, bracket.low = None, 0  # The state has become simpler, as at a revival.
            if bracket.width <= max(1, _CLOSE_ENOUGH * bracket.high):
                return
            guess = bracket.middle
            if trial is not None:
                change = (upper_value(trial.error) / target) ** (1 / _DECAY[self._goal.metric])
                change = max(_OVERSHOOT * change, 1 / _LARGEST_DEPTH_CHANGE)
                guess = trial.depth * min(change, _LARGEST_DEPTH_CHANGE)
                # A run may have ended as soon as it met the target, above its least error.
                if trial.meets and bracket.low and not before:
                    guess = min(guess, bracket.middle)
                elif trial.meets and self._approach.uses_network:
                    guess = min(guess, trial.depth / _STRIDE)
            # A vector's error falls off a cliff where the angles come to outnumber its amplitudes.
            fits_vector = self.for_state and not self._approach.uses_network
            if fits_vector and not bracket.low < guess < bracket.high:
                guess = bracket.middle
            # Unless a neighbour has shown where to look, the next depth lies at least a quarter of
            # the range above one that has failed.
            above_low = max(1, int(bracket.width) // 4) if bracket.low and not before else 1
            depth = bracket.whole_number_near(guess, above_low=above_low)

    def _is_ample(self, trial: Trial, target: float) -> bool:
        """Return whether a trial is so far within the target that less depth may meet it too."""
        return in_metric(_RETRY_GAIN, self._goal.metric) * upper_value(trial.error) < target

    def _best_within(self, depth: int, planned: Trial | None) -> Trial | None:
        """Return the best trial that a few starts within `depth` tune to, if there is any.

        `planned` is the planner's formula, if it may serve as a start.
        """
        trials: dict[Start, Trial] = {}
        for start in self._starts(depth, planned):
            if self._approach.uses_network and self._is_far_behind(start, trials.values()):
                continue
            trial = self._attempt(start)
            if trial is not None:
                trials[start] = trial
                if self._decided(trial, _RETRY_GAIN_IF_WARM if self._warmest else _RETRY_GAIN):
                    break
        best = min(trials.values(), key=self._rank, default=None)
        if best is not None and self._goal.error is not None:
            limit = in_metric(_BEATEN, self._goal.metric) * best.error.value
            for start, trial in trials.items():
                if trial.error > limit:
                    self._beaten.add(start.method)
        return best

    def _is_far_behind(self, start: Start, trials: Iterable[Trial]) -> bool:
        """Return whether a start's error is so far above a tuned one that it cannot catch up."""
        factor, screen = in_metric(_FAR_BEHIND, self._goal.metric), self._search.judges.rough
        return any(screen(start.method, start.steps) > factor * t.error.value for t in trials)

    def _starts(self, depth: int, planned: Trial | None) -> list[Start]:
        """Return as many starts within `depth` as are affordable, in the order to try them."""
        search, approach = self._search, self._approach
        starts = starts_within(search, self._goal, depth, approach)
        if approach.unrolls:  # Long steps of high order are a poor start, and nothing is repeated.
            starts.sort(key=lambda start: start.method.order)
        elif planned and planned.method.sweeps and planned.depth <= depth:
            # A formula of high order may already be better than anything the others tune to.
            errors = (search.judges.rough(start.method, start.steps) for start in starts)
            if all(error > _FAR_AHEAD * planned.error.value for error in errors):
                starts.insert(0, Start(planned.method, planned.steps))
        if approach.uses_network and self._neighbour.gates and starts:
            if starts[0] not in self._warmest:
                self._warmest[starts[0]] = warmest(search, approach, self._neighbour, starts)
            return self._warmest[starts[0]]
        starts = self._with_perturbations(starts)
        starts = [start for start in starts if start.method not in self._beaten] or starts
        if approach.affords_all_starts:
            return starts
        # With an error target, even a large system gets two, as a miss rules out this depth.
        is_quick = approach.affords_second_start or (self._goal.max_depth and approach.uses_network)
        if is_quick or self._goal.error is not None:
            return starts[:2]
        return starts[:1]

    def _with_perturbations(self, starts: list[Start]) -> list[Start]:
        """Return the starts, perturbed if an operator is tuned and a second start is affordable.

        If all starts are affordable and there is no error target, the first is also kept as it is.
        """
        if self.for_state or not self._approach.affords_second_start:
            return starts
        perturbed = [start._replace(perturbed=True) for start in starts]
        if self._approach.affords_all_starts and self._goal.error is None:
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

        The result is None if time has run out, the start is unsuitable, or the circuit is too deep
        to be tuned or judged.
        """
        if start not in self._tried and not self._search.deadline.passed():
            try:
                self._tune(start)
            except OutOfReach as reason:
                log.debug("tuned gates of %s cannot be judged: %s", start.method.name, reason)
        return self._tried.get(start)

    def _tune(self, start: Start) -> None:
        """Tune from a start, and enter the best result among those that were tried."""
        goal, approach, method, steps = self._goal, self._approach, start.method, start.steps
        if approach.shares_angles and method.long_steps:
            return  # Fitting has already chosen the angles that such a method's layers share.
        start_layout, time = self._problem.layouts.of(method), self._problem.time
        if start.staggered:
            start_layout = with_staggered_spins(start_layout)

        def build(layout: Layout) -> Schedule:
            return start.gates or with_padding(layout.schedule(method, time, steps), start.padding)

        # Tuning can add depth: a gate at a special angle may leave its class, or one that was
        # trimmed may be needed. Without an error target, such a result is dropped.
        untuned = TunedGates(method, build(start_layout), self.for_state)
        allowed_depth = goal.max_depth or self._problem.depth(untuned, steps)

        def gates_of(tuned: Tuned) -> TunedGates:
            ansatz = tuned.ansatz if approach.shares_angles or approach.has_own_angles else None
            unit_time = tuned.body_time if approach.has_own_angles else None
            schedule = tuned.schedule
            return TunedGates(
                method, schedule, self.for_state, ansatz, approach.fits_means, unit_time
            )

        def measure(tuned: Tuned) -> Accuracy:
            return self._judges.estimate(gates_of(tuned), steps)

        def shortfall(tuned: Tuned) -> float:
            """Return the factor by which the cost must fall for the error to meet the target.

            The cost is about proportional to the infidelity, and to the square of other metrics.
            """
            error, target = max(upper_value(measure(tuned)), 1e-100), goal.error or 1.0
            if goal.metric == "infidelity":
                return extensive(error, goal.metric) / extensive(target, goal.metric)
            return (error / target) ** 2

        def record(tuned: Tuned) -> Trial:
            error = self._after_a_miss(tuned.missed_by) if tuned.missed_by else measure(tuned)
            gates = gates_of(tuned)
            depth = self._problem.depth(gates, steps)
            meets = not tuned.missed_by and upper_value(error) <= (goal.error or math.inf)
            trial = Trial(gates, steps, depth, error, (), meets)
            log.debug("tuning %d steps of %s gives depth %d, %s", steps, method.name, depth, error)
            if goal.error is not None or depth <= allowed_depth:
                self._tried[start] = min(self._tried.get(start, trial), trial, key=self._rank)
            return trial

        if (tuned := self._runs.get(start)) is None:
            period = time * method.period / steps
            circuit = StartingCircuit(start_layout, build, period, start.perturbed)
            descents = (fit.descent_from(circuit) for fit in approach.fits)
            if (run := next(filter(None, descents), None)) is None:
                return
            is_steered = goal.error is not None and approach.error_follows_cost
            tuned = self._tuner.tuned(run, shortfall if is_steered else None)
            if not approach.error_follows_cost:
                self._runs[start] = tuned
        may_gain = not self._decided(record(tuned), _POLISHING_GAIN) and not self.for_state
        if may_gain and approach.patches and (run := approach.patches.polishing(tuned.ansatz)):
            record(self._tuner.tuned(run, None))

    def _after_a_miss(self, missed_by: float) -> Accuracy:
        """Return the error of gates whose cost is so many times too high, without measuring it."""
        metric = self._goal.metric
        value = (self._goal.error or 1.0) * in_metric(math.sqrt(missed_by), metric)
        value = min(value, LARGEST.get(metric, value))
        return Accuracy(value, "estimate", metric, "tuning cost", confirmed=False)
