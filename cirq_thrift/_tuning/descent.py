"""Levenberg-Marquardt descent on a weighted sum of costs, with a correction for curved valleys.

When the gates turn by the angles x, the cost changes by about x^T gram x - 2 pull^T x. A step of
the descent solves (gram + damping) x = pull. The damping rises until the step lowers the cost, and
falls when the cost drops as predicted.

Gates have many nearly redundant angles, so the cost lies along narrow, bent valleys. After a step
that gains less than predicted, whatever the circuit did beyond its linear prediction is undone by
a second solve with the same matrix. This is the geodesic acceleration of Transtrum and Sethna
(arXiv:1201.5885).
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.csgraph

from cirq_thrift._runtime import in_threads
from cirq_thrift._tuning.ansatz import Ansatz, Shape

T = TypeVar("T")

_FIRST_DAMPING = 1e-4
"""The damping of the first step, as a share of the mean diagonal entry of the Gram matrix."""
_LEAST_DAMPING = 1e-13
"""The least such share. It is set by the single precision of the derivatives."""
_LEAST_DAMPING_FACTOR = 0.2
"""After a good step, the damping is multiplied by no less than this."""
_ATTEMPTS = 12
"""The descent ends if so many dampings in a row, each larger than the last, fail to help."""
_ROUNDING = 1e-26
"""A cost, or a change of it, below this is taken for rounding."""
_AS_PREDICTED = 0.8
"""A step that gains this share of its prediction needs no correction."""
_TIMID = 0.3
"""A step that gains as predicted but leaves over this share of the cost was damped too much."""
_BOLDER = 10
"""Such a step is tried again with the damping divided by this."""


class Linear(NamedTuple):
    """The Gauss-Newton model of a batch of costs, which comes from linearising the circuit.

    When its angles turn by x, each cost changes by about x^T gram x - 2 pull^T x.

    Attributes:
        gram: Shape (costs, angles, angles): J^T J for the Jacobian J, called the curvature.
        pull: Shape (costs, angles): minus half of the gradient.
        correction: Given the outcome after a turn by x, and x, returns the pull that undoes the
            turn's effects of second and higher order.
    """

    gram: np.ndarray
    pull: np.ndarray
    correction: Callable[[Any, np.ndarray], np.ndarray]


class Costs(Protocol):
    """A batch of costs, which all depend on the same number of angles.

    Attributes:
        angles: Shape (costs, angles): the places of those in the vector of all angles.
        weights: Shape (costs,): the factor of each cost in the sum.
    """

    angles: np.ndarray
    weights: np.ndarray

    def measured(self, ansatz: Ansatz) -> tuple[np.ndarray, Any]:
        """Return the costs, and the *outcome*: the state or operators that they were read from."""

    def linearised(self, ansatz: Ansatz, outcome: Any) -> Linear:
        """Return the model of the costs around `ansatz`, given its outcome from `measured`."""


class _Point(NamedTuple):
    """An ansatz with its total cost, and the outcome of each batch."""

    ansatz: Ansatz
    cost: float
    outcomes: Sequence[Any]


def descend(ansatz: Ansatz, batches: Sequence[Costs]) -> Iterator[tuple[Ansatz, float]]:
    """Yield the start and then each improvement, with its cost, until no step helps.

    The cost is the weighted sum of the `batches`.
    """
    rank = banded_order(ansatz.shape)
    total = TotalCost(batches, rank)
    damping = _FIRST_DAMPING
    here = total.at(ansatz)
    yield here.ansatz, here.cost
    while len(rank) and here.cost > _ROUNDING:
        step = _Stepper(total, here, rank)
        for attempt in range(_ATTEMPTS):
            there, gain = step(damping)
            if there.cost < here.cost:
                break
            damping *= 2 ** (attempt + 1)
        else:
            return
        # Another solve is far cheaper than new derivatives, so a timid step is made again.
        while gain > _AS_PREDICTED and there.cost > _TIMID * here.cost and damping > _LEAST_DAMPING:
            bolder, bolder_gain = step(damping / _BOLDER)
            if bolder.cost >= there.cost:
                break
            there, gain, damping = bolder, bolder_gain, damping / _BOLDER
        # The damping falls if the step gained over half of its prediction, and else it rises.
        factor = max(_LEAST_DAMPING_FACTOR, 1 - (2 * gain - 1) ** 3)
        damping = max(_LEAST_DAMPING, damping * factor)
        here = there
        yield here.ansatz, here.cost


def banded_order(shape: Shape) -> np.ndarray:
    """Return the rank of each angle, in an order that keeps those of coupled qubits close.

    The qubits are put in reverse Cuthill-McKee order, and each angle goes with its gate's first.
    The normal equations are then banded, and take a time linear in the length of a chain.
    """
    size, bonds = shape.start.size, np.unique(shape.pairs, axis=0)
    graph = scipy.sparse.csr_array((np.ones(len(bonds)), bonds.T.astype(int)), (size, size))
    qubit_rank = np.argsort(scipy.sparse.csgraph.reverse_cuthill_mckee(graph))
    of_singles, of_cores = np.arange(shape.rows.size) % size, shape.pairs[:, 0]
    keys = np.zeros(shape.count + 1, dtype=int)  # The last is for padding.
    for qubits, places in zip((of_singles, of_cores), shape.angles):
        keys[places] = qubit_rank[qubits, None]
    return np.argsort(np.argsort(keys[:-1], kind="stable"))


class _Stepper:
    """Makes steps from one point with any damping, and computes the derivatives only once."""

    def __init__(self, total: TotalCost, here: _Point, rank: np.ndarray) -> None:
        self._total, self._here, self._rank = total, here, rank
        self._models = total.linearised(here)
        self._gram = total.gram(self._models)
        self._pull = total.pull([model.pull for model in self._models])
        self._diagonal = self._gram[0].copy()

    def __call__(self, relative_damping: float) -> tuple[_Point, float]:
        """Return where a step leads, and the actual fall of the cost over the predicted one."""
        total, here = self._total, self._here
        damping = relative_damping * self._diagonal.mean()
        self._gram[0] = self._diagonal + damping
        try:
            lower = scipy.linalg.cholesky_banded(self._gram, lower=True, check_finite=False)
        except np.linalg.LinAlgError:  # Overlaps of windows are subtracted: it may be indefinite.
            return here, 0.0
        step = scipy.linalg.cho_solve_banded((lower, True), self._pull, check_finite=False)
        predicted = max(float(step @ (self._pull + damping * step)), _ROUNDING)
        there = total.at(here.ansatz.turned(step[self._rank]))
        if here.cost - there.cost < _AS_PREDICTED * predicted:
            correction = total.correction(self._models, there, step)
            step += scipy.linalg.cho_solve_banded((lower, True), correction, check_finite=False)
            corrected = total.at(here.ansatz.turned(step[self._rank]))
            if corrected.cost < there.cost:
                there = corrected
        return there, (here.cost - there.cost) / predicted


class TotalCost:
    """The weighted sum of batches of costs. Its vectors and matrices are in the order of `rank`."""

    def __init__(self, batches: Sequence[Costs], rank: np.ndarray) -> None:
        self._batches, self._size = batches, len(rank)
        self._places = [rank[batch.angles] for batch in batches]
        spans = (np.ptp(places, axis=1).max() for places in self._places if places.size)
        self._band = max(spans, default=0)
        # Where each entry of each batch's Gram matrices goes in the flattened banded matrix.
        # Those above the diagonal go to a spare row, which is dropped.
        self._entries = []
        for places in self._places:
            below = places[:, :, None] - places[:, None, :]
            rows = np.where(below < 0, self._band + 1, below)
            self._entries.append((places[:, None, :] * (self._band + 2) + rows).ravel())

    def at(self, ansatz: Ansatz) -> _Point:
        """Return the ansatz with its cost. A negative sum means nothing, and counts as infinite."""
        jobs = [functools.partial(batch.measured, ansatz) for batch in self._batches]
        costs, outcomes = zip(*_in_parallel(jobs))
        total = float(sum(batch.weights @ cost for batch, cost in zip(self._batches, costs)))
        return _Point(ansatz, total if total >= 0 else math.inf, outcomes)

    def linearised(self, point: _Point) -> list[Linear]:
        """Return the model of each batch around a point."""
        jobs = [
            functools.partial(batch.linearised, point.ansatz, outcome)
            for batch, outcome in zip(self._batches, point.outcomes)
        ]
        return _in_parallel(jobs)

    def gram(self, models: Sequence[Linear]) -> np.ndarray:
        """Return the summed Gram matrix in LAPACK's lower banded form: (i, j) is at [i - j, j]."""
        total = np.zeros(self._size * (self._band + 2))
        for batch, entries, model in zip(self._batches, self._entries, models):
            np.add.at(total, entries, (batch.weights[:, None, None] * model.gram).ravel())
        return np.asfortranarray(total.reshape(self._size, -1)[:, :-1].T)

    def pull(self, pulls: Sequence[np.ndarray]) -> np.ndarray:
        """Return the weighted sum of the batches' pulls, as one vector over all angles."""
        total = np.zeros(self._size)
        for batch, places, pull in zip(self._batches, self._places, pulls):
            np.add.at(total, places, batch.weights[:, None] * pull)
        return total

    def correction(self, models: Sequence[Linear], there: _Point, step: np.ndarray) -> np.ndarray:
        """Return the pull that undoes the higher orders of the step that led to `there`."""
        pulls = [
            model.correction(outcome, step[places])
            for model, outcome, places in zip(models, there.outcomes, self._places)
        ]
        return self.pull(pulls)


def _in_parallel(jobs: Sequence[Callable[[], T]]) -> list[T]:
    return in_threads(jobs, wanted=len(jobs) > 1)
