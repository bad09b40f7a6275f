"""optimize=True: the search over depths and starts for the best tuned circuit."""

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
"""A trial that misses the target by more than this is not worth another start."""
_BEATEN = 1.6
"""A start that tunes to this many times the distance of another is passed over from then on."""
_POLISHING_GAIN = 1.35
"""The most that aiming at the largest eigenphases takes off the spectral error."""
_CLEAR_GAIN = 1.5
"""How far an estimate may lie above the truth."""
_FIRST_SHARE, _FIRST_SHARE_FOR_STATE = 0.6, 0.35
"""Tuning leaves about half of the depth, or a third for one state, so a first try often passes."""
_DEPTHS_TRIED = {True: 7, False: 5}
"""By whether an iteration is quick."""
_CLOSE_ENOUGH = 0.06
"""The share of the depth that is not worth another run of tuning."""
_OVERSHOOT = 1.03
"""A guessed depth is raised a little, since a near miss costs a whole run."""
_OUT_OF_REACH = 100
"""A formula this far ahead of the usual starts is tuned too, as they may never catch up."""
_DECAY = {"spectral": 3.5, "infidelity": 7.0, OBSERVABLES: 3.5}
"""The power of the depth with which a tuned error roughly falls."""
_PLANNED_FIRST = 22
"""Up to this many qubits, a graph too dense for windows is refused only once there is something to
tune. Programs may rely on getting a formula that is exact, or as shallow as any."""


def check_tunable(problem: Problem, goal: Goal) -> None:
    """Refuse, before any search, what gate optimisation cannot do."""
    hamiltonian = problem.hamiltonian
    wide = [string for string in hamiltonian.terms if len(string) > 2]
    if problem.partition.bare_hops:
        wide = [string for string in problem.given.terms if len(string) > 2]
    if wide:
        reason = f"terms on one or two qubits, got {pauli.label(wide[0])}"
    elif goal.method is not None and not goal.method.sweeps:
        reason = f"a product formula to start from, got method={goal.method.name!r}"
    else:
        if hamiltonian.num_qubits > _PLANNED_FIRST:
            _check_local(hamiltonian)
        return
    raise ValueError(f"optimize=True needs {reason}; leave optimize out")


def _check_local(hamiltonian: Hamiltonian) -> None:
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
        state, hamiltonian, vector = problem.initial_state, problem.hamiltonian, None
        if state is not None and hamiltonian.num_qubits <= one_state.MAX_QUBITS:
            vector = state_vector(state, hamiltonian.mode_order)
        self._for_state, self._judges = vector is not None, tuned_judges(search, goal, vector)
        self._tuner = Tuner(
            problem.partition,
            problem.time,
            problem.backend.gateset,
            "infidelity" if goal.metric == OBSERVABLES else goal.metric,
            goal.seed,
            search.deadline,
            vector,
        )
        self._measure = functools.lru_cache(1)(self._judges.of_tuned)
        self._beaten: set[Method] = set()
        self._tried: dict[Start, Trial] = {}

    def improve(self, trials: list[Trial]) -> list[Trial]:
        """The trials with the tuned ones added, and the best first."""
        best, goal = trials[0], self._goal
        if not best.method.stepped or best.depth <= 1:
            log.debug(
                "nothing is tuned, since %s has no steps or no depth to save", best.method.name
            )
            return trials
        if self._for_state and goal.error is None:  # Tuned circuits must beat it on their terms.
            assert self._judges.of_schedule is not None
            schedule = self._problem.schedule(best.method, best.steps)
            best = dataclasses.replace(best, error=self._judges.of_schedule(schedule))
        if goal.error is not None:
            self._shallowest(best, goal.error)
        elif best.error.value < best.error.floor:
            log.debug("nothing is tuned, since %s is already exact", best.method.name)
            return trials
        elif goal.steps is not None:
            for start in self._with_shakes([Start(best.method, best.steps)]):
                self._attempt(start)
        elif goal.max_depth is not None:
            self._within(goal.max_depth, best)
        else:
            depth = best.depth
            for _ in range(3):
                found = self._within(depth, best)
                depth = min(depth, found.depth) - 1 if found else 0
        tuned = list(self._tried.values())
        if best.error.kind == "estimate" and goal.error is None:
            # An estimate leans high, so only a clear gain on it proves that tuning helped.
            tuned = [
                t
                for t in tuned
                if t.depth < best.depth or _CLEAR_GAIN * t.error.value < best.error.value
            ]
        ranked = sorted([best, *tuned], key=self._rank)
        if isinstance(chosen := ranked[0].method, TunedGates) and chosen.doubt:
            warn(chosen.doubt)
        return ranked + trials[1:]

    def _rank(self, trial: Trial) -> tuple[float, ...]:
        figure = upper_value(trial.error)
        if self._goal.error is not None:
            return not trial.meets, trial.depth, figure
        if not self._goal.for_noise:
            return figure, trial.depth
        return (trial.loss(self._search.expected),)

    def _shallowest(self, formula: Trial, target: float) -> None:
        """Narrow the range between a depth that fails and one that meets the target."""
        share = _FIRST_SHARE_FOR_STATE if self._for_state else _FIRST_SHARE
        bracket, depth = Bracket(0, formula.depth), math.ceil(share * formula.depth)
        for _ in range(_DEPTHS_TRIED[self._tuner.small or self._for_state]):
            trial = self._within(depth, None)
            if trial is not None and trial.meets:
                bracket.record(trial.depth, holds=True)
            else:
                bracket.record(depth, holds=False)
            if bracket.width <= max(1, _CLOSE_ENOUGH * bracket.high):
                return
            guess = bracket.middle
            if trial is not None:
                change = (upper_value(trial.error) / target) ** (1 / _DECAY[self._goal.metric])
                guess = trial.depth * min(max(_OVERSHOOT * change, 0.5), 2)
                if trial.meets and bracket.low:  # Its run may have ended as soon as it did.
                    guess = min(guess, bracket.middle)
            quarter = max(1, int(bracket.width) // 4) if bracket.low else 1
            depth = bracket.whole_number_near(guess, above_low=quarter)

    def _within(self, depth: int, planned: Trial | None) -> Trial | None:
        """The best of a few tuned circuits within a depth."""
        search, tuner = self._search, self._tuner
        starts = starts_within(search, self._goal, depth, tuner)
        if self._for_state:  # Long steps of high order are a poor start, and nothing is repeated.
            starts.sort(key=lambda start: start.method.order)
        elif planned and planned.method.sweeps and planned.depth <= depth:
            # A formula of high order may already be better than anything the others tune to.
            errors = (search.judges.screen(method, steps) for method, steps, *_ in starts)
            far_ahead = all(error > _OUT_OF_REACH * planned.error.value for error in errors)
            starts = [Start(planned.method, planned.steps)] * far_ahead + starts
        starts = self._with_shakes(starts)
        found: dict[Start, Trial] = {}
        starts = [start for start in starts if start.method not in self._beaten] or starts
        retry = tuner.small or self._goal.error is not None  # A miss would rule out this depth.
        for start in starts[: None if tuner.tiny else 1 + retry]:
            if trial := self._attempt(start):
                found[start] = trial
                if self._decided(trial, _RETRY_GAIN):
                    break
        best = min(found.values(), key=self._rank, default=None)
        if best is not None and self._goal.error is not None:
            bar = in_metric(_BEATEN, self._goal.metric) * best.error.value
            self._beaten.update(start.method for start, trial in found.items() if trial.error > bar)
        return best

    def _with_shakes(self, starts: list[Start]) -> list[Start]:
        """Small systems start shaken; for the least error, tiny ones also start as they are."""
        if self._for_state or not self._tuner.small:
            return starts
        plain = starts[:1] * (self._tuner.tiny and self._goal.error is None)
        return [start._replace(shaken=True) for start in starts] + plain

    def _decided(self, trial: Trial, gain: float) -> bool:
        """Whether a trial meets an error target, or misses it by more than this gain could mend."""
        target = self._goal.error
        return target is not None and (
            trial.meets or trial.error > in_metric(gain, self._goal.metric) * target
        )

    def _attempt(self, start: Start) -> Trial | None:
        goal, (method, steps, padding, shaken) = self._goal, start
        if start in self._tried or self._search.deadline.passed():
            return self._tried.get(start)
        if self._tuner.shared and method.long_steps and not self._for_state:
            return None  # Fitting has already chosen the angles that their layers share.
        _check_local(self._problem.hamiltonian)
        layout, time = self._problem.layouts.of(method), self._problem.time

        def build(own: Layout) -> Schedule:
            return with_padding(own.schedule(method, time, steps), padding)

        schedule = build(layout)
        # A tuned gate could leave its class at a special angle, or stop being trimmed.
        allowed = goal.max_depth or self._problem.depth(TunedGates(method, schedule), steps)

        def record(tuned: Tuned) -> Trial:
            error, doubt = self._figure(tuned), self._judges.warning(tuned)
            gates = TunedGates(method, tuned.ansatz.schedule(), self._for_state, doubt)
            depth = self._problem.depth(gates, steps)
            meets = not tuned.missed_by and upper_value(error) <= (goal.error or math.inf)
            trial = Trial(gates, steps, depth, error, (), meets)
            log.debug("tuning %d steps of %s gives depth %d, %s", steps, method.name, depth, error)
            if goal.error is not None or depth <= allowed:
                self._tried[start] = min(self._tried.get(start, trial), trial, key=self._rank)
            return trial

        tuned = self._tuner.tune(
            layout,
            build,
            time * method.period / steps,
            self._shortfall if goal.error else None,
            shaken=shaken,
        )
        if not self._decided(record(tuned), _POLISHING_GAIN) and (
            better := self._tuner.polished(tuned)
        ):
            record(better)
        return self._tried.get(start)

    def _figure(self, tuned: Tuned) -> Accuracy:
        target, metric = self._goal.error, self._goal.metric
        if tuned.missed_by is None or target is None:
            return self._measure(tuned)
        value = target * in_metric(math.sqrt(tuned.missed_by), metric)
        return Accuracy(min(value, LARGEST.get(metric, value)), "estimate", metric, "tuning cost")

    def _shortfall(self, tuned: Tuned) -> float:
        """A cost goes with the infidelity, and with the square of the other metrics."""
        assert self._goal.error is not None
        ratio = max(upper_value(self._measure(tuned)) / self._goal.error, 1e-100)
        return ratio if self._goal.metric == "infidelity" else ratio**2
