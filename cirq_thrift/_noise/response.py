"""How the means of some products respond to the size of the noise.

The *scale* is that size, as a multiple of the calibration's. At a scale s, a product whose true
mean is x shows

    mean(s) + slope(s) (x - ideal)

where `ideal` is the model's own mean without noise. So the model need not have x right: what it has
dropped, or what the chip does differently, is damped by the slope.

Both curves are computed at the `SCALES`. Each is a sum of decaying exponentials, and is continued
as a cubic in exp(-g s / 2), where exp(-g) is the slope at scale 1. That is exact for a mixture of
the rates 0, g / 2, g and 3 g / 2. Far beyond the last scale it is rough, but stays bounded.
"""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

SCALES = (0, 1, 3, 9)
"""No noise, the circuit, its fold, and the fold on a chip that is three times as bad."""
_DAMPINGS = 1e-3, 1.5
"""The limits on g, beyond which the four scales could not be told apart."""
_LEAST_SLOPE = 1e-3
"""Keeps a slope positive."""


@dataclasses.dataclass(frozen=True)
class Response:
    """The model's prediction for some products.

    Attributes:
        ideal: Their means without noise.
        means, slopes: Shape (scales, products): at each of the `SCALES`. Readout errors that will
            not be corrected are in all of them, and do not scale.
    """

    ideal: np.ndarray
    means: np.ndarray
    slopes: np.ndarray

    def first(self, count: int) -> Response:
        """Return the response of the first so many products."""
        return Response(self.ideal[:count], self.means[:, :count], self.slopes[:, :count])

    def at(self, scale: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the means and the slopes at this scale."""
        dampings, coefficients = self._cubics
        variable = _variable(dampings, scale)
        means, slopes = np.polynomial.polynomial.polyval(variable, coefficients, tensor=False)
        return means.clip(-1, 1), slopes.clip(_LEAST_SLOPE, 1)

    def shown(self, scale: float, true: np.ndarray) -> np.ndarray:
        """Return what the shots show at this scale, if the true means are these."""
        means, slopes = self.at(scale)
        return np.asarray(means + slopes * (true - self.ideal))

    def true(self, scale: float, shown: np.ndarray) -> np.ndarray:
        """Return the true means for which the shots show these; the inverse of `shown`."""
        means, slopes = self.at(scale)
        return np.asarray(self.ideal + (shown - means) / slopes)

    @functools.cached_property
    def _cubics(self) -> tuple[np.ndarray, np.ndarray]:
        """Each g, and the coefficients of shape (powers, means or slopes, products)."""
        without, within = self.slopes[:2].clip(_LEAST_SLOPE)
        dampings = np.log(without / within).clip(*_DAMPINGS)
        powers = _variable(dampings[:, None], np.array(SCALES))[..., None] ** np.arange(len(SCALES))
        coefficients = np.linalg.solve(powers, np.transpose([self.means, self.slopes]))
        return dampings, coefficients.transpose(1, 2, 0)


def _variable(dampings: np.ndarray, scale: float | np.ndarray) -> np.ndarray:
    """Return a variable that is linear in exp(-g s / 2), and is s for weak damping."""
    return np.asarray(-2 * np.expm1(-dampings * scale / 2) / dampings)
