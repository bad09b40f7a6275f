"""Choosing among the free-fermion compressions, which have a width where formulas have steps."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable

from cirq_thrift._accuracy.result import Accuracy, cautious
from cirq_thrift._accuracy.windows import extensive
from cirq_thrift._formulas.methods import Compression
from cirq_thrift._formulas.schedule import Schedule
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.trial import Trial


class Compressions:
    """The light-cone widths that are shallower than the exact circuit, and then that circuit."""

    def __init__(
        self, problem: Problem, measure: Callable[[Schedule], Accuracy], only: Compression | None
    ) -> None:
        self._problem, self._measure = problem, measure
        widths = [1, *range(2, (problem.compressor.longest + 1) // 2)]
        self._options = [only] if only else [*map(Compression, widths), Compression()]
        self._trials: dict[int, Trial] = {}

    def _trial(self, position: int) -> Trial:
        if position not in self._trials:
            method = self._options[position]
            schedule = self._problem.schedule(method, 1)
            depth, error = self._problem.depth(schedule), self._measure(schedule)
            self._trials[position] = Trial(method, 1, depth, error, (depth, error.value))
        return self._trials[position]

    def _first(self, condition: Callable[[Trial], bool]) -> int:
        """The first option that meets a monotonic condition, looking at narrow ones first."""
        count, high = len(self._options), 1
        while high <= count and not condition(self._trial(high - 1)):
            high *= 2
        return bisect.bisect_left(
            range(count), True, high // 2, min(high, count), key=lambda k: condition(self._trial(k))
        )

    def exact(self) -> Trial:
        """The widest option."""
        return self._trial(len(self._options) - 1)

    def for_error(self, target: float) -> Trial | None:
        """The shallowest that meets the target."""
        position = self._first(lambda trial: cautious(trial.error) <= target)
        return self._trial(position) if position < len(self._options) else None

    def for_depth(self, depth: int) -> Trial | None:
        """The most accurate within the depth, stopping at the precision floor."""
        position = self._first(lambda t: t.depth > depth or t.error.value < t.error.floor)
        if position == len(self._options) or self._trial(position).depth > depth:
            position -= 1
        if position < 0:
            return None
        trial = self._trial(position)
        return trial.scored(cautious(trial.error), trial.depth)

    def for_noise(self, most_noise: float = math.inf) -> Trial | None:
        """The least algorithmic infidelity plus noise; None if all are noisier than allowed."""
        found: list[Trial] = []
        for position, method in enumerate(self._options):
            noise = self._problem.noise_cost(self._problem.schedule(method, 1))
            if noise > min([most_noise, *(trial.score[0] for trial in found)]):
                break
            trial = self._trial(position)
            found.append(
                trial.scored(noise + extensive(trial.error.value, "infidelity"), trial.depth)
            )
        return min(found, key=lambda trial: trial.score, default=None)
