"""Richardson extrapolation over two step counts, where it lowers the expected error.

A method of order p errs by about c / n^p with n steps, so two counts cancel the leading term. The
weights follow from the counts alone. Their sizes add up to more than one, which raises the
statistical error by that factor; the planner's judges tell whether that pays.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cirq_thrift._accuracy.judge import Judged
from cirq_thrift._methods.method import Method
from cirq_thrift._planning.noise.expected_error import ExpectedError
from cirq_thrift._planning.search.judges import Judges
from cirq_thrift._simulation.interface import OutOfReach

_FEWER = (0.5, 0.65, 0.8)
"""The second count, as shares of the first: a close one cancels more, and amplifies more."""
_SHALLOWER = 0.75
"""Where noise sets the steps, extrapolation may also do better with this share of them."""
_WORTH_IT = 0.9
"""A pair is used only if its expected error is below this share of a single circuit's."""
_UNSURE = 0.2
"""The share of an error from windows that may not cancel as they say."""


class Combination(NamedTuple):
    """Some step counts of a method.

    Attributes:
        weights: The weight of each count.
        errors: The estimated size of each observable's error, in their weighted sum.
        deviations: The signed error of each observable, for the largest count alone.
    """

    weights: dict[int, float]
    errors: np.ndarray | None
    deviations: np.ndarray | None = None


def alone(judges: Judges, method: Method, steps: int, count: int) -> Combination:
    """Return the combination of one circuit alone, with the errors of `count` observables.

    If their separate errors are out of reach, each gets the largest; failing that, None.
    """
    try:
        return of_one_circuit(judges.verdict(method, steps), steps, count)
    except OutOfReach:
        return Combination({steps: 1.0}, None)


def of_one_circuit(verdict: Judged, steps: int, count: int) -> Combination:
    """Return the combination of the circuit that has had this verdict."""
    accuracy, deviations, uncertainty, _ = verdict
    if deviations is None:
        return Combination({steps: 1.0}, np.full(count, accuracy.value))
    return Combination({steps: 1.0}, np.abs(deviations) + uncertainty, deviations)


def of_pair(
    judged: Callable[[Method, int], Judged], method: Method, more: int, fewer: int
) -> Combination:
    """Return the extrapolation from `more` and `fewer` steps, without errors if only bounded."""
    weights, errors = _weights(method, more, fewer), None
    extra = -weights[fewer]
    fine, coarse = judged(method, more), judged(method, fewer)
    if fine.deviations is not None and coarse.deviations is not None:
        left = (1 + extra) * fine.deviations - extra * coarse.deviations
        unsure = 0.0 if fine.accuracy.confirmed else _UNSURE * fine.deviations
        errors = (
            np.hypot(left, unsure) + (1 + extra) * fine.uncertainty + extra * coarse.uncertainty
        )
    return Combination(weights, errors, fine.deviations)


def _weights(method: Method, more: int, fewer: int) -> dict[int, float]:
    """Return the weights 1 + w and -w of the two counts that cancel the leading error of a mean."""
    extra = float(1 / ((more / fewer) ** method.order - 1))
    return {more: 1 + extra, fewer: -extra}


def best_combination(
    judges: Judges, expected: ExpectedError, method: Method, plain: Combination, *, free: bool
) -> Combination:
    """Return the pair of step counts with the least expected error, or `plain` if none pays.

    `plain` is the planned circuit alone. The deeper circuit of a pair has the same steps, or, if
    those are `free`, perhaps fewer. Pairs are chosen by estimates, and the best gets verdicts.
    """
    (steps,), problem = plain.weights, expected.problem
    if plain.errors is None or not (method.stepped and method.order):
        return plain

    @functools.cache
    def loss_and_depth(count: int) -> tuple[float, int]:
        routed = problem.routed(method, count)
        budget = problem.backend.noise(routed)
        return 0.0 if budget is None else budget.loss, problem.backend.depth(routed)

    def of_noise(weights: dict[int, float]) -> float:
        """Return the larger bias of the circuits, with their scatter. They spend by weight."""
        biases, scatters = [], []
        for count, weight in weights.items():
            treatment = expected.treatment.share(abs(weight) / sum(map(abs, weights.values())))
            bias, scatter = ExpectedError(problem, treatment).bias_and_scatter(
                *loss_and_depth(count)
            )
            biases.append(bias)
            scatters.append(weight * scatter)
        return math.hypot(max(biases), *scatters)

    def total(pair: Combination) -> float:
        of_method = math.inf if pair.errors is None else pair.errors.max()
        return math.hypot(of_method, of_noise(pair.weights))

    best, enough = plain, _WORTH_IT * total(plain)
    least = enough
    with contextlib.suppress(OutOfReach):
        for more in sorted({steps, round(_SHALLOWER * steps) if free else steps}):
            for fewer in sorted({round(share * more) for share in _FEWER} - {0, more}):
                if of_noise(_weights(method, more, fewer)) < least:
                    pair = of_pair(judges.estimated, method, more, fewer)
                    if total(pair) < least:
                        best, least = pair, total(pair)
        if best is not plain:
            best = of_pair(judges.verdict, method, max(best.weights), min(best.weights))
            return best if total(best) < enough else plain
    return plain
