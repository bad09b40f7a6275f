"""Extrapolation to zero noise, from a circuit and its folded copy.

Twirled noise damps a mean about exponentially (Endo et al., arXiv:1712.09271). The rate depends on
where errors strike, and with a gamma distribution of rates the decay is (1 + g s / m)^-m at a scale
s of the noise. So the mean at zero noise is the plain one plus a multiple of its drop under
folding. Taken for one product at a time, that would double its statistical error. But products of
the same length drop alike. So each drop is drawn towards a line through them all, as far as shot
noise explains its distance from the line (Morris, J. Am. Stat. Assoc. 78, 47, 1983), and the
multiple is fitted to all of them together.

Post-selection hides rare errors better than frequent ones, so selected means do not follow that
decay. Their multiple is the one that agrees, on average, with the unselected extrapolation.

All arrays here are estimates, as in `replicas`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cirq_thrift._mitigation import replicas
from cirq_thrift._mitigation.folding import SCALE

_FITTED = 2
"""The numbers that a line takes."""
_SHAPE = 6
"""The m of the decay. Spin models on the Willow virtual machine give 3 to 8."""
_LEAST_RATIO = 0.1
"""A folded signal below this share of the plain one is not told from noise."""
_LEAST_MULTIPLE = 0.2
"""With post-selection. A straight line has 0.5, and errors that only hide in pairs 0.125."""
_TINY = 1e-300


class Pair(NamedTuple):
    """The estimates from a circuit, and from the folded one."""

    plain: np.ndarray
    folded: np.ndarray


def extrapolated(
    selected: Pair, unselected: Pair | None, lengths: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The estimate at zero noise, and how much each mean was corrected."""
    result, correction = np.empty_like(selected.plain), np.empty(len(lengths))
    kinds = [np.flatnonzero(lengths == length) for length in np.unique(lengths)]
    fits = [_Fit(selected, columns) for columns in kinds]
    multiples = [fit.multiple() for fit in fits]
    if unselected is not None:
        share = _share_needed(fits, multiples, [_Fit(unselected, columns) for columns in kinds])
        multiples = [np.clip(share * own, _LEAST_MULTIPLE, own) for own in multiples]
    for columns, fit, multiple in zip(kinds, fits, multiples):
        drops = fit.drops(rng)
        result[:, columns] = fit.level + (fit.share + multiple) * drops
        correction[columns] = multiple[0] * drops[0]
    return result, correction


class _Fit:
    """The products of one length.

    Attributes:
        level: The mean of both circuits, weighted so that its error is independent of the drop's.
        share: The share of the drop that lies between the plain circuit and that level.
        line: The drops, as a straight line in the level.
    """

    def __init__(self, pair: Pair, columns: np.ndarray) -> None:
        self.plain, self.folded = pair.plain[:, columns], pair.folded[:, columns]
        self.drop = self.plain - self.folded
        plain, folded = (replicas.variances(own).sum() + _TINY for own in (self.plain, self.folded))
        self.share = plain / (plain + folded)
        self.level = self.plain - self.share * self.drop
        centred = self.level - self.level.mean(axis=1, keepdims=True)
        slope = _dot(centred, self.drop) / (_dot(centred, centred) + _TINY)
        self.line = self.drop.mean(axis=1, keepdims=True) + slope * centred

    def multiple(self) -> np.ndarray:
        """Of the drop, if all decay alike."""
        ratio = _dot(self.level, self.folded) / np.maximum(_dot(self.level, self.plain), _TINY)
        ratio = ratio.clip(_LEAST_RATIO, 1 - 1e-6)
        root = ratio ** (-1 / _SHAPE)
        return np.asarray((((SCALE - 1) / (SCALE - root)) ** _SHAPE - 1) / (1 - ratio))

    def drops(self, rng: np.random.Generator) -> np.ndarray:
        """Drawn towards the line, with the doubt that this brings."""
        spare = self.drop.shape[1] - _FITTED
        if spare <= 2:
            return self.drop
        noise = replicas.variances(self.drop).mean()
        spread = max(noise, ((self.drop - self.line)[0] ** 2).sum() / spare, _TINY)
        pull = (spare - 2) / spare * noise / spread
        doubt = np.full(self.drop.shape[1], np.sqrt(pull * (1 - pull) * noise))
        return self.drop + pull * (self.line - self.drop) + replicas.with_errors(doubt, rng)


def _share_needed(fits: list[_Fit], multiples: list[np.ndarray], raw: list[_Fit]) -> np.ndarray:
    """Of the `multiples`, to reach the unselected extrapolation along the lines."""
    needed = offered = np.zeros((len(multiples[0]), 1))
    for fit, multiple, other in zip(fits, multiples, raw):
        target = other.plain + other.multiple() * other.drop
        needed = needed + _dot(fit.line[:1], target - fit.plain)
        offered = offered + _dot(fit.line[:1], multiple * fit.drop)
    return np.asarray(needed / np.maximum(offered, _TINY)).clip(0, 1)


def _dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.asarray((left * right).sum(axis=1, keepdims=True))
