"""Compute means and their variances from the shots of one circuit, without extrapolation.

This is the analysis of a run without `mitigate=`. Each mean is a ratio of two averages over shots
(see `estimation`), and its shot noise is propagated to first order. The uncertainty of the readout
rates is added by repeating the estimate with redrawn rates.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse

from cirq_thrift._mitigation.estimation import Estimator, Products, Readout
from cirq_thrift._mitigation.selection import Selection

_REDRAWS = 12
"""How often the readout rates are redrawn. More would steady their share of the variance, but each
costs a pass over the shots."""
_NUMBERS_AT_ONCE = 2**21
"""About the most estimates (outcomes times products) that are held in memory at once."""


def means_and_variances(
    shots: np.ndarray,
    products: Products,
    sums: scipy.sparse.csr_array,
    selection: Selection,
    readout: Readout | None,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean of each product, and the variance of each weighted sum of those means.

    `shots` has the shape (shots, qubits), and `sums` holds the weights, of shape (sums, products).
    Both results are NaN if the selection keeps fewer than two shots.
    """
    kept = selection.weights(shots) > 0
    if kept.sum() < 2:
        return np.full(len(products), np.nan), np.full(sums.shape[0], np.nan)
    if readout is None:
        shots, selection = shots[kept], Selection()
    estimator = Estimator(products, selection, shots)
    flips = None if readout is None else readout.flips
    outcomes, counts = np.unique(shots, axis=0, return_counts=True)
    pieces = 1 + len(outcomes) * len(products) // _NUMBERS_AT_ONCE
    batches = list(
        zip(np.array_split(outcomes, pieces), np.array_split(counts / len(shots), pieces))
    )

    def means_and_weight(rates: np.ndarray | None) -> tuple[np.ndarray, float]:
        totals = np.sum([shares @ estimator(rows, rates) for rows, shares in batches], axis=0)
        return totals[1:] / totals[0], totals[0]

    means, weight = means_and_weight(flips)
    variances = np.zeros(sums.shape[0])
    for rows, shares in batches:
        values = estimator(rows, flips)
        residuals = values[:, 1:] - values[:, :1] * means
        variances += (sums @ residuals.T) ** 2 @ shares
    variances /= (len(shots) - 1) * weight**2
    if readout is not None:
        redrawn = [sums @ means_and_weight(rates)[0] for rates in readout.redrawn(_REDRAWS, rng)]
        variances += np.var(redrawn, axis=0, ddof=1)
    return means, variances
