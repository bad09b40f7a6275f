"""Remove the bias of noise: its pattern comes from the model, and its size from a fold.

At a given scale of the noise, the model's `Response` turns what each circuit showed into a true
mean: x1 from the plain circuit, and x3 from its fold, at three times that scale.

1. The scale is the one at which x1 and x3 agree best, over all products together. The calibration's
   counts as a weak prior.
2. The calibration is stale, so each coupler has a factor of its own. These are fitted to what x1
   and x3 still violate (`residuals`), by least squares with a normal prior. The prior is widened if
   the residuals call for that.
3. x1 still has an error e from the pattern, and x3 has about 3 e. Its size is what the fit leaves
   uncertain, or more if x1 and x3 disagree by more than that and shot noise explain. A single
   product that disagrees far more gets a size of its own.
4. The result is x1 - k (x3 - x1), with the k of least expected error. For a sure pattern k is
   negative, and the shots of both circuits are pooled. For a wrong one k nears 1/2, which is the
   extrapolation of Temme et al. (arXiv:1612.02058) for that product alone.

If the chip's true mean differs from the model's, the result differs by just as much. The method
assumes that a fold triples every error, and that the noise stays the same between both circuits.

The arrays `plain` and `fold` are estimates, as in `replicas`, of shape (1 + REPLICAS, products).
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.optimize

from cirq_thrift._hamiltonians.states.symmetries import Symmetry
from cirq_thrift._mitigation import replicas, residuals
from cirq_thrift._mitigation.folding import SCALE
from cirq_thrift._noise.light_cones import Products
from cirq_thrift._noise.response import Response

_SCATTERS = (0.3, 0.5, 0.8, 1.3)
"""The widths of the prior on a coupler's factor that are tried. The first is taken to be usual."""
STALE = _SCATTERS[0] / 2
"""The error of a pattern whose factors are not fitted, as a share of the correction. It assumes
that a spin meets four couplers that matter."""
_LEFT_BY_THE_FIT = 1 / 3
"""The share of that error which no factors can describe, such as that of a qubit's dephasing."""
_DOUBT_OF_SCALE = 0.7
"""The half width of the prior on the scale, as a share of its centre. It is a Cauchy distribution,
so that the shots can overrule it."""
_SCALES_TRIED = np.append(0, np.geomspace(0.05, 20, 25))
"""As multiples of the expected scale. The best is then refined between its neighbours."""
_OUTLYING = 3
"""A disagreement of more than this many standard deviations is put down to the pattern."""
_POOLED_VARIANCE = 0.1
"""In weighing the products, this share of their mean variance is added to each, since a few shots
that all agree show none."""
_STEP = 1e-3
"""The change of the scale from which derivatives are taken."""
_LEAST_VARIANCE = 1e-18


class Corrected(NamedTuple):
    """The means without the noise of the gates.

    Attributes:
        estimate: Those means, followed by their replicas.
        common: The error that the doubt of the scale leaves in all together, with relative signs.
        own: The independent error of each, from the pattern.
    """

    estimate: np.ndarray
    common: np.ndarray
    own: np.ndarray


class Local(NamedTuple):
    """What the factors of the couplers are fitted with.

    Attributes:
        changes: The model's `changes_by_coupler`.
        numbers: The conserved numbers, all of whose spins and pairs are among the products.
    """

    changes: np.ndarray
    numbers: Sequence[Symmetry]


@dataclasses.dataclass(frozen=True)
class Comparison:
    """The errors of x1 and x3. Products are the last axis of each array.

    Attributes:
        of_plain, of_fold: Their statistical variances.
        of_pattern: The variance of e.
        curving: The share by which the fold's error may differ from `SCALE` e. It is the damping of
            the fold, since errors add up only as long as they are rare.
        plain_change, fold_change: Their derivatives by the scale.
        of_prior: The variance of the scale before any shots.
    """

    of_plain: np.ndarray
    of_fold: np.ndarray
    of_pattern: np.ndarray
    curving: np.ndarray
    plain_change: np.ndarray
    fold_change: np.ndarray
    of_prior: float

    @classmethod
    def at(
        cls,
        response: Response,
        scale: float,
        true: np.ndarray,
        variances: tuple[np.ndarray, np.ndarray],
        lengths: np.ndarray,
    ) -> Comparison:
        """Return it for these true means, and the `variances` of what both circuits show."""
        slopes, changes = [], []
        for times in (1, SCALE):
            shown = response.shown(times * scale, true)
            changes.append((response.true(times * (scale + _STEP), shown) - true) / _STEP)
            slopes.append(response.at(times * scale)[1])
        # No product's error is taken to be small just because its correction is.
        squares = (scale * changes[0]) ** 2
        of_pattern = STALE**2 * (squares + _mean_of_each_length(squares, lengths)) / 2
        of_plain, of_fold = (v / slope**2 + _LEAST_VARIANCE for v, slope in zip(variances, slopes))
        curving = 1 - slopes[1] / response.at(0)[1]
        of_prior = (_DOUBT_OF_SCALE * max(scale, 1)) ** 2 / 2
        return cls(of_plain, of_fold, of_pattern, curving, changes[0], changes[1], of_prior)

    @property
    def growth(self) -> np.ndarray:
        """The variance of x3 - x1 for each unit of `of_pattern`."""
        return np.asarray((SCALE - 1) ** 2 + (SCALE * self.curving) ** 2)

    @property
    def of_difference(self) -> np.ndarray:
        """The variance of x3 - x1."""
        return np.asarray(self.of_plain + self.of_fold + self.growth * self.of_pattern)

    @property
    def leaning(self) -> np.ndarray:
        """The k of least expected error."""
        return np.asarray(((SCALE - 1) * self.of_pattern - self.of_plain) / self.of_difference)

    @property
    def pattern_left(self) -> np.ndarray:
        """The variance that the pattern's error leaves in the result."""
        k = self.leaning
        return self.of_pattern * ((1 - (SCALE - 1) * k) ** 2 + (SCALE * self.curving * k) ** 2)

    def expected(self, copies: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the expected statistical and systematic variances, with only the scale fitted.

        Each product stands for so many `copies` in that fit.
        """
        k, growing = self.leaning, self.fold_change - self.plain_change
        precision = copies * (growing**2 / self.of_difference).sum(axis=-1, keepdims=True)
        of_scale = (self.plain_change - k * growing) ** 2 / (precision + 1 / self.of_prior)
        return (1 + k) ** 2 * self.of_plain + k**2 * self.of_fold + of_scale, self.pattern_left


def corrected(
    response: Response,
    shown: Sequence[np.ndarray],
    products: Products,
    expected_scale: float,
    local: Local | None,
) -> Corrected:
    """Return the means at zero noise, from the estimates that the circuit and its fold have `shown`.

    Without `local`, the second step is left out.
    """
    lengths = np.array(list(map(len, products)))
    scale, comparison = _fitted_scale(response, shown, lengths, expected_scale)
    true = np.array([response.true(t * scale, each) for t, each in zip((1, SCALE), shown)])
    # The derivatives of x1 and x3 by the scale, and then by the factor of each coupler.
    changes = np.array([comparison.plain_change, comparison.fold_change])[..., None]
    if local is not None:
        changes = np.dstack([changes, np.multiply.outer([-scale, -SCALE * scale], local.changes)])
        undescribed = _LEFT_BY_THE_FIT**2 * comparison.of_pattern
        comparison = dataclasses.replace(comparison, of_pattern=undescribed)
    fit = _fitted_factors(true, changes, comparison, products, local.numbers if local else ())
    true += fit.steps @ changes.swapaxes(1, 2)

    of_factors = ((changes[0] @ fit.doubts[:, 1:]) ** 2).sum(axis=1)
    with_factors = dataclasses.replace(comparison, of_pattern=comparison.of_pattern + of_factors)
    widened = _widened(with_factors, true[1, 0] - true[0, 0], lengths)
    k = widened.leaning
    common = (changes[0] - k[:, None] * (changes[1] - changes[0])) @ fit.doubts[:, 0]
    estimate = response.shown(0, true[0] - k * (true[1] - true[0]))
    return Corrected(estimate, common, np.sqrt(widened.pattern_left))


def _fitted_scale(
    response: Response, shown: Sequence[np.ndarray], lengths: np.ndarray, expected: float
) -> tuple[float, Comparison]:
    """Return the likeliest scale of the noise, and the comparison there."""
    (plain, fold), unit = (estimate[0] for estimate in shown), max(expected, 1)
    of_plain, of_fold = (_smoothed(replicas.variances(estimate)) for estimate in shown)

    def compared(scale: float) -> Comparison:
        true = response.true(scale, plain).clip(-1, 1)
        return Comparison.at(response, scale, true, (of_plain, of_fold), lengths)

    def differences(scale: float) -> np.ndarray:
        return response.true(SCALE * scale, fold) - response.true(scale, plain)

    def likeliest(known: Comparison) -> float:
        """Return the scale of least cost, with the pattern's error as it is `known`."""
        of_pattern = known.growth * known.of_pattern + _LEAST_VARIANCE

        def cost(scale: float) -> float:
            slope, fold_slope = response.at(scale)[1], response.at(SCALE * scale)[1]
            variances = of_plain / slope**2 + of_fold / fold_slope**2 + of_pattern
            prior = 2 * math.log1p(((scale - expected) / (_DOUBT_OF_SCALE * unit)) ** 2)
            return float((differences(scale) ** 2 / variances).sum()) + prior

        tried = unit * _SCALES_TRIED
        best = int(np.argmin(list(map(cost, tried))))
        between = tried[max(0, best - 1)], tried[min(len(tried) - 1, best + 1)]
        return float(scipy.optimize.minimize_scalar(cost, bounds=between).x)

    scale = likeliest(compared(expected))
    scale = likeliest(_widened(compared(scale), differences(scale), lengths))
    return scale, compared(scale)


class _Fit(NamedTuple):
    """The linear fit of the scale and the factors.

    Attributes:
        steps: Shape (1 + REPLICAS, parameters): the estimate of their changes.
        doubts: Shape (parameters, parameters). Column j holds the errors that one standard
            deviation of parameter j's prior leaves in all of them.
    """

    steps: np.ndarray
    doubts: np.ndarray


def _fitted_factors(
    true: np.ndarray,
    changes: np.ndarray,
    comparison: Comparison,
    products: Products,
    numbers: Sequence[Symmetry],
) -> _Fit:
    """Fit the parameters to the residuals of x1 and x3, which are the two estimates in `true`.

    Numbers may also be broken by errors that harm no mean. So their residuals in each circuit get a
    free size, and only their pattern along the qubits counts.
    """
    means, count = true[0, 0].clip(-1, 1), changes.shape[2]
    reduced = residuals.connected(products, means)
    values = [(reduced @ (true[1] - true[0]).T).T]
    derivatives = [np.pad(reduced @ (changes[1] - changes[0]), [(0, 0), (0, 2)])]
    undescribed = [comparison.growth * comparison.of_pattern]
    if numbers:
        matrix, constants = residuals.conservation(products, means, numbers)
        for own, its_changes, is_its in zip(true, changes, np.eye(2)):
            values.append(own @ matrix.T - constants)
            moved = matrix @ its_changes
            derivatives.append(np.hstack([moved, np.outer(moved[:, 0], is_its)]))
            undescribed.append((_LEFT_BY_THE_FIT * STALE * moved[:, 1:].sum(axis=1)) ** 2)
    variances = [_smoothed(replicas.variances(v)) + u for v, u in zip(values, undescribed)]
    jacobian = np.vstack(derivatives)
    weighted = jacobian.T / (np.concatenate(variances) + _LEAST_VARIANCE)
    curvature, pulls = weighted @ jacobian, -np.hstack(values) @ weighted.T

    def with_prior(scatter: float) -> tuple[float, _Fit]:
        """Return minus twice the logarithm of the evidence for this prior, and its fit."""
        widths = np.full(count + 2, math.sqrt(comparison.of_prior))
        widths[1:count] = scatter
        values, vectors = np.linalg.eigh(curvature * np.outer(widths, widths))
        precisions = 1 + values.clip(0)
        doubts = widths[:, None] * (vectors / precisions) @ vectors.T
        steps = pulls @ (doubts * widths)
        cost = np.log(precisions).sum() - steps[0] @ pulls[0]
        return cost, _Fit(steps[:, :count], doubts[:count, :count])

    return min(map(with_prior, _SCATTERS), key=lambda option: option[0])[1]


def _widened(comparison: Comparison, differences: np.ndarray, lengths: np.ndarray) -> Comparison:
    """Return the comparison with a pattern's error that is large enough to explain x3 - x1."""
    of_shots, growth = comparison.of_plain + comparison.of_fold, comparison.growth
    of_pattern = comparison.of_pattern + _LEAST_VARIANCE
    factors = np.geomspace(1, 1e4, 49)
    ratios = differences**2 / (of_shots + growth * factors[:, None] * of_pattern)
    for own in (lengths == length for length in np.unique(lengths)):
        count = own.sum()
        is_too_small = ratios[:-1, own].sum(axis=1) > count + math.sqrt(2 * count)
        of_pattern[own] *= factors[is_too_small.sum()]
    outlying = (differences**2 - _OUTLYING**2 * (of_shots + growth * of_pattern)) / growth
    return dataclasses.replace(comparison, of_pattern=of_pattern + outlying.clip(0))


def _mean_of_each_length(values: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    return np.asarray(np.bincount(lengths, values)[lengths] / np.bincount(lengths)[lengths])


def _smoothed(variances: np.ndarray) -> np.ndarray:
    return np.asarray(variances + _POOLED_VARIANCE * variances.mean()) / (1 + _POOLED_VARIANCE)
