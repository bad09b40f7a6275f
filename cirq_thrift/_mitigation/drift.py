"""Estimate how far a drift of the noise misleads an extrapolation.

Extrapolation takes the fold to have `SCALE` times the damping g of the plain circuit. If the noise
has grown by d while the fold waited, its damping is SCALE (g + d), and the result is too large by a
share SCALE d / (SCALE - 1). Two things show d:

    the shots          The signal of the plain circuit fades from its first twirl to its last. That
                       trend is continued to the time of the fold.
    the calibrations   A run that was resumed has saved another one with its later jobs.

Time is counted in shots. Interleaved circuits run at about the same mean time, and get no error.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.stats

from cirq_thrift._mitigation.folding import SCALE
from cirq_thrift._noise.light_cones import Products

_AMPLIFICATION = SCALE / (SCALE - 1)
_FOLLOWED = 64
"""The signal is that of this many products, those with the largest means."""
_SIGNIFICANT = 2
"""This many standard errors of a trend are put down to shot noise."""


def seen_in_shots(
    shots: np.ndarray, times: np.ndarray, fold_time: float, products: Products, means: np.ndarray
) -> np.ndarray:
    """Return the error of each extrapolated mean that the trend of the plain circuit implies.

    `shots` has shape (twirls, repetitions, qubits), and `times` says when each twirl ran.
    """
    followed = (products[k] for k in np.argsort(-np.abs(means))[:_FOLLOWED])
    by_twirl = np.array([1 - 2 * (shots[..., p].sum(axis=-1) % 2).mean(axis=1) for p in followed])
    overall = by_twirl.mean(axis=1)
    if len(times) < 3 or not overall.any():
        return np.zeros(len(products))
    trend = scipy.stats.linregress(times, overall @ by_twirl / (overall @ overall))
    rate = math.sqrt(max(0.0, trend.slope**2 - (_SIGNIFICANT * trend.stderr) ** 2))
    return np.asarray(_AMPLIFICATION * rate * abs(fold_time - times.mean()) * np.abs(means))


def seen_in_calibrations(of_plain: float, of_fold: float, correction: np.ndarray) -> np.ndarray:
    """Return the error of each `correction`, given the summed gate errors when each circuit ran."""
    growth = abs(of_fold / of_plain - 1) if of_plain else 0.0
    return np.asarray(_AMPLIFICATION * growth * np.abs(correction))
