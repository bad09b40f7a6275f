"""The searches for the least error: within a depth, or counting a device's noise."""

from __future__ import annotations

import functools
import math

from cirq_thrift._accuracy.result import upper_value
from cirq_thrift._hardware import limits
from cirq_thrift._methods.method import Method
from cirq_thrift._planning.search.judges import ErrorOf
from cirq_thrift._planning.search.search import Search
from cirq_thrift._planning.search.trial import Trial

_NOISE_MARGIN = 1.2
"""A circuit whose screened loss is within this factor of the best may still win."""


def within_depth(search: Search, depth: int) -> list[Trial]:
    """Return trials within `depth`, the most accurate first; none if no step is that shallow.

    Each method takes as many steps as fit.
    """
    depths, judges = search.depths, search.judges

    def attempt(error_of: ErrorOf, method: Method, steps: int) -> Trial | None:
        if not steps:
            return None
        error, rough = error_of(method, steps), depths.rough(method, steps)
        return Trial(method, steps, rough, error, (upper_value(error), rough))

    return search.judged(
        search.screened(lambda m, _: attempt(judges.rough, m, depths.most_steps(m, depth))),
        lambda trial: attempt(judges.estimate, trial.method, depths.fitted(trial.method, depth)),
        search.screen_margin,
    )


def under_noise(search: Search, most_noise: float = math.inf) -> list[Trial]:
    """Return trials ranked by the method's error and the device's noise together.

    Circuits whose noise alone is above `most_noise` are not looked at.
    """
    depths, judges, expected = search.depths, search.judges, search.expected

    @functools.cache
    def noise(method: Method, steps: int) -> float:
        return expected.usual_noise(method, steps, depths.rough(method, steps))

    def attempt(error_of: ErrorOf, method: Method, steps: int, circuit_noise: float) -> Trial:
        error, depth = error_of(method, steps), depths.rough(method, steps)
        return Trial(method, steps, depth, error, (expected.total(circuit_noise, error), depth))

    def final(method: Method, steps: int) -> Trial:
        return attempt(judges.estimate, method, steps, expected.noise(method, steps))

    def screen(method: Method, best: Trial | None) -> Trial | None:
        """Return the best screened trial, adding steps until the noise alone is too large."""
        trials: list[Trial] = []
        noise_limit = min(most_noise, _NOISE_MARGIN * best.score[0] if best else math.inf)
        steps, cap = 1, depths.most_steps(method, limits.MAX_DEPTH)
        while steps <= cap and noise(method, steps) < noise_limit:
            trials.append(attempt(judges.rough, method, steps, noise(method, steps)))
            noise_limit, steps = min(noise_limit, trials[-1].score[0]), steps + 1 + steps // 10
        return min(trials, key=lambda trial: trial.score, default=None)

    def judge(trial: Trial) -> Trial:
        """Return the nearest minimum of the final score, moving by one step at a time."""
        best = final(trial.method, trial.steps)
        for direction in (-1, 1):
            while 0 < best.steps + direction <= depths.most_steps(trial.method, limits.MAX_DEPTH):
                other = final(trial.method, best.steps + direction)
                if other.score >= best.score:
                    break
                best = other
        return best

    return search.judged(search.screened(screen), judge, _NOISE_MARGIN)
