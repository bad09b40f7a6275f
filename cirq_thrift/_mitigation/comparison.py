"""Weigh what a circuit and its fold say of each product.

The model of noise turns what the circuit shows into an estimate x1 of the true mean, and what its
fold shows into x3. Beside shot noise, x1 has an error e because the model's pattern is stale, and
x3 has about 3 e. They are combined as

    x1 - k (x3 - x1)

with the k of least expected error. For a sure pattern k is negative, and the shots of both circuits
are pooled. For a wrong one k nears 1/2, which is the extrapolation of Temme et al.
(arXiv:1612.02058) for that product alone.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np
import scipy.stats

from cirq_thrift._mitigation.folding import SCALE
from cirq_thrift._noise.response import Response

SCATTER = 0.3
"""The share by which each coupler's errors are taken to have moved since the calibration."""
STALE = SCATTER / 2
"""The e that this causes, as a share of the correction, if a spin meets four couplers."""
DOUBT_OF_SCALE = 0.5
"""The share by which all errors together may have moved."""
LEAST_VARIANCE = 1e-18
_BY_CHANCE = 0.01
"""A disagreement of many products is put down to the pattern if it is less likely than this."""
_OUTLYING = 3
"""So is one product's, if it exceeds this many standard deviations."""
_WIDENINGS = np.geomspace(1, 1e4, 49)
"""The factors on the variance of e that are tried."""
_STEP = 1e-3
"""The change of the scale from which derivatives are taken."""


def changes_with_scale(response: Response, scale: float, true: np.ndarray) -> np.ndarray:
    """Return the derivatives of x1 and x3 by the scale of the noise, of shape (2, products)."""
    moved = [
        response.true(t * (scale + _STEP), response.shown(t * scale, true)) for t in (1, SCALE)
    ]
    return np.asarray((np.array(moved) - true) / _STEP)


def curving_at(response: Response, scale: float) -> np.ndarray:
    """Return the `Comparison.curving` of each product."""
    return np.asarray(1 - response.at(SCALE * scale)[1] / response.at(0)[1])


def stale_variances(corrections: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return the variance of e for corrections of these sizes.

    Each is averaged with the mean for its length of product, lest it be small by chance.
    """
    typical = np.bincount(lengths, corrections**2)[lengths] / np.bincount(lengths)[lengths]
    return np.asarray(STALE**2 * (corrections**2 + typical) / 2)


@dataclasses.dataclass(frozen=True)
class Comparison:
    """The errors of x1 and x3. Products are the last axis of each array.

    Attributes:
        of_plain, of_fold: Their statistical variances.
        of_pattern: The variance of e.
        curving: The share by which the fold's error may differ from `SCALE` e. It is the damping of
            the fold, since errors add up only as long as they are rare.
    """

    of_plain: np.ndarray
    of_fold: np.ndarray
    of_pattern: np.ndarray
    curving: np.ndarray

    @classmethod
    def at(
        cls,
        response: Response,
        scale: float,
        true: np.ndarray,
        variances: Sequence[np.ndarray],
        lengths: np.ndarray,
    ) -> Comparison:
        """Return it for these true means, and the `variances` of what both circuits show."""
        of_plain, of_fold = (
            v / response.at(t * scale)[1] ** 2 for v, t in zip(variances, (1, SCALE))
        )
        corrections = scale * changes_with_scale(response, scale, true)[0]
        of_pattern = stale_variances(corrections, lengths)
        return cls(of_plain, of_fold, of_pattern, curving_at(response, scale))

    @property
    def growth(self) -> np.ndarray:
        """The variance of x3 - x1 for each unit of `of_pattern`."""
        return np.asarray((SCALE - 1) ** 2 + (SCALE * self.curving) ** 2)

    @property
    def of_difference(self) -> np.ndarray:
        """The variance of x3 - x1."""
        return self.of_plain + self.of_fold + self.growth * self.of_pattern + LEAST_VARIANCE

    @property
    def leaning(self) -> np.ndarray:
        """The k of least expected error."""
        return np.asarray(((SCALE - 1) * self.of_pattern - self.of_plain) / self.of_difference)

    @property
    def shots_left(self) -> np.ndarray:
        """The statistical variance of the combination."""
        return (1 + self.leaning) ** 2 * self.of_plain + self.leaning**2 * self.of_fold

    @property
    def pattern_left(self) -> np.ndarray:
        """The variance that e leaves in the combination."""
        k = self.leaning
        return self.of_pattern * ((1 - (SCALE - 1) * k) ** 2 + (SCALE * self.curving * k) ** 2)

    def bending(self, x1: np.ndarray, x3: np.ndarray) -> np.ndarray:
        """Return the variance from extrapolating x3 - x1 along a straight line.

        If it came from a further damping, a step y from x1 would fall short by 3 y^2 / 2 x1, and by
        twice that once little of the fold is left.
        """
        steps = self.leaning.clip(0) * (x3 - x1)
        return np.asarray((SCALE * steps**2) ** 2 / (x1**2 + np.mean(x1**2) + LEAST_VARIANCE))

    def missing(self, differences: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """Return the variance that must be added to that of e, to explain these x3 - x1.

        Products of one length share a factor on it. One that is still far off gets more.
        """
        of_shots, growth = self.of_plain + self.of_fold + LEAST_VARIANCE, self.growth
        needed = self.of_pattern.copy()
        ratios = differences**2 / (of_shots + growth * _WIDENINGS[:-1, None] * needed)
        for own in (lengths == length for length in np.unique(lengths)):
            squares = ratios[:, own].sum(axis=1)
            if scipy.stats.chi2.sf(squares[0], own.sum()) < _BY_CHANCE:
                needed[own] *= _WIDENINGS[np.count_nonzero(squares > own.sum())]
        outlying = (differences**2 - _OUTLYING**2 * (of_shots + growth * needed)) / growth
        return np.asarray(needed + outlying.clip(0) - self.of_pattern)
