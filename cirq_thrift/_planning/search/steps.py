"""Finds the number of steps that fits a depth, or that meets an error target.

Depth is nearly linear in the steps, so `Depths` fits a line to two short circuits. The error falls
nearly as a power of the steps, so `least_steps` guesses from that law and keeps a bracket.
"""

from __future__ import annotations

import bisect
import collections
import functools
import math
from collections.abc import Callable

import numpy as np

from cirq_thrift import _checks
from cirq_thrift._accuracy.result import Accuracy, upper_value
from cirq_thrift._layout.stretches import steps_in
from cirq_thrift._methods.method import Method
from cirq_thrift._planning.layouts import generic_step
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.search.bracket import Bracket
from cirq_thrift._runtime import Deadline

_MAX_DRIVEN_DEPTH = 30_000
"""No gate of a driven circuit repeats, so a deeper one takes minutes to build."""
_SATURATED = {"spectral": 1.0, "infidelity": 0.4, "observables": 0.3}
"""An error this large no longer follows a power of the steps."""
_MEASURABLE = 0.5
"""Only two errors below this are used to measure the exponent of the power law."""
_MAX_ATTEMPTS = 200
"""The most step counts that one search tries."""
_TRUSTED_GUESSES = 5
"""After this many guesses from the power law, every second attempt bisects."""
_HURRIED_AIM, _HURRIED_SLACK = 1.05, 1.25
"""In a hurry, the factor on a guess, and how many times the fewest steps are near enough."""
_MAX_GROWTH = 30
"""The most that one guess multiplies the steps by."""


class Depths:
    """Gives the two-qubit depth for a number of steps, and the steps for a depth.

    `exact(method, steps)` builds the schedule. `rough` reads a straight line for each route.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._lines = functools.cache(self._fit_lines)
        self.exact = functools.cache(lambda m, steps: problem.depth(m, steps))

    def rough(self, method: Method, steps: int) -> int:
        """Return the depth if every gate takes its usual number of native gates."""
        periods, rest = divmod(steps, method.period)
        return min(slope * periods + extra for slope, extra in self._lines(method, rest))

    def most_steps(self, method: Method, depth: float) -> int:
        """Return the most steps within a rough depth, and within the limits on circuit size."""
        hamiltonian = self._problem.hamiltonian
        driven = hamiltonian.drives is not None
        limit = _MAX_DRIVEN_DEPTH if driven else _checks.MAX_MOMENTS // 4
        limit = min(limit, _checks.MAX_OPERATIONS // (4 * hamiltonian.num_qubits))

        def within(slope: int, extra: int, rest: int) -> int:
            if slope == 0:
                if extra > depth:
                    return 0
                return limit if driven else 1
            return max(0, int(min(depth, limit) - extra) // slope * method.period + rest)

        rests = range(method.period)
        return max(within(*line, rest) for rest in rests for line in self._lines(method, rest))

    def fitted(self, method: Method, depth: int) -> int:
        """Return `most_steps`, lowered until the exact depth is within `depth`."""
        steps = self.most_steps(method, depth)
        while steps and (excess := self.exact(method, steps) - depth) > 0:
            steps -= max(1, min(excess * steps // (depth + excess), steps))
        return steps

    def _fit_lines(self, method: Method, rest: int) -> list[tuple[int, int]]:
        """Return (slope, extra) for each route, such that depth = slope * periods + extra.

        The circuit has that many of the method's periods, and then `rest` further steps. The line
        goes through the depths of two periods and of three. A few steps may add no depth: they can
        drop out on the initial bits, or hide beside a deep preparation. There, and in an echo,
        whose light cone meets the state only in time, the line is that of an unknown state.
        """
        problem, (simpler, count) = self._problem, method.simplest()
        if simpler != method:
            periods, left = divmod(count * rest, simpler.period)
            lines = self._lines(simpler, left)
            return [(count * slope, extra + periods * slope) for slope, extra in lines]
        counts = [periods * method.period + rest for periods in (2, 3)]
        tau = generic_step(problem.hamiltonian, problem.time * 3 / counts[-1])

        def depths(of: Problem) -> list[list[int]]:
            return [list(map(of.backend.depth, of.at(n * tau).routes(method, n))) for n in counts]

        if (key := ("depths", method, rest, tau)) not in problem.cache:
            found = depths(problem.without_state() if problem.butterfly else problem)
            is_flat = any(three <= two for two, three in zip(*found))
            problem.cache[key] = depths(problem.without_state()) if is_flat else found
        two_periods, three_periods = problem.cache[key]
        slopes = [max(0, three - two) for two, three in zip(two_periods, three_periods)]
        return [(slope, three - 3 * slope) for slope, three in zip(slopes, three_periods)]


class PiecewiseDepths(Depths):
    """The depths for a piecewise Hamiltonian, which rise only when some stretch gains a step.

    They are a line in the steps that all stretches have together.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._line = functools.cache(self._fit_line)
        self._visits = collections.Counter(problem.stepped_durations)

    def rough(self, method: Method, steps: int) -> int:
        least, slope = self._line(method)
        return least + round(slope * self._added_steps(steps))

    def most_steps(self, method: Method, depth: float) -> int:
        if not self._visits:
            return int(self.rough(method, 1) <= depth)
        limit = min(depth, max(_MAX_DRIVEN_DEPTH, self.rough(method, 1)))
        counts = range(1, _checks.MAX_STEPS + 1)
        return bisect.bisect(counts, limit, key=functools.partial(self.rough, method))

    def _added_steps(self, steps: int) -> int:
        """Return the steps of all stretches, beyond the first of each."""
        time = self._problem.time
        return sum(n * (steps_in(d, time, steps) - 1) for d, n in self._visits.items())

    def _fit_line(self, method: Method) -> tuple[int, float]:
        """Return the depth with one step in each stretch, and what each further step adds."""
        least = self.exact(method, 1)
        if not self._visits:
            return least, 0.0
        steps = math.floor(3 * self._problem.time / max(self._visits, key=abs))
        return least, max(1, self.exact(method, steps) - least) / self._added_steps(steps)


def depths_of(problem: Problem) -> Depths:
    """Return the depths that suit the problem's Hamiltonian."""
    return (PiecewiseDepths if problem.hamiltonian.is_piecewise else Depths)(problem)


def decay(method: Method, metric: str) -> int:
    """Return p such that the method's error falls as 1 / steps^p in this metric."""
    return method.order * (2 if metric == "infidelity" else 1)


def extrapolate(steps: int, error: Accuracy, target: float, power: float) -> float:
    """Return the steps at which an error that falls as 1 / steps^power reaches `target`.

    `error` is the one at `steps`. If it is saturated, the steps are at least doubled.
    """
    factor = (max(upper_value(error), 1e-300) / target) ** (1 / power)
    if error.value > max(_SATURATED[error.metric], target):
        factor = max(factor, 2.0)
    return steps * factor


def least_steps(
    error_at: Callable[[int], Accuracy],
    power: float,
    target: float,
    start: int,
    cap: int,
    deadline: Deadline,
) -> tuple[int, bool]:
    """Return (the fewest steps up to `cap` that meet `target`, True), or (the last tried, False).

    The first guess is `start`. Later ones follow the law 1 / steps^power, whose exponent is
    corrected by the last two points. Bisection takes over if they do not close in. Once the
    deadline has passed, guesses aim a little high, and the first that comes near enough is taken.
    """
    bracket = Bracket(0, cap + 1)
    steps, previous = min(max(1, start), cap), None
    for attempt in range(_MAX_ATTEMPTS):
        error = error_at(steps)
        if upper_value(error) <= target:
            bracket.record(steps, holds=True)
        elif error.floor > max(target, error.value):  # More steps would only add rounding.
            cap = steps - 1
            bracket.record(steps, holds=True)
        else:
            bracket.record(steps, holds=False)
        is_near = target / _HURRIED_SLACK**power < upper_value(error) <= target
        if bracket.width <= 1 or (is_near and deadline.passed()):
            break
        slope = power
        if previous is not None and 0 < error.value < _MEASURABLE and 0 < previous[1] < _MEASURABLE:
            measured = math.log(previous[1] / error.value) / math.log(steps / previous[0])
            slope = float(np.clip(measured, power / 2, 3 * power))
        guess = min(extrapolate(steps, error, target, slope), _MAX_GROWTH * steps)
        if error.value < error.floor:
            guess = min(guess, steps / 4)
        if attempt >= _TRUSTED_GUESSES and attempt % 2:
            guess = bracket.middle if bracket.high <= cap else 2 * steps
        previous, guess = (steps, error.value), guess * (_HURRIED_AIM if deadline.passed() else 1)
        steps = bracket.whole_number_near(guess)
    return (int(bracket.high), True) if bracket.high <= cap else (steps, False)
