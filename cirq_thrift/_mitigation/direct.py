"""Means and their variances from the shots of one circuit, where nothing is extrapolated."""

from __future__ import annotations

import numpy as np
import scipy.sparse

from cirq_thrift._mitigation.estimation import Estimator, Products, Readout
from cirq_thrift._mitigation.selection import Selection

_REDRAWS = 12
_NUMBERS_AT_ONCE = 2**21


def means_and_variances(
    shots: np.ndarray,
    products: Products,
    sums: scipy.sparse.csr_array,
    selection: Selection,
    readout: Readout | None,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """The mean of each product, and the variance of each of their weighted `sums`.

    Both are NaN where fewer than two shots are kept.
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

    def means(own: np.ndarray | None) -> tuple[np.ndarray, float]:
        totals = np.sum([shares @ estimator(rows, own) for rows, shares in batches], axis=0)
        return totals[1:] / totals[0], totals[0]

    (found, weight), variances = means(flips), np.zeros(sums.shape[0])
    for rows, shares in batches:
        values = estimator(rows, flips)
        variances += (sums @ (values[:, 1:] - values[:, :1] * found).T) ** 2 @ shares
    variances /= (len(shots) - 1) * weight**2
    if readout is not None:
        others = [sums @ means(own)[0] for own in readout.redrawn(_REDRAWS, rng)]
        variances += np.var(others, axis=0, ddof=1)
    return found, variances
