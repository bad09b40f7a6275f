"""The judge's three errors, as cached functions of a method and a number of steps.

A search ranks all methods by their `rough` errors, and finds the steps of a few finalists by their
`estimate`. Its winner then gets a `verdict`. What that teaches about the windows is kept in the
`corrected` judges, with which the search can be run again.
"""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, Literal

from cirq_thrift._accuracy.judge import Judge, Judged
from cirq_thrift._accuracy.questions import Question, Recipe, References, Subject
from cirq_thrift._accuracy.result import (
    OBSERVABLES,
    Accuracy,
    extensive,
    in_metric,
    times,
    upper_value,
)
from cirq_thrift._log import log
from cirq_thrift._methods.method import Method
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.members import weights_of
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.search.means import JudgeOfMeans
from cirq_thrift._simulation.tensor_networks.chain_evolution import ChainEvolution

ErrorOf = Callable[[Method, int], Accuracy]
"""A function from a method and a number of steps to the error of that circuit."""

_FEW_FINALISTS = 3
"""An engine that affords at most this many finalists takes seconds for each error."""
_NEAR = 3
"""Only an estimate below this multiple of the target says how far rough errors are off."""
_CLEAR_MISS_SAME_METHOD, _CLEAR_MISS_OTHER_METHOD = 1.03, 1.15
"""A rough error is believed this far above the target, once it is scaled by an estimate for the
same method, or for another."""
_MISLED = 2.0
"""A verdict of this many times the estimate shows that windows have missed a part of the state."""


class Judges:
    """Gives the errors of one problem's circuits.

    Args:
        hurried: Whether the time budget is spent.
        references: Simulations of the exact evolution that other times have begun.

    Attributes:
        judge: The judge of all circuits but those that are tuned for the initial state alone.
        was_misled: Whether a verdict has shown the windows to be blind to a part of the state.

    Raises:
        ValueError: There is no way to any error.
    """

    def __init__(
        self,
        problem: Problem,
        goal: Goal,
        *,
        hurried: bool = False,
        references: References | None = None,
    ) -> None:
        self._problem, self._goal = problem, goal
        options: dict[str, Any] = {
            "certified": goal.certified,
            "tuning": goal.optimize,
            "hurried": hurried,
        }
        kind: Callable[..., Judge] = Judge
        if problem.members and goal.metric != "spectral":
            states = [member.initial_state for member in problem.of_members]
            options |= {"states": states, "weights": weights_of(problem.members)}
            kind = JudgeOfMeans
        self._judge_for: Callable[..., Judge] = functools.partial(kind, **options)
        self.judge = self._judge_for(_question(problem, goal, references))
        if self.judge.kind is None:
            reason = self.judge.refusals["bound"]
            raise ValueError(
                f"planning needs a computed error, but {problem.hamiltonian.num_qubits} qubits are "
                f"beyond exact simulation and {reason}; give build_circuit steps="
                f"{' or drop certified=True' if goal.certified else ''}"
            )
        engine = self.judge.engine
        log.debug(
            "estimates are by %s (%s), for up to %d finalists",
            *(engine.name if engine else "windows or a bound", self.judge.kind, self.finalists),
        )
        self._of_tuned = functools.cache(self._judge_of_tuned)
        self._evolution: ChainEvolution | None = None
        self._found: dict[tuple[str, Method, int, bool], Judged] = {}
        self._verdicts: dict[tuple[Method, int], Judged] = {}
        self._rough_scales: dict[Method | None, float] = {}
        # By a method, and by whether it has steps: the ratio of the latest verdict to its estimate.
        self._scales: dict[Method | bool, float] = {}
        self._is_cautious = self.was_misled = self._is_rough_only = False

    @functools.cached_property
    def finalists(self) -> int:
        """How many candidates a search can afford to estimate."""
        return self.judge.finalists

    @property
    def rough_is_estimate(self) -> bool:
        """Whether the two are the same error."""
        return self._is_rough_only or self.judge.ranks_by_estimate

    def rough(self, method: Method, steps: int) -> Accuracy:
        """Return an error that is good enough to rank methods by."""
        if self.judge.ranks_by_estimate:
            return self.estimate(method, steps)
        return self._scaled(method, self._ask("rough", method, steps, self.was_misled).accuracy)

    def estimate(self, method: Method, steps: int) -> Accuracy:
        """Return the error that a search runs on. It is the verdict, if there has been one."""
        if (method, steps) in self._verdicts:
            return self._verdicts[method, steps].accuracy
        if self._is_rough_only and not self.judge.ranks_by_estimate:
            return self.rough(method, steps)
        if (missing := self._clear_miss(method, steps)) is not None:
            return missing
        error = self._scaled(method, self.estimated(method, steps).accuracy)
        if self._is_slow and method.stepped and error < _NEAR * (self._goal.error or 0):
            rough = self.rough(method, steps)
            if error.value > error.floor and rough.value > rough.floor:
                self._rough_scales[method] = self._rough_scales[None] = error.value / rough.value
        return error

    def estimated(self, method: Method, steps: int) -> Judged:
        """Return the estimate as the judge gives it, with its parts."""
        return self._ask("estimate", method, steps, self._is_cautious)

    def verdict(self, method: Method, steps: int) -> Judged:
        """Return the error that is reported, with its parts."""
        if (method, steps) not in self._verdicts:
            judged = self._found.get(("estimate", method, steps, self._is_cautious))
            if judged is None or not self.is_settled(judged.accuracy):
                judged = self._of_the_whole(method, steps)
            log.debug("the verdict on %d steps of %s: %s", steps, method.name, judged.accuracy)
            self._verdicts[method, steps] = judged
        return self._verdicts[method, steps]

    def meets_target(self, method: Method, steps: int) -> bool:
        """Return whether the cautious estimate meets the error target, or else the verdict."""
        target = self._goal.error or math.inf
        cautious = self._ask("estimate", method, steps, True).accuracy
        if upper_value(cautious) <= target or self.is_settled(cautious):
            return upper_value(cautious) <= target
        return upper_value(self.verdict(method, steps).accuracy) <= target

    def has_verdict(self, method: Method, steps: int) -> bool:
        """Return whether this circuit has had its verdict."""
        return (method, steps) in self._verdicts

    def is_settled(self, error: Accuracy) -> bool:
        """Return whether no verdict could improve on an error."""
        is_loose = error.kind == "bound" and error.value > error.floor and not self._goal.certified
        return error.confirmed and not is_loose

    # Other judges of the same problem, which share what has been computed.

    def corrected(self, method: Method, steps: int) -> Judges:
        """Return judges whose estimates agree with the verdict on this circuit.

        They are cautious if that was, or if it shows that the windows were misled.
        """
        judges, verdict = copy.copy(self), self.verdict(method, steps).accuracy
        estimate, metric = self.estimated(method, steps).accuracy, verdict.metric
        if self.judge.question.state is not None:
            least = verdict.value - 2 * verdict.floor
            judges.was_misled |= least > in_metric(_MISLED, metric) * upper_value(estimate)
            judges._is_cautious |= judges.was_misled or not verdict.confirmed
            estimate = judges.estimated(method, steps).accuracy
        scale = 1.0
        if estimate.value > estimate.floor:
            scale = extensive(upper_value(verdict), metric) / extensive(estimate.value, metric)
        judges._scales = self._scales | {method: scale, method.stepped: scale}
        judges._rough_scales = {}
        return judges

    def rough_only(self) -> Judges:
        """Return judges that give rough errors in place of estimates."""
        judges = copy.copy(self)
        judges._is_rough_only = True
        return judges

    def beside(self, evolution: ChainEvolution) -> Judges:
        """Return judges that compare tuned gates with this matrix product of the evolution."""
        judges = copy.copy(self)
        judges._evolution = evolution
        return judges

    def _ask(
        self, which: Literal["rough", "estimate"], method: Method, steps: int, cautious: bool
    ) -> Judged:
        steps = self._problem.fewest_steps_like(steps)
        if (key := (which, method, steps, cautious)) not in self._found:
            judge = self._judge_of(method)
            ask = judge.rough if which == "rough" else judge.estimate
            self._found[key] = ask(self._subject(method, steps), cautious=cautious)
        return self._found[key]

    def _of_the_whole(self, method: Method, steps: int) -> Judged:
        """Return the judge's verdict. What has failed at one time is not tried at longer ones."""
        problem, judge = self._problem, self._judge_of(method)
        question = judge.question
        key, time = ("out of reach", question.metric, question.states), abs(problem.time)
        hopeless = time > problem.cache.get(key, math.inf)
        judged = judge.verdict(self._subject(method, steps), hopeless=hopeless)
        if judge.has_failed:
            problem.cache[key] = min(time, problem.cache.get(key, math.inf))
        if judged.accuracy.confirmed or (factor := self._understatement()) <= 1:
            return judged
        accuracy = times(judged.accuracy, factor, "the verdict on another circuit")
        deviations = None if judged.deviations is None else factor * judged.deviations
        return Judged(accuracy, deviations, factor * judged.uncertainty, judged.of_members)

    def _understatement(self) -> float:
        """Return the most by which cautious windows have fallen short of a whole simulation."""
        factors = [1.0]
        for (method, steps), (verdict, *_) in self._verdicts.items():
            if verdict.confirmed and verdict.kind != "bound" and method.fits_windows:
                estimate, metric = (
                    self._ask("estimate", method, steps, True).accuracy,
                    verdict.metric,
                )
                least = extensive(max(0.0, verdict.value - 2 * verdict.floor), metric)
                factors.append(least / extensive(max(upper_value(estimate), 1e-300), metric))
        return max(factors)

    def _subject(self, method: Method, steps: int) -> Subject:
        schedule = functools.partial(self._problem.schedule, method, steps)
        return Subject(schedule, Recipe(self._problem.layouts.of(method), method, steps))

    def _judge_of(self, method: Method) -> Judge:
        narrows = method.for_state and self.judge.question.state is None
        if narrows or (self._evolution is not None and not method.stepped):
            return self._of_tuned(method.for_state, self._evolution)
        return self.judge

    def _judge_of_tuned(self, for_state: bool, evolution: ChainEvolution | None) -> Judge:
        question = self.judge.question
        if for_state:
            question = dataclasses.replace(question, state=self._problem.initial_state)
        return self._judge_for(question, evolution=evolution)

    def _scaled(self, method: Method, error: Accuracy) -> Accuracy:
        """Return an error as the verdicts on other circuits correct it."""
        scale = self._scales.get(method, self._scales.get(method.stepped, 1.0))
        if scale == 1 or self.is_settled(error):
            return error
        error = times(error, scale, "the verdict on another circuit")
        return dataclasses.replace(error, kind="estimate", confirmed=False)

    @functools.cached_property
    def _is_slow(self) -> bool:
        """Whether an estimate simulates the whole system, and takes seconds."""
        judge = self.judge
        return bool(
            judge.engine and self.finalists <= _FEW_FINALISTS and not judge.ranks_by_estimate
        )

    def _clear_miss(self, method: Method, steps: int) -> Accuracy | None:
        """Return the scaled rough error, if that misses the target too clearly to be estimated."""
        scale = self._rough_scales.get(method, self._rough_scales.get(None))
        if scale is None or not method.stepped or ("estimate", method, steps, False) in self._found:
            return None
        rough = self.rough(method, steps)
        known = method in self._rough_scales
        margin = _CLEAR_MISS_SAME_METHOD if known else _CLEAR_MISS_OTHER_METHOD
        scaled = times(rough, scale, "the estimate of another circuit")
        limit = in_metric(margin, rough.metric) * (self._goal.error or math.inf)
        return scaled if rough.value > rough.floor and scaled > limit else None


def judges_of_observables(
    problem: Problem, goal: Goal, references: References | None = None
) -> Judges | None:
    """Return the judges of the problem's observables; None if no engine reaches the system."""
    with contextlib.suppress(ValueError):
        for_observables = dataclasses.replace(goal, metric=OBSERVABLES, certified=False, error=None)
        return Judges(problem, for_observables, references=references)
    return None


def _question(problem: Problem, goal: Goal, references: References | None) -> Question:
    """Return what the judge is asked. The spectral error is that of the worst state, always."""
    layout = problem.layout
    if goal.method is not None and goal.method.has_suffix and problem.partition.bare_hops:
        layout = problem.layouts.of(goal.method_for(problem))
    return Question(
        problem.hamiltonian,
        problem.time,
        goal.metric,
        layout,
        goal.error,
        None if goal.metric == "spectral" else problem.initial_state,
        problem.observables,
        problem.butterfly_string,
        goal.phase_blind and problem.initial_state is None,
        references={} if references is None else references,
    )
