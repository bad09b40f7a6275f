"""Estimates that carry their statistical errors through any later formula.

An estimate is an array. Row 0 holds the means, and each other row a replica: the means with a
small share of their random error, such that the squares of the shares add up to the variance.
Every shot gives its residual to one replica, with a random sign (a count sketch, Charikar et al.,
2002). So correlations between products survive, independent estimates may simply be added, and a
formula that is applied to every row propagates the errors to first order.
"""

from __future__ import annotations

import collections
import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse

from cirq_thrift._mitigation.estimation import Estimator

REPLICAS = 256
"""An error bar is then itself right to 1 / sqrt(2 REPLICAS), or 4%."""
_SHOTS_AT_ONCE = 512
"""Also the shots that show how the means depend on the readout rates."""
_POOLED_BLOCKS = 8
"""Blocks of twirls are too few to tell by how much one product spreads beyond its shot noise. So
the excess of all products together counts as this many more."""
_TINY = 1e-24
"""The variance of rounding."""


def variances(estimate: np.ndarray) -> np.ndarray:
    """Of each column."""
    return np.asarray(((estimate[1:] - estimate[0]) ** 2).sum(axis=0))


def with_errors(sizes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The estimate of zeros that have independent errors of these sizes."""
    signs = rng.choice([-1.0, 1.0], (REPLICAS, len(sizes)))
    return np.vstack([0 * sizes, signs * sizes / math.sqrt(REPLICAS)])


def estimated(
    shots: np.ndarray, estimator: Estimator, flips: Sequence[np.ndarray] | None, seed: list[int]
) -> np.ndarray:
    """The estimate of the products, with shot noise, the spread of twirls, and that of readout.

    Args:
        shots: Shape (blocks, circuits in a block, repetitions, qubits).
        estimator: For those shots.
        flips: For each circuit, the measured readout rates followed by redrawn ones; or None.
            Circuits that share a measurement of the rates share the array.
        seed: Estimates from the same shots need the same one, to keep their correlation.
    """
    rng, everything = np.random.default_rng(seed), shots.reshape(-1, shots.shape[-1])
    rates = iter(flips or ())
    totals, shares = np.zeros((len(shots), estimator.width)), np.zeros((REPLICAS, estimator.width))
    for total, block in zip(totals, shots):
        for circuit in block:
            measured = next(rates)[0] if flips else None
            for piece in np.array_split(circuit, math.ceil(len(circuit) / _SHOTS_AT_ONCE)):
                values, count = estimator(piece, measured), len(piece)
                total += values.sum(axis=0)
                signs = rng.choice([-1.0, 1.0], count) * math.sqrt(count / (count - 1))
                places = rng.permutation(max(count, REPLICAS))[:count] % REPLICAS, np.arange(count)
                sketch = scipy.sparse.csr_array((signs, places), (REPLICAS, count))
                shares += sketch @ (values - values.mean(axis=0))
    weight = totals[:, 0].sum()
    means = totals[:, 1:].sum(axis=0) / weight

    def effect(changes: np.ndarray) -> np.ndarray:
        return np.asarray(changes[:, 1:] - changes[:, :1] * means) / weight

    errors = effect(shares)
    if spare := len(shots) - 1:
        within = (errors**2).sum(axis=0) + _TINY
        between = (effect(totals) ** 2).sum(axis=0) * len(shots) / spare
        pooled = between.sum() / within.sum()
        excess = (spare * between / within + _POOLED_BLOCKS * pooled) / (spare + _POOLED_BLOCKS)
        errors *= np.sqrt(excess.clip(1))
    if flips:
        changes = _changes_with_rates(everything, estimator, flips)
        errors[: len(changes)] += effect(changes) * len(everything) / math.sqrt(len(changes))
    return np.vstack([means, means + errors])


def _changes_with_rates(
    shots: np.ndarray, estimator: Estimator, flips: Sequence[np.ndarray]
) -> np.ndarray:
    """How the estimator's mean over all circuits changes with each redrawing of the rates."""
    some = shots[:: math.ceil(len(shots) / _SHOTS_AT_ONCE)]
    circuits, changes = collections.Counter(map(id, flips)), []
    for key, rates in {id(own): own for own in flips}.items():
        measured, *redrawn = (estimator(some, own).mean(axis=0) for own in rates)
        changes.append((np.array(redrawn) - measured) * circuits[key] / len(flips))
    return np.asarray(np.sum(changes, axis=0))
