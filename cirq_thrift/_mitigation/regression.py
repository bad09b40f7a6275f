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


def fitted(parts: Means, weighed: Comparison, laws: Means | None) -> Fitted:
    """Return the `parts`, combined as `weighed` says and corrected by the residuals.

    Those are x3 - x1 of the parts that matter, and then any `laws` of the plain circuit and of the
    fold, whose true values are zero.
    """
    sizes = np.linalg.norm(parts.changes[0], axis=1)
    used = np.argsort(-sizes, kind="stable")[:_MOST_PRODUCTS]
    used = used[sizes[used] >= _LEAST_CHANGE * sizes.max()]
    known = parts.mapped(scipy.sparse.eye_array(len(sizes), format="csr")[used])
    if laws is not None:
        known = Means(*map(np.concatenate, zip(known, laws), (2, 1, 1)))
    count, of_laws = len(used), known.changes.shape[1] - len(used)
    # The residuals are selectors[0] @ (the plain circuit's known) + selectors[1] @ (the fold's).
    selectors = [scipy.sparse.eye_array(count + of_laws, format="csr")] * 2
    selectors = [
        scipy.sparse.vstack([sign * each[:count], own * each[count:], (1 - own) * each[count:]])
        for each, sign, own in zip(selectors, (-1, 1), (1, 0))
    ]
    residuals = sum((s @ estimate.T).T for s, estimate in zip(selectors, known.estimates))
    changes = sum(s @ each for s, each in zip(selectors, known.changes))
    with_residuals = [s @ each for s, each in zip(selectors, _covariances(known, count))]
    of_shots = sum(s @ each.T for s, each in zip(selectors, with_residuals))
    # Errors that harm no mean may break the laws too, so only their pattern in each circuit counts.
    kinds = np.repeat([0, 1, 2], [count, of_laws, of_laws])
    of_shots += np.outer(changes[:, 0], changes[:, 0]) * np.equal.outer(kinds, kinds) * (kinds > 0)

    def undescribed(doubt_of_laws: float) -> np.ndarray:
        by_factors = (changes[count:, 1:] ** 2).sum(axis=1)
        of_parts = (weighed.growth * weighed.of_pattern)[used]
        return np.concatenate([of_parts, doubt_of_laws**2 * by_factors]) + LEAST_VARIANCE

    def tried(
        width: float, doubt_of_laws: float
    ) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        """Return minus twice the logarithm of the evidence, S's Cholesky factor, and the priors."""
        widths, others = (
            np.append(1, np.full(changes.shape[1] - 1, width)),
            undescribed(doubt_of_laws),
        )
        covariance = of_shots + (changes * widths**2) @ changes.T + np.diag(others)
        lower = np.linalg.cholesky(covariance + _JITTER * np.diag(covariance.diagonal()))
        whitened = scipy.linalg.solve_triangular(lower, residuals[0], lower=True)
        cost = 2 * np.log(lower.diagonal()).sum() + whitened @ whitened
        return cost + (math.log(width) / _DOUBT_OF_WIDTH) ** 2, lower, widths, others

    has_factors = changes.shape[1] > 1
    priors = itertools.product(_WIDTHS if has_factors else [1], _DOUBTS_OF_LAWS if laws else [0])
    _, lower, widths, others = min(itertools.starmap(tried, priors), key=lambda option: option[0])

    k = weighed.leaning
    shares = np.array([1 + k, -k])
    own_changes = (shares[..., None] * parts.changes).sum(axis=0) * widths
    cross = own_changes @ (changes * widths).T
    cross[used] += sum(
        share[used, None] * each[:, :count].T for share, each in zip(shares, with_residuals)
    )
    cross[used, range(count)] += (weighed.of_pattern * (SCALE - 1 - k * weighed.growth))[used]
    gains = scipy.linalg.cho_solve((lower, True), cross.T)
    estimate = (shares[:, None] * parts.estimates).sum(axis=0) - residuals @ gains
    variances = weighed.pattern_left + others @ gains**2
    return Fitted(estimate, own_changes - gains.T @ (changes * widths), variances)


def _covariances(means: Means, count: int) -> list[np.ndarray]:
    """Return the covariance of the shot noise in each circuit.

    The variances are the replicas'. The correlations are the samples', drawn towards zero as far as
    the samples are few. The first `count` means are parts, and the others laws.
    """
    size = means.changes.shape[1]
    correlations = np.zeros((size, size))
    if means.samples is not None:
        centred = means.samples - means.samples.mean(axis=0)
        centred = centred / np.sqrt((centred**2).sum(axis=0) + _JITTER)
        correlations += len(centred) / (len(centred) + size) * (centred.T @ centred)
    np.fill_diagonal(correlations, 1)
    kinds = ([kind for kind in np.hsplit(each, [count]) if kind.size] for each in means.estimates)
    variances = (np.concatenate(list(map(replicas.smoothed_variances, each))) for each in kinds)
    return [correlations * np.sqrt(np.outer(each, each)) for each in variances]
