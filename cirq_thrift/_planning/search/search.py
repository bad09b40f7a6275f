"""What all searches share: screen every method, then judge the few that could win."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Callable, Sequence

from cirq_thrift._accuracy.result import upper_value
from cirq_thrift._log import log
from cirq_thrift._methods.expansions.magnus import TooManyTerms
from cirq_thrift._methods.method import Method
from cirq_thrift._planning.goal import Goal
from cirq_thrift._planning.noise.expected_error import ExpectedError
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.search.judges import Judges
from cirq_thrift._planning.search.steps import depths_of
from cirq_thrift._planning.search.trial import Trial
from cirq_thrift._planning.search.variants import Variants
from cirq_thrift._runtime import Deadline, progress
from cirq_thrift._simulation.interface import OutOfReach

_SCREEN_MARGIN = {"spectral": 2.0, "infidelity": 4.0, "observables": 2.0}
"""For each metric, the factor by which the screen may misrank two methods."""
_REORDERED_WITH_TWO_PARTS = 6
"""How many leaders are also tried in the other order, where H1 has at most two parts."""
_REORDERED_WITH_MORE_PARTS = 2
"""How many leaders are tried in other orders where there are more parts, and so more orders."""


class Search:
    """One problem, its judges, and the stepped methods to try.

    Attributes:
        deadline: Once it has passed, the search ends as soon as it has an answer.
        reorder: Whether the leaders are also tried with their parts in other orders.
        stepless: The methods without steps, which compete with the winner.
        known_good: A circuit from elsewhere that meets the error target, and is to be beaten.
        tried: Every trial that has been screened so far.
        expected: What a search under noise minimises.
        screen_margin: How far the screen may overstate one method's error against another's.
    """

    def __init__(
        self,
        problem: Problem,
        judges: Judges,
        goal: Goal,
        methods: Sequence[Method],
        deadline: Deadline,
        reorder: bool,
    ) -> None:
        self.problem, self.judges, self.goal, self.metric = problem, judges, goal, goal.metric
        self.methods, self.expected = methods, ExpectedError(problem, goal.treatment)
        # The levels of a swap network have one order, and no name gives one to commuting sets.
        has_orders = problem.layout.has_suffixes and not problem.partition.bare_hops
        self.reorder = reorder and judges.judge.affords_every_formula and has_orders
        self.tried: list[Trial] = []
        self.known_good: Trial | None = None
        self.stepless: Sequence[Variants] = ()
        self.depths, self.deadline = depths_of(problem), deadline
        self.screen_margin = 1.0 if judges.rough_is_estimate else _SCREEN_MARGIN[goal.metric]

    def corrected(self, winner: Trial, trials: Sequence[Trial]) -> Search:
        """Return the search after the verdict on its winner, which tries its best methods first."""
        search = copy.copy(self)
        search.judges = self.judges.corrected(winner.method, winner.steps)
        leaders = [trial.method for trial in trials if trial.method.stepped]
        if search.judges.was_misled and not self.judges.was_misled:
            search.methods = list(dict.fromkeys([*leaders[:1], *self.methods]))
        elif winner.method.stepped:
            search.methods, search.reorder = list(dict.fromkeys(leaders)), False
        return search

    def by_rough_errors(self) -> Search:
        """Return the search that takes rough errors for estimates."""
        search = copy.copy(self)
        search.judges, search.screen_margin = self.judges.rough_only(), 1.0
        return search

    def rank(self, trial: Trial) -> tuple[float, ...]:
        """Return a key that sorts the best trial for the goal first."""
        error = upper_value(trial.error)
        if self.goal.error is not None:
            return not trial.meets, trial.depth, error
        return (trial.loss(self.expected),) if self.goal.for_noise else (error, trial.depth)

    def screened(self, screen: Callable[[Method, Trial | None], Trial | None]) -> list[Trial]:
        """Return the trial that `screen` gives each method, with the best first.

        `screen` takes a method and the best trial so far, and returns None to drop the method. If
        every method is refused, the first refusal is raised.
        """
        trials: list[Trial] = []
        refusals: list[ValueError] = []

        def run(batch: Sequence[Method]) -> None:
            screened = {trial.method for trial in trials}
            for method in progress("screening", [m for m in batch if m not in screened]):
                best = min(trials, key=lambda t: (not t.meets, t.score), default=None)
                if best is not None and best.meets and self.deadline.passed():
                    break
                try:
                    if (trial := screen(method, best)) is not None:
                        trials.append(trial)
                        self.tried.append(trial)
                    else:
                        rival = "the limit" if best is None else f"{best.method.name} or the limit"
                        log.debug(
                            "method %s loses: one step costs more than %s", method.name, rival
                        )
                except TooManyTerms as refusal:
                    log.debug("method %s is dropped: %s", method.name, refusal)
                    refusals.append(refusal)
                except OutOfReach as reason:
                    log.debug("method %s cannot be judged: %s", method.name, reason)
                    message = f"planning needs a computed error for {method.name}, but {reason}"
                    refusals.append(ValueError(f"{message}; give steps=, or use a lower order"))
            trials.sort(key=lambda trial: trial.score)

        run(self.methods)
        if self.reorder:
            parts = len(self.problem.partition.parts)
            count = _REORDERED_WITH_TWO_PARTS if parts <= 2 else _REORDERED_WITH_MORE_PARTS
            leaders = trials[:count]
            run([other for trial in leaders for other in trial.method.reorderings(parts)])
        if refusals and len(refusals) == len(self.methods):
            raise refusals[0]
        return trials

    def judged(
        self, trials: list[Trial], judge: Callable[[Trial], Trial | None], margin: float
    ) -> list[Trial]:
        """Judge the finalists, and return them with the best first, followed by the other trials.

        The finalists are the first few of the sorted `trials` whose score is within a factor
        `margin` of the lead. Returns nothing if `judge` drops every trial.
        """
        finals: list[Trial] = []
        rest: list[Trial] = []
        for trial in progress("judging", trials):
            close = trial.score[0] <= margin * trials[0].score[0]
            wanted = close and len(finals) < self.judges.finalists
            if finals and (not wanted or self.deadline.passed()):
                rest.append(trial)
            elif (final := judge(trial)) is not None:
                finals.append(self.with_exact_depth(final))
        return sorted(finals, key=lambda trial: trial.score) + rest if finals else []

    def with_exact_depth(self, trial: Trial) -> Trial:
        """Return the trial with the depth of its circuit in place of the rough one."""
        return dataclasses.replace(trial, depth=self.depths.exact(trial.method, trial.steps))
