"""The search within a method that has no steps, such as the compression.

Such a method offers several variants, from the shallowest to the most accurate. Depth rises and
error falls along them, so the variant for a target is found by bisection.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable

from cirq_thrift._accuracy.result import OBSERVABLES, in_metric, upper_value
from cirq_thrift._log import log
from cirq_thrift._methods.method import Method
from cirq_thrift._planning.noise.expected_error import ExpectedError
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.search.bracket import Bracket
from cirq_thrift._planning.search.judges import ErrorOf
from cirq_thrift._planning.search.trial import Trial
from cirq_thrift._simulation.interface import OutOfReach


class Variants:
    """The variants of one method, such as the widths of a light cone, each judged on demand."""

    def __init__(self, problem: Problem, judge: ErrorOf, method: Method) -> None:
        self._problem, self._judge, self.method = problem, judge, method
        self._variants = method.variants(problem.partition)
        self._trials: dict[int, Trial] = {}

    def _trial(self, position: int) -> Trial:
        if position not in self._trials:
            method = self._variants[position]
            depth, error = self._problem.depth(method, 1), self._judge(method, 1)
            self._trials[position] = Trial(method, 1, depth, error, (depth, error.value))
        return self._trials[position]

    def _first(self, condition: Callable[[Trial], bool], start: int = 0) -> int:
        """Return the first position from `start` whose trial meets a monotonic condition.

        It is the number of variants if none does. Early variants are cheap, so they are tried
        first.
        """
        bracket, stride = Bracket(start - 1, len(self._variants)), 1
        while bracket.width > 1:
            # The stride doubles until it overshoots, and then the bracket is halved.
            galloping = bracket.high == len(self._variants) and stride < bracket.width
            position = bracket.whole_number_near(
                bracket.low + stride if galloping else bracket.middle
            )
            bracket.record(position, holds=condition(self._trial(position)))
            stride *= 2
        return int(bracket.high)

    def can_be_judged(self) -> bool:
        """Return whether an error can be found. Windows cannot judge a method without steps."""
        try:
            self.shallowest()
        except OutOfReach as reason:
            log.debug("method %s cannot be judged: %s", self.method.name, reason)
            return False
        return True

    def shallowest(self) -> Trial:
        """Return the trial of the first variant."""
        return self._trial(0)

    def most_accurate(self) -> Trial:
        """Return the trial of the last variant."""
        return self._trial(len(self._variants) - 1)

    def for_error(self, target: float, metric: str) -> Trial | None:
        """Return the shallowest variant that meets the target, or None."""
        layout, time = self._problem.layout, self._problem.time

        def could_meet(method: Method) -> bool:
            return (
                metric == OBSERVABLES
                or in_metric(method.least_error(layout, time), metric) <= target
            )

        start = bisect.bisect_left(self._variants, True, key=could_meet)
        position = self._first(lambda trial: upper_value(trial.error) <= target, start)
        return self._trial(position) if position < len(self._variants) else None

    def for_depth(self, depth: int) -> Trial | None:
        """Return the most accurate variant within `depth`, or None. It stops at the floor."""
        position = self._first(lambda t: t.depth > depth or t.error.value < t.error.floor)
        if position == len(self._variants) or self._trial(position).depth > depth:
            position -= 1
        if position < 0:
            return None
        trial = self._trial(position)
        return trial.scored(upper_value(trial.error), trial.depth)

    def for_noise(self, expected: ExpectedError, most_noise: float = math.inf) -> Trial | None:
        """Return the variant of least expected error; None if all have more than `most_noise`."""
        trials: list[Trial] = []
        for position, method in enumerate(self._variants):
            noise = expected.noise(method, 1)
            if noise > min([most_noise, *(trial.score[0] for trial in trials)]):
                break
            trial = self._trial(position)
            trials.append(trial.scored(expected.total(noise, trial.error), trial.depth))
        return min(trials, key=lambda trial: trial.score, default=None)
