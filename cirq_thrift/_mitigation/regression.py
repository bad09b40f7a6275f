"""Correct means by residuals that should vanish: the best linear unbiased estimate.

The errors of the means and of the residuals have common causes: shot noise, and *parameters* of the
noise that the model has wrong. The first parameter is the scale, and the others are the factors of
the couplers. Each has a normal prior. With S the covariance of the residuals r, and X that of the
means' errors with them, the result is

    means - X S^-1 r

(Rasmussen and Williams, Gaussian Processes for Machine Learning, equation 2.25). The width of the
factors' prior, and the trust in conservation laws, are those that make r likeliest. The weights
need only be roughly right, since the replicas carry the shot noise through whatever they are.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse

from cirq_thrift._mitigation import replicas
from cirq_thrift._mitigation.comparison import LEAST_VARIANCE, Comparison
from cirq_thrift._mitigation.folding import SCALE

_MOST_PRODUCTS = 800
"""The most products whose x3 - x1 serves as a residual: those that the parameters change most."""
_LEAST_CHANGE = 0.05
"""Nor does it serve if they change it by less than this share of the largest change."""
_WIDTHS = (0.3, 0.6, 1, 1.6, 2.5, 4)
"""The widths of the factors' prior that are tried, as multiples of the usual one."""
_DOUBT_OF_WIDTH = 0.5
"""The standard deviation of the logarithm of that multiple."""
_DOUBTS_OF_LAWS = (0.3, 1, 4)
"""The errors of a law's residual that are tried, as shares of what the factors cause in it."""
_JITTER = 1e-6
"""Added to variances, so that rounding leaves them positive."""


class Means(NamedTuple):
    """Some means, as the plain circuit and its fold give them.

    Attributes:
        estimates: Shape (2, 1 + REPLICAS, means).
        changes: Shape (2, means, parameters): for one standard deviation of each parameter.
        samples: Shape (shots, means): single shots that show their correlations, if there are any.
    """

    estimates: np.ndarray
    changes: np.ndarray
    samples: np.ndarray | None

    def mapped(self, matrix: np.ndarray | scipy.sparse.sparray) -> Means:
        """Return the combinations of the means that the rows of the matrix hold."""
        return Means(
            np.array([(matrix @ estimate.T).T for estimate in self.estimates]),
            np.array([matrix @ changes for changes in self.changes]),
            None if self.samples is None else (matrix.astype(np.float32) @ self.samples.T).T,
        )


class Fitted(NamedTuple):
    """The corrected means.

    Attributes:
        estimate: Shape (1 + REPLICAS, means).
        errors: Shape (means, parameters): what one standard deviation of each still causes.
        variances: The independent variance of each mean, from errors that no parameter describes.
    """

    estimate: np.ndarray
    errors: np.ndarray
    variances: np.ndarray


class _Residuals(NamedTuple):
    """The residuals: x3 - x1 of some parts, then the laws of the plain circuit, then the fold's.

    Attributes:
        used: The numbers of those parts.
        values: Shape (1 + REPLICAS, residuals).
        changes: Shape (residuals, parameters).
        of_shots: Their covariance from shot noise.
        with_parts: Shape (2, used, residuals): that with x1 and with x3 of the used parts.
    """

    used: np.ndarray
    values: np.ndarray
    changes: np.ndarray
    of_shots: np.ndarray
    with_parts: np.ndarray


class _Prior(NamedTuple):
    """One choice of the priors.

    Attributes:
        cost: Minus twice the logarithm of its probability, given the residuals.
        widths: The standard deviation of each parameter, as a multiple of the usual one.
        undescribed: The variance of each residual that no parameter describes.
        lower: The Cholesky factor of S.
    """

    cost: float
    widths: np.ndarray
    undescribed: np.ndarray
    lower: np.ndarray


def fitted(parts: Means, weighed: Comparison, laws: Means | None) -> Fitted:
    """Return the `parts`, combined as `weighed` says and corrected by the residuals.

    The true values of any `laws` are zero.
    """
    residuals = _residuals(parts, laws)
    used, has_factors = residuals.used, parts.changes.shape[2] > 1
    tried = itertools.product(_WIDTHS if has_factors else [1], _DOUBTS_OF_LAWS if laws else [0])
    prior = min((_prior(residuals, weighed, *each) for each in tried), key=lambda p: p.cost)

    k = weighed.leaning
    shares = np.array([1 + k, -k])  # Of x1 and of x3.
    of_means = (shares[..., None] * parts.changes).sum(axis=0) * prior.widths
    of_residuals = residuals.changes * prior.widths
    # X has three causes: the parameters, shot noise, and a part's own error e.
    cross = of_means @ of_residuals.T
    cross[used] += (shares[:, used, None] * residuals.with_parts).sum(axis=0)
    with_own = (weighed.of_pattern * (SCALE - 1 - k * weighed.growth))[used]
    cross[used, range(len(used))] += with_own
    gains = scipy.linalg.cho_solve((prior.lower, True), cross.T)
    variances = weighed.pattern_left + prior.undescribed @ gains**2
    variances[used] -= 2 * gains[range(len(used)), used] * with_own
    return Fitted(
        estimate=(shares[:, None] * parts.estimates).sum(axis=0) - residuals.values @ gains,
        errors=of_means - gains.T @ of_residuals,
        variances=variances.clip(0),
    )


def _residuals(parts: Means, laws: Means | None) -> _Residuals:
    """Return the residuals of the parts that matter most, and of the laws."""
    sizes = np.linalg.norm(parts.changes[0], axis=1)
    used = np.argsort(-sizes, kind="stable")[:_MOST_PRODUCTS]
    used = used[sizes[used] >= _LEAST_CHANGE * sizes.max()]
    kinds = [parts.mapped(scipy.sparse.eye_array(len(sizes), format="csr")[used])]
    kinds += [laws] if laws else []
    estimates = np.concatenate([kind.estimates for kind in kinds], axis=2)
    changes = np.concatenate([kind.changes for kind in kinds], axis=1)
    covariances = _covariances(kinds)

    def combined(plain: np.ndarray, fold: np.ndarray) -> np.ndarray:
        """Turn rows for the used parts and the laws, in both circuits, into rows of residuals."""
        count = len(used)
        return np.concatenate([fold[:count] - plain[:count], plain[count:], fold[count:]])

    none = np.zeros_like(covariances[0])
    with_circuits = combined(covariances[0], none).T, combined(none, covariances[1]).T
    return _Residuals(
        used=used,
        values=combined(*estimates.swapaxes(1, 2)).T,
        changes=combined(*changes),
        of_shots=combined(*with_circuits),
        with_parts=np.array(with_circuits)[:, : len(used)],
    )


def _prior(
    residuals: _Residuals, weighed: Comparison, width: float, doubt_of_laws: float
) -> _Prior:
    """Return the prior with this width of the factors, and this doubt of the laws."""
    changes, count = residuals.changes, len(residuals.used)
    widths = np.append(1, np.full(changes.shape[1] - 1, width))
    of_parts = (weighed.growth * weighed.of_pattern)[residuals.used]
    of_laws = doubt_of_laws**2 * (changes[count:, 1:] ** 2).sum(axis=1)
    undescribed = np.concatenate([of_parts, of_laws]) + LEAST_VARIANCE
    covariance = residuals.of_shots + (changes * widths**2) @ changes.T + np.diag(undescribed)
    # Errors that harm no mean may break the laws too, so each circuit's get a scale of their own.
    for rows in np.split(np.arange(count, len(changes)), 2):
        covariance[np.ix_(rows, rows)] += np.outer(changes[rows, 0], changes[rows, 0])
    lower = np.linalg.cholesky(covariance + _JITTER * np.diag(covariance.diagonal()))
    whitened = scipy.linalg.solve_triangular(lower, residuals.values[0], lower=True)
    cost = 2 * np.log(lower.diagonal()).sum() + whitened @ whitened
    return _Prior(cost + (math.log(width) / _DOUBT_OF_WIDTH) ** 2, widths, undescribed, lower)


def _covariances(kinds: Sequence[Means]) -> list[np.ndarray]:
    """Return the covariance of the shot noise in each circuit, for several kinds of mean together.

    The variances are the replicas'. The correlations are those of the plain circuit's samples, for
    the fold too. They are drawn towards zero as far as the samples are few.
    """
    size = sum(kind.changes.shape[1] for kind in kinds)
    correlations = np.zeros((size, size))
    if samples := [kind.samples for kind in kinds if kind.samples is not None]:
        centred = np.hstack([each - each.mean(axis=0) for each in samples])
        centred /= np.sqrt((centred**2).sum(axis=0) + _JITTER)
        correlations += len(centred) / (len(centred) + size) * (centred.T @ centred)
    np.fill_diagonal(correlations, 1)
    variances = (
        np.concatenate([replicas.smoothed_variances(kind.estimates[circuit]) for kind in kinds])
        for circuit in range(2)
    )
    return [correlations * np.sqrt(np.outer(each, each)) for each in variances]
