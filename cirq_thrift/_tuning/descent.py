"""Levenberg-Marquardt descent on a weighted sum of patch costs."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np
import scipy.linalg

from cirq_thrift._runtime import in_threads
from cirq_thrift._tuning.ansatz import Ansatz
from cirq_thrift._tuning.patch import Patch

T = TypeVar("T")


def descend(
    ansatz: Ansatz, patches: Sequence[tuple[Patch, float]], rank: np.ndarray
) -> Iterator[tuple[Ansatz, float]]:
    """The start and then each improvement, with its cost, until no step helps.

    Args:
        ansatz: The start.
        patches: Each with its weight.
        rank: An order of the angles in which each patch's are close together. The normal
            equations are then banded, and take a time linear in the length of a chain.
    """
    weights = np.array([weight for _, weight in patches])
    places = [rank[patch.angles] for patch, _ in patches]
    band = max((int(np.ptp(place)) for place in places if len(place)), default=0)

    def each(method: Callable[[Patch, Ansatz], T], at: Ansatz) -> list[T]:
        jobs = [functools.partial(method, patch, at) for patch, _ in patches]
        return in_threads(jobs) if len(jobs) > 1 else [jobs[0]()]

    cost, damping = float(weights @ each(Patch.cost, ansatz)), None
    yield ansatz, cost
    while len(rank) and cost > 1e-26:
        gram, pull = np.zeros((band + 1, len(rank))), np.zeros(len(rank))
        for (a, b), weight, place in zip(each(Patch.normal_equations, ansatz), weights, places):
            rows, columns = np.nonzero(place[:, None] >= place)
            gram[place[rows] - place[columns], place[columns]] += weight * a[rows, columns]
            pull[place] += weight * b
        diagonal = gram[0].copy()
        damping = 1e-4 * diagonal.mean() if damping is None else damping
        for attempt in range(12):
            gram[0] = diagonal + damping
            try:
                step = scipy.linalg.solveh_banded(gram, pull, lower=True)
            except np.linalg.LinAlgError:  # Overlaps are subtracted, so it may be indefinite.
                damping *= 4
                continue
            moved = ansatz.turned(step[rank])
            lower = float(weights @ each(Patch.cost, moved))
            if 0 <= lower < cost:
                gain = (cost - lower) / (step @ (pull + damping * step))
                damping *= max(0.2, 1 - (2 * gain - 1) ** 3)
                ansatz, cost = moved, lower
                break
            damping *= math.ldexp(2, attempt)
        else:
            return
        yield ansatz, cost
