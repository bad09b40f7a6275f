"""The warning that even the best circuit under noise leaves nothing of the state.

The least loss grows with the time, so the longest time that keeps a signal is found by bisection,
on rough errors and a few low-order methods. The estimate then confirms that time.
"""

from __future__ import annotations

import contextlib
import dataclasses
import math

from cirq_thrift._planning.search.bracket import Bracket
from cirq_thrift._planning.search.judges import Judges
from cirq_thrift._planning.search.least_error import under_noise
from cirq_thrift._planning.search.search import Search
from cirq_thrift._planning.search.trial import Trial
from cirq_thrift._planning.search.variants import Variants
from cirq_thrift._runtime import OutOfTime, one_thread, time_limit, warn

_LEAST_SIGNAL = 0.01
"""The least useful fidelity above that of a random state. Seeing less takes over 10,000 shots."""
_LOST_OBSERVABLE = 0.5
"""An error that is this share of the largest possible value leaves nothing to be seen."""
_SHORTEST = 1e-3
"""The shortest time that is tried, in radians of the strongest term."""
_RESOLUTION = 1.1
"""The ratio of two times that bisection no longer tells apart."""


def warn_if_no_signal(search: Search, best: Trial) -> None:
    """Warn if `best`, the plan for a noisy device, leaves nothing to measure.

    That is so if its fidelity is near that of a random state or, where it is judged by observables,
    if their expected error is a large share of their norm.
    """
    problem = search.problem
    loss, observed = best.loss(search.expected), problem.observables
    allowed = -math.log(_LEAST_SIGNAL + (1 - _LEAST_SIGNAL) * 0.5**problem.hamiltonian.num_qubits)
    if observed is not None:
        allowed = _LOST_OBSERVABLE * observed.norm
    if loss <= allowed or not problem.time:
        return
    if "longest time" not in problem.cache:
        left = search.goal.time_budget - search.deadline.spent
        with one_thread(), time_limit(left), contextlib.suppress(OutOfTime):
            problem.cache["longest time"] = _longest_time(search, best, allowed)
    longest, fix = problem.cache.get("longest time", math.inf), "no time has one"
    if math.isinf(longest):
        fix = "the time budget is too short to find the longest time that has one"
    elif longest:
        fix = f"the longest time that has one is about {longest:g}"
    if observed is not None:
        shorter = "a shorter time, or " if longest else ""
        warn(
            f"no signal survives at time {problem.time:g}: the best circuit is expected to miss an "
            f"observable by {loss:.2g}, where {allowed:.2g} is too much; {fix}, so use "
            f"{shorter}mitigation with more repetitions"
        )
        return
    shorter = "a shorter time or " if longest else ""
    warn(
        f"no signal survives at time {problem.time:g}: the best circuit leaves a fidelity of "
        f"{math.exp(-loss):.1g}, where {math.exp(-allowed):.2g} is needed; {fix}, so use "
        f"{shorter}fewer qubits (local observables may last longer: "
        "plan with metric='observables', or give steps= to run regardless)"
    )


def _longest_time(search: Search, best: Trial, allowed: float) -> float:
    """Return about the longest time whose loss is within `allowed`; zero if none is."""
    problem, goal, stepless = search.problem, search.goal, search.stepless
    strang = [method for method in search.methods if len(method.sweeps) == 2]
    lie = [method for method in search.methods if len(method.sweeps) == 1]
    methods = [*strang, *lie[:1]] or search.methods[:1]  # One sweep is the least noise there is.

    def survives(time: float, *, judged: bool) -> bool:
        """Return whether some circuit stays within `allowed`, by the estimate if `judged`.

        A winner without steps is tried too, always by the estimate.
        """
        timed = problem.at(math.copysign(time, problem.time))
        judges = Judges(timed, goal)
        quick = Search(timed, judges.rough_only(), goal, methods, search.deadline, reorder=False)
        if trials := under_noise(quick, allowed):
            trial = trials[0]
            error = judges.estimate(trial.method, trial.steps) if judged else trial.error
            if dataclasses.replace(trial, error=error).loss(quick.expected) <= allowed:
                return True
        for winner in (s.method for s in stepless if s.method.family == best.method.family):
            variant = Variants(timed, judges.estimate, winner).for_noise(quick.expected, allowed)
            if variant is not None and variant.score[0] <= allowed:
                return True
        return False

    shortest = min(abs(problem.time), _SHORTEST / problem.hamiltonian.strongest)
    signal_is_lost = Bracket(shortest, abs(problem.time))
    while signal_is_lost.high > _RESOLUTION * signal_is_lost.low:
        time = math.sqrt(signal_is_lost.low * signal_is_lost.high)
        signal_is_lost.record(time, holds=not survives(time, judged=False))
    # Rough errors may be too hopeful, so back off in growing strides until the estimate agrees.
    low = signal_is_lost.low
    shrink = _RESOLUTION
    while low > shortest:
        if survives(rounded := float(f"{low:.2g}"), judged=True):
            return rounded
        low, shrink = low / shrink, shrink**1.5
    return 0.0
