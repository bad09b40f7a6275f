"""Remove the bias of noise: its pattern comes from the model, and its size from the shots.

At a given scale of the noise, the model's `Response` turns what each circuit showed into a true
mean: x1 from the plain circuit, and x3 from its fold, at three times that scale.

1. The scale is the one at which x1 and x3 agree best, over all products together. The calibration's
   counts as a weak prior. So is the size of any turn by known wrong angles, which is subtracted.
2. The model is trusted less as far as the noise exceeds the calibration's, or x1 and x3 still
   disagree by more than a stale calibration and shot noise explain.
3. x1 and x3 are combined for each product (`comparison`).
4. Each coupler's errors have moved by a factor of their own. The `residuals` show those factors,
   and the means are corrected for them (`regression`).

If the chip's true mean differs from the model's, the result differs by just as much. The method
assumes that a fold triples every error, and that the noise stays the same between both circuits.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.optimize
import scipy.sparse
import scipy.special

from cirq_thrift._hamiltonians.states.symmetries import Symmetry
from cirq_thrift._mitigation import comparison, regression, replicas, residuals
from cirq_thrift._mitigation.comparison import (
    DOUBT_OF_SCALE,
    LEAST_VARIANCE,
    SCATTER,
    STALE,
    Comparison,
)
from cirq_thrift._mitigation.folding import SCALE
from cirq_thrift._noise.light_cones import Products
from cirq_thrift._noise.model import Reach
from cirq_thrift._noise.response import Response

_SCALES_TRIED = np.append(0, np.geomspace(0.05, 20, 25))
"""As multiples of the expected scale. The best is then refined between its neighbours."""
_SIZES_OF_TURNS = np.linspace(0, 1.5, 7)
"""The multiples of the turn by the calibration's wrong angles that are tried."""
_LEFT_BY_FACTORS = 1 / 3
"""The share of a stale pattern's error that no factors on couplers describe. It comes from the
decay of single qubits, and is that of a Heisenberg chain of 50 on the mock chip of tools/."""
_OF_UNKNOWN_NOISE = 0.6
"""The pattern's error as a share of the correction, if none of the noise is in the calibration. It
falls with the square of the share that is not. It is fitted to strong crosstalk on that chip."""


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
        reach: That of the products, by the model.
        numbers: The conserved numbers, all of whose spins and pairs are among the products.
        samples: Shape (shots, products): some single shots of the plain circuit.
    """

    reach: Reach
    numbers: Sequence[Symmetry]
    samples: np.ndarray


def corrected(
    response: Response,
    shown: Sequence[np.ndarray],
    products: Products,
    expected_scale: float,
    local: Local | None,
    *,
    is_calibrated: bool = True,
    turns: np.ndarray | None = None,
) -> Corrected:
    """Return the means at zero noise, from the estimates that a circuit and its fold have `shown`.

    Without `local`, the last step fits only the scale, whose errors it carries to the means.
    `turns`, of shape (2, products), are what the known wrong angles add to what both circuits show.
    """
    lengths = np.array(list(map(len, products)))
    of_turns = np.zeros(len(products))
    if turns is not None:
        size, doubt = _fitted_turns(response, shown, turns, lengths, expected_scale)
        shown = [each - size * turn for each, turn in zip(shown, turns)]
        of_turns = doubt * turns[0]
    scale, _ = _fitted_scale(response, shown, lengths, expected_scale)
    true = np.array([response.true(t * scale, each) for t, each in zip((1, SCALE), shown)])
    means = true[0, 0].clip(-1, 1)
    # The changes of x1 and x3 for one standard deviation of the scale, and of each factor.
    by_scale = comparison.changes_with_scale(response, scale, means)
    changes = DOUBT_OF_SCALE * max(scale, 1) * by_scale[..., None]
    if local is not None:
        of_factors = np.multiply.outer([1, SCALE], -SCATTER * scale * local.reach.changes)
        changes = np.dstack([changes, of_factors])

    to_connected = residuals.connected(products, means)
    parts = regression.Means(true, changes, local and local.samples).mapped(to_connected)
    stale = comparison.stale_variances(scale * to_connected @ by_scale[0], lengths)
    of_plain, of_fold = map(replicas.smoothed_variances, parts.estimates)
    weighed = Comparison(of_plain, of_fold, stale, comparison.curving_at(response, scale))
    missing = weighed.missing(parts.estimates[1, 0] - parts.estimates[0, 0], lengths)
    unknown = (1 - 1 / max(scale, 1)) ** 2 if is_calibrated else 1
    undescribed = (
        stale
        * math.hypot(1 if local is None else _LEFT_BY_FACTORS, unknown * _OF_UNKNOWN_NOISE / STALE)
        ** 2
    )
    weighed = dataclasses.replace(weighed, of_pattern=undescribed + missing)

    laws = None
    if local is not None and local.numbers:
        matrix, constants = residuals.conservation(
            products, means, local.numbers, local.reach.may_correlate
        )
        laws = regression.Means(true, changes, local.samples).mapped(matrix)
        laws = laws._replace(estimates=laws.estimates - constants)
    found = regression.fitted(parts, weighed, laws)

    bending = weighed.bending(*parts.estimates[:, 0])
    # `to_connected` is 1 + N with N^2 = 0, so its inverse is 1 - N.
    back = 2 * scipy.sparse.eye_array(len(products)) - to_connected
    errors = back @ found.errors
    own = (errors[:, 1:] ** 2).sum(axis=1) + back.power(2) @ (found.variances + bending)
    own += (of_turns / response.at(scale)[1]) ** 2
    # At scale 0 the response holds only those readout errors that were not to be corrected.
    return Corrected(response.shown(0, (back @ found.estimate.T).T), errors[:, 0], np.sqrt(own))


def _fitted_turns(
    response: Response,
    shown: Sequence[np.ndarray],
    turns: np.ndarray,
    lengths: np.ndarray,
    expected_scale: float,
) -> tuple[float, float]:
    """Return the likeliest size of the turns, and the RMS error that the shots leave in it."""
    costs = 2 * np.log1p(((_SIZES_OF_TURNS - 1) / STALE) ** 2 / 2)  # Cauchy's prior again.
    for k, size in enumerate(_SIZES_OF_TURNS):
        straight = [each - size * turn for each, turn in zip(shown, turns)]
        costs[k] += _fitted_scale(response, straight, lengths, expected_scale)[1]
    best, chances = _SIZES_OF_TURNS[costs.argmin()], scipy.special.softmax(-costs / 2)
    return float(best), math.sqrt(chances @ (_SIZES_OF_TURNS - best) ** 2)


def _fitted_scale(
    response: Response, shown: Sequence[np.ndarray], lengths: np.ndarray, expected: float
) -> tuple[float, float]:
    """Return the likeliest scale and its cost. The prior is Cauchy's, which shots can overrule."""
    plain, unit = shown[0][0], max(expected, 1)
    variances = list(map(replicas.smoothed_variances, shown))

    def compared(scale: float) -> Comparison:
        true = response.true(scale, plain).clip(-1, 1)
        return Comparison.at(response, scale, true, variances, lengths)

    def differences(scale: float, rows: int | slice = 0) -> np.ndarray:
        x1, x3 = (response.true(t * scale, each[rows]) for t, each in zip((1, SCALE), shown))
        return x3 - x1

    # Correlated products say less together than the sum of their squares suggests.
    first, errors = compared(expected), differences(expected, slice(None))
    growing = np.diff(comparison.changes_with_scale(response, expected, plain), axis=0)[0]
    weighted = errors * growing / first.of_difference
    apart = replicas.variances(weighted).sum() + LEAST_VARIANCE
    redundancy = max(1.0, float(replicas.variances(weighted.sum(axis=1))) / apart)

    def likeliest(of_pattern: np.ndarray) -> tuple[float, float]:
        """Return the best scale and its cost, if the pattern adds this variance to x3 - x1."""

        def cost(scale: float) -> float:
            slopes = response.at(scale)[1], response.at(SCALE * scale)[1]
            total = sum(v / slope**2 for v, slope in zip(variances, slopes)) + of_pattern
            squares = float((differences(scale) ** 2 / (total + LEAST_VARIANCE)).sum())
            surprise = ((scale - expected) / (DOUBT_OF_SCALE * unit)) ** 2
            return squares / redundancy + 2 * math.log1p(surprise / 2)

        tried = unit * _SCALES_TRIED
        best = int(np.argmin(list(map(cost, tried))))
        between = tried[max(0, best - 1)], tried[min(len(tried) - 1, best + 1)]
        found = scipy.optimize.minimize_scalar(cost, bounds=between)
        return float(found.x), float(found.fun)

    scale, cost = likeliest(first.growth * first.of_pattern)
    second = compared(scale)
    widened = second.of_pattern + second.missing(differences(scale), lengths)
    return likeliest(second.growth * widened)[0], cost
