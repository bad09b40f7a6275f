"""Estimates that carry their statistical errors through any later formula.

An estimate is an array. Row 0 holds the means, and each other row a replica: the means with a
small share of their random error, such that the squares of the shares add up to the variance.
Every shot gives its residual to one replica, with a random sign (a count sketch, Charikar et al.,
2002). So correlations between products survive, independent estimates may simply be added, and a
formula that is applied to every row propagates the errors to first order. For a few products,
the replicas are then adjusted so that their covariance is exactly that of the shot noise.

                     product 0   product 1   ...
    row 0            mean        mean
    row 1            mean + e_1  ...                 variance = sum over r of e_r^2
    ...
    row REPLICAS
"""

from __future__ import annotations

import collections
import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse

from cirq_thrift._hardware.gauges import SET_SIZE
from cirq_thrift._mitigation.estimation import Estimator

REPLICAS = 256
"""With this many replicas, an error bar is itself right to 1 / sqrt(2 REPLICAS), or 4%."""
_MOST_MADE_EXACT = REPLICAS // 4
"""The most products whose shot noise is made exact. With more, that would move the replicas so far
as to lose their correlation with other estimates from the same shots."""
_SHOTS_AT_ONCE = 512
"""The most shots that go to the estimator in one call."""
_SHOTS_FOR_RATES = 512
"""The most shots that are used to find how the means depend on the readout rates."""
_POOLED_SETS = 8
"""Balanced sets of twirls are too few to tell by how much one product spreads beyond its shot
noise. So the excess of all products together is mixed in, with the weight of this many sets."""
_UNBALANCED_SPREAD = 0.1
"""A set cancels errors only to first order. The share of the variance between its twirls that is
left is about (their spread / this)^2, by the model of noise for a Heisenberg chain of 50."""
_POOLED_VARIANCE = 0.05
"""The share of a smoothed variance that is the mean of all."""
_ROUNDING_VARIANCE = 1e-24
"""The variance of rounding, which keeps a product without shot noise from dividing by zero."""


def variances(estimate: np.ndarray) -> np.ndarray:
    """Return the variance of each column of an estimate."""
    return np.asarray(((estimate[1:] - estimate[0]) ** 2).sum(axis=0))


def smoothed_variances(estimate: np.ndarray) -> np.ndarray:
    """Return variances to weigh the columns by. A few shots that all agree would show none."""
    own = variances(estimate)
    return np.asarray(own + _POOLED_VARIANCE * (own.mean() - own))


def with_errors(sizes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return an estimate whose means are zero, with independent errors of these sizes."""
    signs = rng.choice([-1.0, 1.0], (REPLICAS, len(sizes)))
    return np.vstack([0 * sizes, signs * sizes / math.sqrt(REPLICAS)])


def estimated(
    shots: np.ndarray, estimator: Estimator, flips: Sequence[np.ndarray] | None, seed: list[int]
) -> np.ndarray:
    """Return the estimate of the products, of shape (1 + REPLICAS, products).

    Its errors hold the shot noise, the spread between balanced sets of twirls, and the uncertainty
    of the readout rates. A single set shows its spread by that between its twirls.

    Args:
        shots: Shape (balanced sets, circuits in a set, repetitions, qubits).
        estimator: One that was made for those shots.
        flips: For each circuit, the measured readout rates followed by redrawn ones; or None.
            Circuits that share a measurement of the rates share the array.
        seed: Estimates from the same shots need the same one, to keep their correlation.
    """
    rng, unbalanced = np.random.default_rng(seed), 1.0
    if len(shots) == 1:
        unbalanced = max(0, SET_SIZE - shots.shape[1]) / (SET_SIZE - 1)
        shots = shots.swapaxes(0, 1)
    all_shots = shots.reshape(-1, shots.shape[-1])
    rates = iter(flips or ())
    # Column 0 of the estimator's values is a shot's weight, and the others its weighted products.
    totals = np.zeros((len(shots), estimator.width))
    shares = np.zeros((REPLICAS, estimator.width))
    is_few = estimator.width <= 1 + _MOST_MADE_EXACT
    covariance = np.zeros((estimator.width if is_few else 0,) * 2)
    for total, balanced_set in zip(totals, shots):
        for circuit in balanced_set:
            measured = next(rates)[0] if flips else None
            for piece in np.array_split(circuit, math.ceil(len(circuit) / _SHOTS_AT_ONCE)):
                values, count = estimator(piece, measured), len(piece)
                total += values.sum(axis=0)
                residuals = (values - values.mean(axis=0)) * math.sqrt(count / (count - 1))
                if is_few:
                    covariance += residuals.T @ residuals
                signs = rng.choice([-1.0, 1.0], count)
                replica_of_shot = rng.permutation(max(count, REPLICAS))[:count] % REPLICAS
                places = replica_of_shot, np.arange(count)
                sketch = scipy.sparse.csr_array((signs, places), (REPLICAS, count))
                shares += sketch @ residuals
    weight = totals[:, 0].sum()
    means = totals[:, 1:].sum(axis=0) / weight

    def effect(changes: np.ndarray) -> np.ndarray:
        """Return the first-order change of the means, for rows of changes in the totals."""
        return np.asarray(changes[:, 1:] - changes[:, :1] * means) / weight

    errors = effect(shares)
    if is_few:
        errors = _with_covariance(errors, effect(effect(covariance).T))
    degrees = len(shots) - 1
    if degrees:  # Widen the errors where the sets differ by more than their shot noise.
        within = (errors**2).sum(axis=0) + _ROUNDING_VARIANCE
        between = (effect(totals) ** 2).sum(axis=0) * len(shots) / degrees
        pooled = between.sum() / within.sum()
        excess = (degrees * between / within + _POOLED_SETS * pooled) / (degrees + _POOLED_SETS)
        of_a_twirl = len(shots) * max(0.0, np.mean(between - within))
        left = min(1.0, unbalanced + of_a_twirl / _UNBALANCED_SPREAD**2)
        errors *= np.sqrt(1 + left * (excess - 1).clip(0))
    if flips:
        changes = _changes_with_rates(all_shots, estimator, flips)
        errors[: len(changes)] += effect(changes) * len(all_shots) / math.sqrt(len(changes))
    return np.vstack([means, means + errors])


def _with_covariance(errors: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return rows E close to `errors`, for which E^T E is exactly the `covariance`.

    They are the orthonormal factor of the polar decomposition, times the root of the covariance.
    """
    left, _, right = np.linalg.svd(errors, full_matrices=False)
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(left @ right @ (vectors * np.sqrt(values.clip(0))) @ vectors.T)


def _changes_with_rates(
    shots: np.ndarray, estimator: Estimator, flips: Sequence[np.ndarray]
) -> np.ndarray:
    """Return how the estimator's mean over all circuits changes when the rates are redrawn.

    The shape is (redrawings, estimator.width). Each measurement of the rates counts in proportion
    to the circuits that use it.
    """
    sample = shots[:: math.ceil(len(shots) / _SHOTS_FOR_RATES)]
    circuits = collections.Counter(map(id, flips))
    distinct = {id(versions): versions for versions in flips}
    changes = []
    for key, versions in distinct.items():
        measured, *redrawn = (estimator(sample, rates).mean(axis=0) for rates in versions)
        changes.append((np.array(redrawn) - measured) * circuits[key] / len(flips))
    return np.asarray(np.sum(changes, axis=0))
