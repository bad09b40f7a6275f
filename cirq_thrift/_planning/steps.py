"""Step counts: from a depth, and from an error."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from cirq_thrift import _checks
from cirq_thrift._accuracy.result import Accuracy, cautious
from cirq_thrift._formulas.methods import Method
from cirq_thrift._planning.problem import Problem
from cirq_thrift._synthesis.native import two_qubit_cost

_MAX_DRIVEN_DEPTH = 30_000
_SATURATED = {"spectral": 1.0, "infidelity": 0.4}


class Depths:
    """Two-qubit depth against steps, exactly or from a straight line."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._lines: dict[object, tuple[int, int]] = {}
        self.exact = functools.cache(lambda m, steps: problem.depth(problem.schedule(m, steps)))

    def rough(self, method: Method, steps: int) -> int:
        """The depth if every gate takes its usual number of native gates."""
        per_step, extra = self._line(method)
        return per_step * steps + extra

    def most_steps(self, method: Method, depth: float) -> int:
        """The most steps within a rough depth, and within the limits on circuit size."""
        hamiltonian = self._problem.hamiltonian
        driven = hamiltonian.drives is not None
        limit = _MAX_DRIVEN_DEPTH if driven else _checks.MAX_MOMENTS // 4
        limit = min(limit, _checks.MAX_OPERATIONS // (4 * hamiltonian.num_qubits))
        per_step, extra = self._line(method)
        if per_step == 0:
            return int(extra <= depth) * (limit if driven else 1)
        return max(0, int(min(depth, limit) - extra) // per_step)

    def fitted(self, method: Method, depth: int) -> int:
        """The most steps whose exact depth is within `depth`."""
        steps = self.most_steps(method, depth)
        while steps and (excess := self.exact(method, steps) - depth) > 0:
            steps -= max(1, min(excess * steps // (depth + excess), steps))
        return steps

    def _line(self, method: Method) -> tuple[int, int]:
        if method not in self._lines:
            problem = self._problem
            strongest = max(
                (abs(v).max() for s, v in problem.hamiltonian.terms.items() if s), default=1
            )
            tau = math.copysign(min(abs(problem.time) / 3, 0.11 / strongest), problem.time)
            two, three = (
                two_qubit_cost(problem.routed(schedule), problem.gateset)[0]
                for schedule in (problem.scheduler.schedule(method, n * tau, n) for n in (2, 3))
            )
            self._lines[method] = max(0, three - two), three - 3 * max(0, three - two)
        return self._lines[method]


def decay(method: Method, metric: str) -> int:
    """The power of the step count with which the error falls."""
    return method.order * (1 if metric == "spectral" else 2)


def extrapolate(steps: int, error: Accuracy, target: float, power: float) -> float:
    """The steps at which a power law through this point meets the target."""
    factor = (max(cautious(error), 1e-300) / target) ** (1 / power)
    return steps * (
        max(factor, 2.0) if error.value > max(_SATURATED[error.metric], target) else factor
    )


def least_steps(
    error_at: Callable[[int], Accuracy], power: float, target: float, start: int, cap: int
) -> tuple[int, bool]:
    """The fewest steps up to `cap` that meet the target, or else the last count tried.

    Returns the steps and whether they meet it. Guesses follow the power law, whose exponent is
    corrected by the last two points; bisection takes over if they do not close in.
    """
    failing, passing = 0, cap + 1
    steps, previous = min(max(1, start), cap), None
    for attempt in range(200):
        error = error_at(steps)
        if cautious(error) <= target:
            passing = steps
        elif error.floor > max(target, error.value):  # More steps would only add rounding.
            cap, passing = steps - 1, steps
        else:
            failing = steps
        if passing - failing <= 1:
            break
        slope = power
        if previous is not None and 0 < error.value < 0.5 and 0 < previous[1] < 0.5:
            measured = math.log(previous[1] / error.value) / math.log(steps / previous[0])
            slope = float(np.clip(measured, power / 2, 3 * power))
        guess = min(extrapolate(steps, error, target, slope), 30 * steps)
        if error.value < error.floor:
            guess = min(guess, steps / 4)
        if attempt >= 5 and attempt % 2:
            guess = (failing + passing) / 2 if passing <= cap else 2 * steps
        previous = steps, error.value
        steps = min(max(math.ceil(guess), failing + 1), passing - 1)
    return (passing, True) if passing <= cap else (steps, False)
