"""Extrapolate means to zero noise, from a circuit and its folded copy.

Twirled noise damps a mean about exponentially (Endo et al., arXiv:1712.09271). The rate depends on
where errors strike, and with a gamma distribution of rates the decay is (1 + g s / m)^-m at a scale
s of the noise. So the mean at zero noise is the plain one plus a multiple of its drop under
folding. Taken for one product at a time, that would double its statistical error. But products of
the same length drop alike. So each drop is drawn towards a line through them all, as far as shot
noise explains its distance from the line (Morris, J. Am. Stat. Assoc. 78, 47, 1983), and the
multiple is fitted to all of them together.

Where the noise is weak and twirled, the drops of many products are nearly proportional to their
means. A *thin* fold relies on that, and takes fewer shots. Its line goes through zero, and the
usual scatter about it is taken as known, rather than estimated from those few shots alone.

Post-selection hides rare errors better than frequent ones, so selected means do not follow that
decay. Their multiple is the one that agrees, on average, with the unselected extrapolation.

    drop = plain - folded        mean at zero noise = plain + multiple * drop

The arrays here are estimates, as in `replicas`, of shape (1 + REPLICAS, products).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cirq_thrift._mitigation import replicas
from cirq_thrift._mitigation.folding import SCALE

_LINE_PARAMETERS = 2
"""The degrees of freedom that fitting a straight line uses up."""
_USUAL_SCATTER, _ITS_WEIGHT = 0.25, 20
"""The true scatter of the drops about a thin fold's line, as a share of their size, and the number
of products that this knowledge counts for. They were fitted to six tuned circuits of 12 spins on
the virtual Willow, none of which is in tools/validate_mitigation.py."""
_GAMMA_SHAPE = 6
"""The m of the decay. Spin models on the Willow virtual machine give 3 to 8."""
_LEAST_RATIO = 0.1
"""A folded signal below this share of the plain one is not told from noise."""
_LEAST_DEVIATIONS = 3
"""Nor is one below this many standard deviations of its shot noise."""
_MOST_RATIO = 1 - 1e-6
"""The folded signal is taken to be below the plain one, since the multiple is 0 / 0 at equality."""
_LEAST_MULTIPLE = 0.2
"""The least multiple of the drop under post-selection. A linear decay has 0.5, and errors that only
hide in pairs have 0.125."""
_LEAST_DIVISOR = 1e-300
"""Keeps a denominator from being zero."""


class Pair(NamedTuple):
    """The estimates from a circuit, and from the folded one."""

    plain: np.ndarray
    folded: np.ndarray


def extrapolated(
    selected: Pair,
    unselected: Pair | None,
    lengths: np.ndarray,
    rng: np.random.Generator,
    *,
    is_thin: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the estimate at zero noise, and how far extrapolation moved each mean.

    `selected` holds the estimates after any post-selection, and `unselected` those from all shots,
    or None if nothing is selected. `lengths` is the number of spins in each product.
    """
    result, correction = np.empty_like(selected.plain), np.empty(len(lengths))
    by_length = [np.flatnonzero(lengths == length) for length in np.unique(lengths)]
    fits = [_Fit(selected, columns) for columns in by_length]
    multiples = [fit.multiple() for fit in fits]
    if unselected is not None:
        share = _share_needed(fits, multiples, [_Fit(unselected, columns) for columns in by_length])
        multiples = [np.clip(share * full, _LEAST_MULTIPLE, full) for full in multiples]
    for columns, fit, multiple in zip(by_length, fits, multiples):
        drops = fit.drops(rng, is_thin=is_thin)
        result[:, columns] = fit.level + (fit.share + multiple) * drops
        correction[columns] = multiple[0] * drops[0]
    return result, correction


class _Fit:
    """The decay under folding of the products of one length.

    Attributes:
        level: The mean of both circuits, weighted so that its error is independent of the drop's.
        share: The share of the drop that lies between the plain circuit and that level.
        line: The drops, as a straight line in the level.
    """

    def __init__(self, pair: Pair, columns: np.ndarray) -> None:
        self.plain, self.folded = pair.plain[:, columns], pair.folded[:, columns]
        self.drop = self.plain - self.folded
        plain_variance = replicas.variances(self.plain).sum() + _LEAST_DIVISOR
        folded_variance = replicas.variances(self.folded).sum() + _LEAST_DIVISOR
        self._folded_error = np.sqrt(folded_variance / len(columns))
        self.share = plain_variance / (plain_variance + folded_variance)
        self.level = self.plain - self.share * self.drop
        centred = self.level - self.level.mean(axis=1, keepdims=True)
        slope = _dot(centred, self.drop) / (_dot(centred, centred) + _LEAST_DIVISOR)
        self.line = self.drop.mean(axis=1, keepdims=True) + slope * centred

    def multiple(self) -> np.ndarray:
        """Return the multiple of the drop that leads to zero noise, if all decay alike.

        It follows from the ratio of the folded to the plain means. Means that are lost in shot
        noise show no decay, and so get the linear multiple. The shape is (1 + REPLICAS, 1).
        """
        least = _LEAST_DEVIATIONS * self._folded_error * np.sqrt(_dot(self.level, self.level))
        folded = np.maximum(_dot(self.level, self.folded), least)
        ratio = folded / np.maximum(_dot(self.level, self.plain), _LEAST_DIVISOR)
        ratio = ratio.clip(_LEAST_RATIO, _MOST_RATIO)
        root = ratio ** (-1 / _GAMMA_SHAPE)
        return np.asarray((((SCALE - 1) / (SCALE - root)) ** _GAMMA_SHAPE - 1) / (1 - ratio))

    def drops(self, rng: np.random.Generator, *, is_thin: bool) -> np.ndarray:
        """Return the drops, drawn towards the line, with the uncertainty that this adds.

        They are left as they are if the products are too few for that to lower their error.
        """
        degrees = self.drop.shape[1] - _LINE_PARAMETERS
        if degrees <= 2:
            return self.drop
        noise = replicas.variances(self.drop).mean()
        line, known, weight = self.line, 0.0, 0
        if is_thin:
            slope = _dot(self.level, self.drop) / (_dot(self.level, self.level) + _LEAST_DIVISOR)
            line, weight = slope * self.level, _ITS_WEIGHT
            known = noise + _USUAL_SCATTER**2 * np.mean(line[0] ** 2)
        squares, degrees = ((self.drop - line)[0] ** 2).sum() + weight * known, degrees + weight
        pull = (degrees - 2) / degrees * noise / max(noise, squares / degrees, _LEAST_DIVISOR)
        added_error = np.full(self.drop.shape[1], np.sqrt(pull * (1 - pull) * noise))
        return self.drop + pull * (line - self.drop) + replicas.with_errors(added_error, rng)


def _share_needed(
    fits: list[_Fit], multiples: list[np.ndarray], unselected: list[_Fit]
) -> np.ndarray:
    """Return the share of the `multiples` that reproduces the unselected extrapolation.

    `fits` are of the selected means, and `unselected` of all shots. The two extrapolations are made
    to agree in their projection onto the fitted lines. The share lies between 0 and 1.
    """
    needed = offered = np.zeros((len(multiples[0]), 1))
    for fit, multiple, other in zip(fits, multiples, unselected):
        target = other.plain + other.multiple() * other.drop
        needed = needed + _dot(fit.line[:1], target - fit.plain)
        offered = offered + _dot(fit.line[:1], multiple * fit.drop)
    return np.asarray(needed / np.maximum(offered, _LEAST_DIVISOR)).clip(0, 1)


def _dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return the dot product over the products, as a column with a number for each row."""
    return np.asarray((left * right).sum(axis=1, keepdims=True))
